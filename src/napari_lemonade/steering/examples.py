"""`find_repeats`: search by example."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import torch

from napari_lemonade.behaviour.joining import attached
from napari_lemonade.behaviour.opening import open_behaviour
from napari_lemonade.behaviour.placing import place
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.cells.limits import longest_motif
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.discover import Job, prepare
from napari_lemonade.engines.assemble import with_warnings
from napari_lemonade.engines.fast.engine import fitted_from, job_size, model_of
from napari_lemonade.engines.fast.guided import from_examples
from napari_lemonade.errors import LemonadeError
from napari_lemonade.model.device import name_here, on_device, one_thread
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Note, Result
from napari_lemonade.result.edits import logged, with_edits_kept
from napari_lemonade.result.parts import Span
from napari_lemonade.result.rows import joined
from napari_lemonade.settings import DEFAULT_SURROGATES, MAX_MOTIFS, check_surrogates, make_settings
from napari_lemonade.steering.refit import as_spans, can_be_joined, settled
from napari_lemonade.verdicts.assess import cells_behind, check_recording, in_use, judged

_RESPONSE, _FEWEST_FRAMES = 2.0, 10  # what follows a point event: seconds, and at least frames


def find_repeats(
    video: Any,
    examples: Any,
    *,
    add_to: Result | None = None,
    behaviour: Any = None,
    region: Any = None,
    cells: Any = None,
    frame_rate: float | None = None,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
    **settings: Any,
) -> Result:
    """Find one motif that is like the `examples`, with all its events and its verdict.

    Parameters
    ----------
    examples
        A list of (start, stop) frames, without stop, in which the pattern shows. They count as its
        events, but not as evidence. Or a label of the `behaviour`, whose events or intervals are
        then the examples.
    add_to
        A result of this video, whose cells, settings and behaviour are used. It comes back with
        the new motif as its last.

    The other arguments are those of `find_motifs`.
    """
    check_surrogates(n_surrogates)
    monitor, source = monitor or Monitor(), as_recording(video, frame_rate)
    if behaviour is not None and not isinstance(behaviour, Behaviour):
        behaviour = open_behaviour(behaviour)
    if add_to is None:
        chosen = make_settings(**{"motif_length": "auto", **settings, "n_motifs": 1}).resolved()
        if chosen.engine != "fast":
            raise LemonadeError("Only the fast engine searches by example. Leave engine out.")
        times, window = source.times, chosen.frames or (0, source.data.shape[0])
    else:
        if settings or region is not None or cells is not None:
            raise LemonadeError(
                "With add_to, the settings are that result's. Leave the others out."
            )
        if add_to.n_motifs >= MAX_MOTIFS:
            raise LemonadeError(f"A result holds up to {MAX_MOTIFS} motifs. Remove one first.")
        check_recording(add_to, source)
        behaviour = attached(add_to.behaviour, behaviour) if behaviour else add_to.behaviour
        chosen = add_to.settings.model_copy(update={"motif_length": "auto"})
        times, window = add_to.times, (add_to.grid.start[0], add_to.grid.stop[0])
    label = examples if isinstance(examples, str) else None
    if label is not None:
        examples = _of_label(label, behaviour, source.data.shape[0], times, window, chosen)
    spans = _checked(examples, window)

    if add_to is None:
        job = prepare(source, chosen, region, cells, monitor)
    else:
        job = Job(source, cells_behind(add_to, source, monitor), chosen, monitor)
        if not can_be_joined(add_to, job.cells):
            raise LemonadeError(
                "This result is of the paper engine or of an earlier release, or has a cell that "
                "is still to be traced. Refit it first, or leave add_to out."
            )
    longest, tick = longest_motif(job.cells.grid, chosen), job.cells.grid.temporal_bin
    if (usual := np.median(np.diff(spans))) > longest * tick and label is None:
        raise LemonadeError(
            f"An example of {usual:.0f} frames is longer than a motif can be here, which is "
            f"{longest * tick}. Mark a single repeat of the pattern."
        )
    taken = {note.name for note in add_to.notes} if add_to else set()
    name = next(name for n in count(len(taken) + 1) if (name := f"Motif {n}") not in taken)
    note = Note(name, examples=spans, seeded_by=label)
    like = f"'{label}'" if label else "frames " + ", ".join(f"{a} to {b}" for a, b in spans)

    @one_thread()
    def work(device: torch.device) -> Result:
        monitor.advance("Finding repeats", 0, 1)
        used = in_use(job.cells, add_to.left_out if add_to else ())
        model = model_of(used, chosen, longest, device)
        motifs = from_examples(model, as_spans([spans], used.grid, device), label is None)
        found = job.assemble(fitted_from(used, model, motifs, 1), device)
        found = with_edits_kept(replace(found, notes=(note,)), [0])
        before = found.select([]) if add_to is None else add_to
        found = replace(joined(before, found) if add_to else found, behaviour=behaviour)
        found = judged(found, job.cells, n_surrogates, device, monitor, settled(before))
        text = f"Found {name} from the example of {like}."
        found = logged(before, found, "find_repeats", (label or spans,), text)
        return found if add_to else replace(found, details=found.details | {"by_example": True})

    return with_warnings(*on_device(name_here(chosen.device), work, job_size(job.cells)))


def _checked(examples: Any, window: tuple[int, int]) -> tuple[Span, ...]:
    try:
        spans = np.rint(np.array(examples, float, ndmin=2))
    except (TypeError, ValueError):
        spans = np.empty(0)
    if spans.shape[1:] != (2,) or not len(spans) or not np.isfinite(spans).all():
        raise LemonadeError(
            "Give the examples as a list of (start, stop) frames, such as [(120, 160)], or as the "
            "name of a behaviour label."
        )
    for start, stop in spans:
        if not window[0] <= start <= stop - 2 <= window[1] - 2:
            raise LemonadeError(
                f"The example from frame {start:.0f} to {stop:.0f} does not fit. Give at least two "
                f"frames, between {window[0]} and {window[1]}."
            )
    return tuple(sorted({(int(start), int(stop)) for start, stop in spans}))


def _of_label(
    label: str, behaviour: Any, n_frames: int, times: Any, window: tuple[int, int], settings: Any
) -> Any:
    """A point event, or a brief interval, is followed for F frames, or else for two seconds."""
    variables = place(behaviour or Behaviour(), n_frames, times).variables
    known = {each.name: each for each in variables if each.kind != "signal"}
    if label not in known:
        choice = f"Choose one of: {', '.join(known)}." if known else "Give a table as behaviour=."
        raise LemonadeError(f"There are no events or intervals called {label!r}. {choice}")
    length = settings.motif_length
    if length == "auto":
        length = max(_FEWEST_FRAMES, 0 if times is None else np.searchsorted(times, _RESPONSE))
    starts, ends = np.floor(known[label].times), np.ceil(known[label].ends)
    stops = ends if np.median(ends - starts) > length / 2 else starts + length
    spans = np.column_stack([starts, stops]).clip(*window)
    if not len(spans := spans[np.diff(spans)[:, 0] >= np.maximum((stops - starts) / 2, 2)]):
        raise LemonadeError(f"{label!r} does not occur in the frames that are analysed.")
    return spans
