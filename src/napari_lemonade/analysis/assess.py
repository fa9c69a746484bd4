"""Which motifs to believe. docs/significance.md gives the reasoning and the error rates."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from napari_lemonade.analysis.chance import ChanceTest
from napari_lemonade.analysis.verdicts import EMPTY, judge
from napari_lemonade.arrays import Floats
from napari_lemonade.engines.assemble import activity_of, averaged_signature, with_warnings
from napari_lemonade.engines.fast import one_thread
from napari_lemonade.engines.render import regress_on_events
from napari_lemonade.errors import LemonadeError
from napari_lemonade.model.device import name_here, on_device
from napari_lemonade.monitor import Decided, Monitor
from napari_lemonade.prepare.cache import compress_once
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.prepare.limits import check_job
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.reconstruction import lag_weights
from napari_lemonade.search.blurred import Repeats
from napari_lemonade.settings import DEFAULT_SURROGATES, check_surrogates
from napari_lemonade.video import as_video


@one_thread()
def assess(
    result: Result,
    video: Any,
    *,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
) -> Result:
    """Test each motif of `result` against the `video` that it was found in.

    Each is tested given the other motifs and the whole population's rate, and then against
    `n_surrogates` copies of the recording in which each cell is shifted in time. p-values allow for
    the search, and for the choice of M, F and thresholds. None is below 1 / (1 + `n_surrogates`).

    Returns
    -------
    Result
        A copy with `assessments`, `p_values` and `verdicts`, for the events at its thresholds.
    """
    check_surrogates(n_surrogates)
    source, monitor = as_video(video), monitor or Monitor()
    if tuple(source.data.shape) != result.grid.source_shape:
        raise LemonadeError(
            f"This result is of a video of the shape {result.grid.source_shape}, not "
            f"{tuple(source.data.shape)}. Give the video that it was found in, or use "
            "apply_motifs to look for its motifs in another."
        )
    if not result.motifs.any() and not any(map(len, result.events())):
        empty = Assessment(1.0, "chance", EMPTY, 0.0, 0, 0.0, n_surrogates)
        return replace(result, assessments=(empty,) * result.n_motifs)
    grid = result.grid
    # The test needs the background gone, whichever engine ran and whatever it was shown.
    background = "auto" if result.settings.background == "none" else result.settings.background
    changes = {"engine": "fast", "background": background, "motif_length": result.motif_length}
    settings = result.settings.model_copy(update=changes)
    check_job(grid, settings)
    compressed = compress_once(source, grid, settings, monitor)
    length = grid.binned_length(result.motif_length)
    events = []
    for starts, stretches in zip(result.events(), result.stretches(), strict=True):
        frames, first = np.unique(grid.to_grid_frames(starts), return_index=True)
        events.append(Repeats(frames, stretches[first]))
    if result.signature is None:
        signature = averaged_signature(compressed, [e.starts for e in events], length)
        result = replace(result, signature=signature, activity=activity_of(compressed))

    def job(device: torch.device) -> Result:
        test = ChanceTest(compressed, events, length, settings.seed, device)

        found = {}
        for m, p, verdict, reason, field_wide, tests in judge(
            result, compressed, events, test, n_surrogates, monitor
        ):
            explained = _variance_explained(compressed, events[m], length)
            found[m] = Assessment(
                p,
                verdict,
                reason,
                explained,
                len(events[m].starts),
                0.0,
                n_surrogates,
                field_wide,
                tests,
            )
            monitor.report(
                Decided(
                    "Testing against chance", len(found), len(events), motif=m, assessment=found[m]
                )
            )
        assessments = tuple(
            replace(found[m], agreement=test.agreement(m, monitor)) for m in range(len(events))
        )
        return replace(result, assessments=assessments)

    return with_warnings(*on_device(name_here(settings.device), job))


def _variance_explained(video: Compressed, repeats: Repeats, length: int) -> float:
    if repeats.stretches is None or not len(repeats.starts):
        return 0.0
    design = lag_weights(repeats.starts, repeats.stretches, (len(video.traces), length))
    misfit: Floats = video.traces - design @ regress_on_events(video.traces, [design])[0]
    size = video.components.footprints.power(2) @ np.square(video.background.gain).ravel()
    total = float(video.traces.var(axis=0) @ size)
    return max(0.0, 1 - float(misfit.var(axis=0) @ size) / total) if total else 0.0
