"""`assess`: from a result and its video to verdicts."""

from dataclasses import replace
from typing import Any

import torch

from napari_lemonade.cells.cache import find_cells_once
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import given_cells
from napari_lemonade.cells.limits import check_job
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.engines.assemble import activity_of, with_warnings
from napari_lemonade.engines.averaged import averaged_signature
from napari_lemonade.engines.fast.engine import job_size, model_of
from napari_lemonade.errors import LemonadeError
from napari_lemonade.model.device import name_here, on_device, one_thread
from napari_lemonade.monitor import Decided, Monitor
from napari_lemonade.result import Result
from napari_lemonade.settings import DEFAULT_SURROGATES, Settings, check_surrogates
from napari_lemonade.verdicts.judge import Judge, without_events
from napari_lemonade.video import Video


def assess(
    result: Result,
    video: Any,
    *,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
) -> Result:
    """Test each motif of `result` against the `video` that it was found in.

    Each is tested given the other motifs and the whole population's rate, if need be on held-out
    frames, and against up to `n_surrogates` copies of the recording in which each cell is shifted
    in time. p-values allow for the search. None is below 1 / (1 + `n_surrogates`).

    Returns
    -------
    Result
        A copy with `assessments`, `p_values` and `verdicts`, for the events at its thresholds.
    """
    check_surrogates(n_surrogates)
    source, monitor = as_recording(video), monitor or Monitor()
    check_recording(result, source)
    if not any(map(len, result.events())):
        return _without_events(result, n_surrogates)
    cells = cells_behind(result, source, monitor)

    def job(device: torch.device) -> Result:
        return judged(result, cells, n_surrogates, device, monitor)

    return with_warnings(*on_device(name_here(result.settings.device), job, job_size(cells)))


def check_recording(result: Result, video: Video) -> None:
    if tuple(video.data.shape) != result.grid.source_shape:
        raise LemonadeError(
            f"This result is of a video of the shape {result.grid.source_shape}, not "
            f"{tuple(video.data.shape)}. Give the video that it was found in, or use "
            "apply_motifs to look for its motifs in another."
        )


def cells_behind(result: Result, video: Video, monitor: Monitor) -> Cells:
    """The cells of the `video` that `result` was found in, with the user's own outlines if any."""
    # The test needs the background gone, whichever engine ran and whatever it was shown.
    background = "auto" if result.settings.background == "none" else result.settings.background
    changes = {"engine": "fast", "background": background, "motif_length": "auto"}
    settings = result.settings.model_copy(update=changes)
    check_job(result.grid, settings, pixels=given_cells(video) is None)
    known = result.signature.components if result.signature else None
    own = known if known and known.numbers is not None and given_cells(video) is None else None
    return find_cells_once(video, result.grid, settings, monitor, own)


@one_thread()
def judged(
    result: Result, cells: Cells, n_surrogates: int, device: torch.device, monitor: Monitor
) -> Result:
    """`assess`, given the video's `cells`."""
    if not any(map(len, result.events())):
        return _without_events(result, n_surrogates)
    length = result.grid.binned_length(result.motif_length)
    model = model_of(cells, Settings(), length, device)  # The user's priors have no say here.
    if result.signature is None:
        events = [result.grid.to_grid_frames(starts) for starts in result.events()]
        signature = averaged_signature(cells, events, length)
        result = replace(result, signature=signature, activity=activity_of(cells))
    found = {}
    for m, each in Judge(result, cells, model, n_surrogates, monitor).assessments():
        found[m] = each
        stage = "Testing against chance", len(found), result.n_motifs
        monitor.report(Decided(*stage, motif=m, assessment=each))
    return replace(result, assessments=tuple(found[m] for m in range(result.n_motifs)))


def _without_events(result: Result, n_surrogates: int) -> Result:
    each = (without_events(result, m, n_surrogates) for m in range(result.n_motifs))
    return replace(result, assessments=tuple(each))
