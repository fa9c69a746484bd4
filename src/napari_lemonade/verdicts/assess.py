"""`assess`: from a result and its video to verdicts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch

from napari_lemonade.cells import costs
from napari_lemonade.cells.cache import find_cells_once
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import given_cells, in_place_of_video
from napari_lemonade.cells.limits import check_job
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.cells.own import same_cells
from napari_lemonade.engines.assemble import activity_of, with_warnings
from napari_lemonade.engines.averaged import averaged_signature
from napari_lemonade.engines.fast.engine import job_size, model_of
from napari_lemonade.errors import LemonadeError
from napari_lemonade.model.device import name_here, on_device, one_thread
from napari_lemonade.monitor import Decided, Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.components import Components
from napari_lemonade.result import Assessment, Result
from napari_lemonade.settings import DEFAULT_SURROGATES, Settings, check_surrogates
from napari_lemonade.verdicts.judge import Judge, untested
from napari_lemonade.verdicts.repeats import Repeats
from napari_lemonade.video import Video

_in_use: WeakKeyDictionary[Cells, tuple[Any, ...]] = WeakKeyDictionary()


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
        each = (untested(result, m, n_surrogates) for m in range(result.n_motifs))
        return replace(result, assessments=tuple(each))

    def job(device: torch.device) -> Result:
        return judged(result, cells, n_surrogates, device, monitor)

    with monitor.job():
        monitor.expect(costs.of_tests(result.grid, given_cells(source)))
        cells = cells_behind(result, source, monitor)
        monitor.expect(costs.of_tests(result.grid, cells))
        return with_warnings(*on_device(name_here(result.settings.device), job, job_size(cells)))


def check_recording(result: Result, video: Video) -> None:
    if tuple(video.data.shape) != result.grid.source_shape:
        raise LemonadeError(
            f"This result is of a video of the shape {result.grid.source_shape}, not "
            f"{tuple(video.data.shape)}. Give the video that it was found in, or use "
            "apply_motifs to look for its motifs in another."
        )


def cells_behind(
    result: Result, video: Video, monitor: Monitor, known: Components | None = None
) -> Cells:
    """The cells of the `video` that `result` was found in, or else these `known` ones."""
    # The test needs the background gone, whichever engine ran and whatever it was shown.
    background = "auto" if result.settings.background == "none" else result.settings.background
    changes = {"engine": "fast", "background": background, "motif_length": "auto"}
    settings, given = result.settings.model_copy(update=changes), given_cells(video)
    check_job(result.grid, settings, pixels=given is None)
    own = result.signature.components if result.signature else None
    applied = "applied_from" in result.details
    if given is not None:
        if own is not None and applied:
            video = in_place_of_video(same_cells(given, own, result.grid))
        return find_cells_once(video, result.grid, settings, monitor)
    if (
        known is None
        and own is not None
        and (own.numbers is not None or applied or _is_steered(result))
    ):
        known = own
    # An applied run was moved to match the motifs' field, which its own anatomy shows.
    model = result.background_model
    anatomy = model.mean() if model and applied and known else None
    return find_cells_once(video, result.grid, settings, monitor, known, anatomy)


def _is_steered(result: Result) -> bool:
    """Whether it has cells that were drawn, or was refitted on those of an earlier release."""
    earlier = "refitted_with" in result.details
    return earlier or bool(result.signature and result.signature.components.drawn)


def in_use(cells: Cells, left_out: tuple[int, ...]) -> Cells:
    """`cells`, of which those that are `left_out` never fire."""
    if not left_out:
        return cells
    if _in_use.get(cells, ((),))[0] != left_out:
        spikes = cells.spikes.copy()
        spikes.data *= np.repeat(~np.isin(np.arange(len(cells)), left_out), np.diff(spikes.indptr))
        _in_use[cells] = left_out, replace(cells, deconvolved=(spikes, cells.decay))
    return _in_use[cells][1]


@one_thread()
def judged(
    result: Result,
    cells: Cells,
    n_surrogates: int,
    device: torch.device,
    monitor: Monitor,
    settled: Mapping[int, Assessment] | None = None,
) -> Result:
    """`assess`, given the video's `cells`. Motifs whose verdicts are `settled` keep them."""
    found, length = dict(settled or {}), result.grid.binned_length(result.motif_length)
    if result.signature is None:
        events = [result.grid.to_grid_frames(starts) for starts in result.events()]
        signature = averaged_signature(cells, events, length)
        result = replace(result, signature=signature, activity=activity_of(cells))
    elif not result.signature.components.same_as(cells.components) and result.left_out:
        raise LemonadeError("Cells were left out of an earlier release's result. Refit it first.")
    tested = {m: Repeats.tested(result, m, starts) for m, starts in enumerate(result.events())}
    if any(len(each.times) for m, each in tested.items() if m not in found):
        # The user's priors have no say here.
        model = model_of(in_use(cells, result.left_out), Settings(), length, device)
        judge = Judge(result, cells, model, list(tested.values()), found, n_surrogates, monitor)
        for m, each in judge.assessments():
            found[m] = each
            stage = Step.JUDGE.stage, len(found), result.n_motifs
            monitor.report(Decided(*stage, motif=m, assessment=each), Step.JUDGE)
    each_one = (found.get(m) or untested(result, m, n_surrogates) for m in range(result.n_motifs))
    return replace(result, assessments=tuple(each_one))
