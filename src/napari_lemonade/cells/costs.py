"""What each step should take, in seconds on one core, by the size of the job.

Only the proportions matter much, since a `Plan` measures the machine's pace.
benchmarks/progress.py checks them.
"""

import math

from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.limits import PAPER_SECONDS
from napari_lemonade.cells.survey import binned_shape
from napari_lemonade.plan import Costs, Step
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import Settings

_FEWEST_CELLS, _PIXELS_A_CELL, _SPIKES = 20, 400, 0.08  # guesses; the last for a cell and frame


def of_reading(grid: Grid) -> Costs:
    """The survey of a still video."""
    return {Step.SURVEY: 0.03 + 2e-9 * _read(grid) + 1.5e-8 * _binned(grid)}


def of_sample(grid: Grid) -> Costs:
    return {Step.SAMPLE: 4e-8 * _sampled(grid)}


def of_motion(grid: Grid, patches: bool = False) -> Costs:
    """The reference image, and the pass that follows it."""
    frames = grid.shape[0] * grid.temporal_bin
    steadying = frames * (1.5e-4 + 6e-8 * math.prod(grid.source_shape[1:])) * (2 if patches else 1)
    return {
        Step.REFERENCE: 4e-7 * _sampled(grid),
        Step.STEADY: steadying + of_reading(grid)[Step.SURVEY],
    }


def of_cells(grid: Grid, detect: bool, moving: bool = False) -> Costs:
    """From the survey to the spikes."""
    n_frames, pixels, binned = grid.shape[0], math.prod(grid.shape[1:]), _binned(grid)
    costs = {
        Step.UNMIX: 0.02 + 1e-6 * pixels + (0 if detect else 1e-8 * binned),
        Step.TRACE: (1e-8 if moving else 3e-9) * _read(grid) + 4e-9 * min(n_frames, 1000) * pixels,
    }
    if detect:
        costs[Step.CLEAN] = 0.1 + 2.2e-8 * binned
        costs[Step.DETECT] = 0.25 + 1e-8 * binned + 2.5e-5 * pixels
    return {**costs, **of_components(grid, 2 * _guessed_cells(grid))}


def of_components(grid: Grid, count: float) -> Costs:
    """Those of a video are deconvolved twice, before and after they are joined into cells."""
    once = of_deconvolving(grid.shape[0], count)[Step.DECONVOLVE]
    return {Step.DECONVOLVE: 0.05 + 3 * once + 2e-6 * math.prod(grid.shape[1:])}


def of_deconvolving(n_frames: int, n_cells: float) -> Costs:
    return {Step.DECONVOLVE: n_cells * (4e-4 + 1.1e-7 * n_frames)}


def of_fit(grid: Grid, settings: Settings, cells: Cells | None) -> Costs:
    """Until the `cells` are known, they are guessed from the size of the field."""
    step, settings = _em_step(grid, cells), settings.resolved()
    if settings.engine == "fast":
        return {Step.SEARCH: 7 * step, Step.ROUNDS: min(15, settings.steps or 0) * step}
    window = min(settings.window or 0, grid.shape[0]) * math.prod(grid.shape[1:])
    costs = {
        Step.SCALE: 2e-9 * _read(grid) + 1e-8 * math.prod(grid.shape),
        Step.NETWORK: PAPER_SECONDS * window * (settings.steps or 0),
        Step.ENCODE: PAPER_SECONDS / 3 * math.prod(grid.shape),
    }
    return costs | ({Step.LENGTH: 15 * step} if settings.motif_length == "auto" else {})


def of_encoding(grid: Grid, cells: Cells | None) -> Costs:
    return {Step.ENCODE: 2 * _em_step(grid, cells)}


def of_tests(grid: Grid, cells: Cells | None) -> Costs:
    steps = {Step.WEIGH: 4, Step.SHIFT: 3, Step.HOLD_OUT: 15, Step.JUDGE: 1}
    return {step: count * _em_step(grid, cells) for step, count in steps.items()}


def _em_step(grid: Grid, cells: Cells | None) -> float:
    """One step of the fast engine."""
    n_frames = grid.shape[0]
    if cells is not None and cells.deconvolved is not None:
        spikes: float = cells.spikes.nnz
    else:
        spikes = _SPIKES * n_frames * (_guessed_cells(grid) if cells is None else len(cells))
    return float(0.01 + 1.8e-6 * spikes + 8e-6 * n_frames)


def _guessed_cells(grid: Grid) -> float:
    return _FEWEST_CELLS + math.prod(grid.shape[1:]) / _PIXELS_A_CELL


def _read(grid: Grid) -> int:
    return math.prod(grid.shape) * grid.temporal_bin * grid.spatial_bin**2


def _binned(grid: Grid) -> int:
    return binned_shape(grid)[0] * math.prod(grid.shape[1:])


def _sampled(grid: Grid) -> int:
    """Pixels of the sample that are looked at. Large frames are shrunk."""
    return 120 * min(math.prod(grid.source_shape[1:]), 256**2)
