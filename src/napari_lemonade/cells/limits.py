"""Whether a job can be done at all, decided before anything is read."""

import math
from typing import Any

import psutil

from napari_lemonade.cells.detection.local import most_components
from napari_lemonade.cells.drawn import given_cells, need_pixels
from napari_lemonade.cells.survey import binned_shape
from napari_lemonade.errors import LemonadeError
from napari_lemonade.recording.grid import BLOCK_PIXELS, Grid
from napari_lemonade.settings import MAX_MOTIF_LENGTH, MIN_REPEATS, Settings
from napari_lemonade.video import Video
from napari_lemonade.video.stored import times
from napari_lemonade.video.video import PICKS

AUTO_MOTIFS = 8  # that the paper engine fits for n_motifs="auto"
_SHORT, _LONGEST = 100, 600  # grid frames: a usual F for motif_length="auto", and the most
PAPER_SMALLEST_FRAME = 24
PAPER_SECONDS = 1e-6  # for each pixel of each frame of a step, as benchmarks/paper_step.py gives
PAPER_FLOATS_PER_PIXEL = 170  # that the paper's encoder keeps, of each frame, for its gradients


def longest_motif(grid: Grid, settings: Settings) -> int:
    """The most frames of the grid that a motif may last."""
    if settings.motif_length != "auto":
        return grid.binned_length(settings.motif_length)
    return max(
        2, min(grid.shape[0] // MIN_REPEATS, _LONGEST, MAX_MOTIF_LENGTH // grid.temporal_bin)
    )


def memory_needed(grid: Grid, settings: Settings) -> int:
    """Roughly the most bytes that a fit holds at once, beside the libraries themselves."""
    settings = settings.resolved()
    n_frames, pixels = grid.shape[0], math.prod(grid.shape[-2:])
    n_motifs = AUTO_MOTIFS if settings.n_motifs == "auto" else settings.n_motifs
    motifs = (
        n_motifs * (_SHORT if settings.motif_length == "auto" else settings.motif_length) * pixels
    )
    preparing = (binned_shape(grid.plane())[0] + 80) * pixels + 6 * BLOCK_PIXELS
    fitting = 8 * n_frames * min(most_components(pixels), pixels // 100 + 8) + 30 * pixels
    fitting *= math.prod(grid.shape[1:-2])
    if settings.engine == "paper":  # at its most frugal: weights, Adam's state and one window
        fitting += 31 * motifs + (14 * min(settings.window or 0, n_frames) + 400) * pixels
    return 4 * max(preparing, fitting)


def describe_job(video: Video, grid: Grid, settings: Settings) -> str:
    """One line on what was understood of `video`, and on the memory that a fit of it needs."""
    n_frames, field = grid.source_shape[0], times(grid.source_shape[1:])
    rate = video.frame_rate
    timed = "frame rate unknown"
    if rate and video.times is not None:
        timed = f"{rate:.4g} Hz ({video.times[-1] + 1 / rate:.4g} s)"
    if (cells := given_cells(video)) is not None:
        return f"{len(cells)} cells x {n_frames} frames, {timed}. {cells.understood}"
    parts = [f"{n_frames} frames of {field} pixels", timed]
    options = video.source.options
    parts += [f"{name} {options[name]}" for name in PICKS if name in options]
    if grid.shape != grid.source_shape:
        parts.append(f"analysed as {times(grid.shape)}")
    return f"{', '.join(parts)}; needs about {max(memory_needed(grid, settings) / 1e9, 0.1):.1f} GB"


def describe_wait(grid: Grid, settings: Settings) -> str:
    """A caution for a fit that may take long, or else nothing."""
    settings = settings.resolved()
    pixels = min(settings.window or 0, grid.shape[0]) * math.prod(grid.shape[1:])
    hours = PAPER_SECONDS * pixels * (settings.steps or 0) / 3600
    if settings.engine != "paper" or hours < 0.05:
        return ""
    wait = f"{hours / 24:.0f} days" if hours > 48 else f"{hours:.0f} hours"
    return (
        f"The paper engine may take {wait if hours > 1.5 else f'{60 * hours:.0f} minutes'} on two "
        "CPU cores. It can be stopped and resumed, and binning shortens it."
    )


def planned_grid(video: Video, settings: Settings, region: Any = None) -> Grid:
    """The part of `video` that a fit with these settings analyses, if it can be done at all."""
    shape, cells = tuple(video.data.shape), given_cells(video)
    if settings.engine == "paper":
        need_pixels(video, "The paper engine")
    if cells is None or cells.components.located:
        grid = Grid.choose(shape, settings, region)
    elif region is not None or settings.spatial_bin > 1:
        raise LemonadeError(
            f"The cells of {video.source.name} have no positions, so they can have no region and "
            "no spatial binning. Leave those out."
        )
    else:
        frames = Grid.choose((shape[0], 2, 2), settings)
        start, stop = (frames.start[0], 0, 0), (frames.stop[0], *shape[1:])
        grid = Grid(shape, start, stop, settings.temporal_bin)
    check_job(grid, settings, pixels=cells is None)
    return grid


def check_job(grid: Grid, settings: Settings, pixels: bool = True) -> None:
    """Refuse a video that is too short or too small, or, if it has `pixels`, too large."""
    n_frames, (height, width) = grid.shape[0], grid.shape[-2:]
    if grid.is_volume and settings.engine == "paper":
        raise LemonadeError(
            "The paper engine takes one plane at a time. Choose a plane, or use the fast engine."
        )
    settings.left_out(grid.source_shape[0])
    length = 2 if settings.motif_length == "auto" else grid.binned_length(settings.motif_length)
    if length < 2:
        raise LemonadeError(
            f"Binning {grid.temporal_bin} frames leaves a motif of {settings.motif_length} only "
            "one frame. Raise F or lower the temporal binning."
        )
    if n_frames < max(2 * length, 8):
        raise LemonadeError(
            f"There are {n_frames * grid.temporal_bin} frames to analyse, but a motif must fit "
            f"twice: F = {settings.motif_length} needs at least "
            f"{max(2 * length, 8) * grid.temporal_bin}. Lower F or use a longer recording."
        )
    if settings.engine == "paper" and min(height, width) < PAPER_SMALLEST_FRAME:
        raise LemonadeError(
            f"The paper engine needs frames of at least {PAPER_SMALLEST_FRAME} x "
            f"{PAPER_SMALLEST_FRAME} pixels, and these are {height} x {width}. "
            "Bin or crop less, or use the fast engine."
        )
    needed, free = memory_needed(grid, settings), psutil.virtual_memory().available
    if pixels and needed > free:
        raise LemonadeError(
            f"Analysing {n_frames} frames of {height} x {width} pixels needs about "
            f"{needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. Bin the video "
            "(spatial_bin), crop it to a region or a frame range, or lower M or F."
        )
