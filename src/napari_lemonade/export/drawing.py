"""What all matplotlib figures share: plain text, bare images, and saving."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from napari_lemonade.atomic import atomic_write
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.targets import PathLike
from napari_lemonade.result import Result
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.motif import latency_map
from napari_lemonade.views.palette import colour
from napari_lemonade.views.traces import outline

FORMATS = (".png", ".svg", ".pdf")
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # for any text that a user wrote
# Viridis without its darkest part, which would vanish against the black of unlit pixels.
_LATENCY = ListedColormap(colormaps["viridis"](np.linspace(0.22, 1, 256)))


def picture(axes: Axes, image: Any, **style: Any) -> Any:
    axes.set_axis_off()
    return axes.imshow(image, interpolation="nearest", **style)


def mark(axes: Axes, x: Any, y: Any, marker: str, **style: Any) -> None:
    """Markers that may overhang the axes.

    The layout must ignore them: it would make room for an empty set at the figure's corner.
    """
    axes.plot(x, y, marker, clip_on=False, in_layout=False, **style)


def draw_latency(axes: Axes, result: Result, motif: int) -> None:
    """Colour is the time of each pixel's peak, and brightness its strength."""
    clock = Clock.of(result)
    peaks, strength = latency_map(result.motifs[motif])
    times = (peaks - result.onsets[motif]) * clock.tick
    early, late = np.quantile(times[strength >= 0.3 * strength.max()], [0.02, 0.98])
    # At least a few frames, or one frame of noise would look like a sequence.
    scale = ScalarMappable(Normalize(early, max(late, early + 4 * clock.tick)), _LATENCY)
    picture(axes, scale.to_rgba(times)[..., :3] * np.clip(1.6 * strength - 0.1, 0, 1)[..., None])
    bar = axes.figure.colorbar(scale, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.set_label(f"Peak after onset ({clock.unit})", fontsize=8)
    bar.ax.tick_params(labelsize=8)


def draw_activation(axes: Axes, result: Result, motif: int) -> None:
    """The trace, moved so that it peaks where activity starts, with its threshold and events."""
    clock = Clock.of(result)
    trace, delay = result.activations[motif], result.onsets[motif]
    frames, starts = outline(trace, 1500), result.events()[motif]
    axes.plot(clock.at(frames + delay), trace[frames], color=colour(motif), linewidth=0.9)
    axes.axhline(result.thresholds[motif], color="0.4", linewidth=0.7, linestyle="--")
    mark(axes, clock.at(result.event_onsets()[motif]), trace[starts], "k.", markersize=4)
    axes.set_xlim(0, clock.duration)
    axes.set_ylim(bottom=0)
    axes.set_xlabel(f"Time ({clock.unit})", fontsize=9)
    axes.set_ylabel("Activation", fontsize=9)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


@contextmanager
def any_script() -> Iterator[None]:
    """Draw without a warning for each letter of a name that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    """Drawn in memory, where no write fails: matplotlib does not survive one that does."""
    file = io.BytesIO()
    with any_script():
        figure.savefig(file, format=kind, dpi=dpi, facecolor="white")
    return file.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise LemonadeError(f"Cannot write a figure as {path}. End its name in .png, .svg or .pdf.")
    content = rendered(figure, suffix[1:], dpi=150)
    with atomic_write(path) as scratch:
        scratch.write_bytes(content)
