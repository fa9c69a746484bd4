"""Layer data for the videos that lie on top of the recording."""

from typing import Any

import numpy as np

from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.source.placement import Placed
from napari_lemonade.result.reconstruction import Reconstruction
from napari_lemonade.views.palette import colour, rgb
from napari_lemonade.views.raw import display_range
from napari_lemonade.views.videos import (
    HAZE,
    ColourFrames,
    MotifFrames,
    RasterFrames,
    ResidualFrames,
)

#: By role, what the user calls each overlay.
OVERLAYS = {
    "anatomy": "Its cells on the anatomy",
    "outlines": "Its cells outlined on the video",
    "colour": "All motifs in colour",
    "motif": "This motif at its events",
    "part": "This motif's reconstruction",
    "reconstruction": "Reconstruction",
    "residual": "Residual",
    "background": "Background",
    "none": "Nothing",
}
#: Those that are videos, each a layer of its own.
VIDEOS = ("background", "residual", "reconstruction", "part", "motif", "colour")
_OF_PIXELS = ("residual", "background")
_WITHOUT_MOTIFS = {
    "anatomy": "The cells on the anatomy",
    "outlines": "The cells outlined on the video",
    "background": "Background",
}


def offered_overlays(run: Run) -> dict[str, str]:
    """Traces hold no pixels, and those without footprints cannot be drawn on a field at all."""
    result = run.result
    roles = (OVERLAYS if result.n_motifs else _WITHOUT_MOTIFS) if result.located else {}
    if result.source.kind == "video":
        return roles
    kept = (role for role in roles if role not in _OF_PIXELS)
    return {role: roles[role].replace("video", "activity") for role in kept}


def overlay_frames(run: Run, role: str) -> LazyFrames:
    result, m = run.result, run.selected
    if role == "steadied":
        return run.steadied()
    if role == "raster":
        traces = result.activity.traces if result.activity else np.zeros((1, 1), np.float32)
        return RasterFrames(traces, result.grid)
    if role == "motif":
        times = result.pace.times(m, run.events[m], np.arange(result.motif_length))
        return MotifFrames(result.drawings.select([m]), run.footprints[m], times, result.grid)
    if role == "background":
        if result.background is None:
            raise LemonadeError(
                "This result does not record its background. Run LeMoNADe on the recording."
            )
        return result.background
    activations = run.activations()
    if role == "colour":
        weights = activations / run.brightness[:, None]
        return ColourFrames(result.drawings, weights, result.grid, result.pace)
    if role == "part":
        return Reconstruction(
            result.drawings.select([m]),
            activations[m : m + 1],
            result.grid,
            result.pace.select([m]),
        )
    whole = Reconstruction(result.drawings, activations, result.grid, result.pace)
    return ResidualFrames(result, run.steadied(), whole) if role == "residual" else whole


def motif_style(run: Run, role: str) -> dict[str, Any]:
    """How the overlays of one motif show the selected one."""
    m = run.selected
    top = run.result.drawings.peaks[m].max() if role == "motif" else run.brightness[m]
    ramp = {"colors": [(*rgb(m), 0), (*rgb(m), 1)], "name": f"clear to {colour(m)}"}
    return {"contrast_limits": np.array([HAZE, 0.7]) * (float(top) or 1), "colormap": ramp}


def overlay_layer(run: Run, role: str) -> tuple[Any, dict[str, Any]]:
    frames = overlay_frames(run, role)
    axes, in_colour = "tzyx" if run.result.grid.is_volume else "tyx", role in ("colour", "raster")
    state: dict[str, Any] = {"axis_labels": tuple(axes), **run.placement.geometry}
    state |= {"rgb": in_colour, "multiscale": False, "blending": "translucent_no_depth"}
    if role in ("motif", "part"):
        state |= motif_style(run, role)
    elif role == "steadied":  # It covers the recording, so that overlays line up with what is seen.
        state["contrast_limits"] = display_range(frames)
    elif in_colour:
        state["contrast_limits"] = (0, 255)
    elif role == "reconstruction":
        state |= {"contrast_limits": (0, float(run.brightness.max())), "colormap": "magma"}
    else:
        grid = run.result.grid
        sample = frames[np.linspace(grid.start[0], grid.stop[0] - 1, 5).astype(int)]
        low, high = display_range(sample[:, *map(slice, grid.start[1:], grid.stop[1:])])
        if role == "residual":  # on the reconstruction's scale, so that the two can be compared
            high = max(high, float(run.brightness.max(initial=0)))
            low = -high
            state["colormap"] = {"colors": ["#56b4e9", "black", "#ff8a3d"], "name": "residual"}
        state["contrast_limits"] = (low, high)
    return Placed(frames, run.placement), state
