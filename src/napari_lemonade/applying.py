"""Known motifs in another recording: their events, and what their cells do there."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import torch

from napari_lemonade.cells import costs
from napari_lemonade.cells.cache import find_cells_once
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import DrawnCells, given_cells
from napari_lemonade.cells.limits import planned_grid
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.cells.own import same_cells
from napari_lemonade.discover import VERSION, announce
from napari_lemonade.engines.assemble import about_video, in_source_frames, with_pace, with_warnings
from napari_lemonade.engines.fast.encoding import encode_recording, templates_by_frame
from napari_lemonade.engines.fast.engine import job_size, model_of
from napari_lemonade.engines.fast.guided import with_shares
from napari_lemonade.errors import LemonadeError
from napari_lemonade.model.device import name_here, on_device, one_thread
from napari_lemonade.monitor import Monitor, Stopped
from napari_lemonade.plan import Step
from napari_lemonade.result import Note, Result
from napari_lemonade.result.events import THRESHOLD
from napari_lemonade.settings import DEFAULT_SURROGATES, Settings, check_surrogates, make_settings
from napari_lemonade.verdicts.assess import judged
from napari_lemonade.verdicts.repeats import Repeats, as_motifs
from napari_lemonade.video.stored import times

_OF_THE_FIT = ("max_stretch", "candidates", "by_example", "fitted_with")  # details
_SAME_RATE = 0.03  # Beyond this, the end of a 30-frame motif is a frame out.


def apply_motifs(
    result: Result,
    video: Any,
    *,
    max_stretch: float | Literal["auto"] = "auto",
    register: Literal["auto", "rigid", "patches", "off"] | None = None,
    bad_frames: Any = None,
    frame_rate: float | None = None,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
) -> Result:
    """Find the motifs of `result` in another recording of the same field.

    The new result has the same motifs, with their activations, their members and their verdicts in
    `video`. A motif that is absent there has no events, and a member that takes no part is not
    drawn. The fast engine's own recording gives the events of its fit again.

    `max_stretch` is how many times slower or faster an event may be: 10 finds replay that is
    compressed tenfold. With "auto", each motif varies as it did where it was learnt.

    The recording is steadied as the first was, and moved and turned to match it,
    unless `register` is "off".
    If it does not look like the same field, there is a warning. `bad_frames` are left out.
    """
    check_surrogates(n_surrogates)
    source, known = as_recording(video, frame_rate), result.signature
    given = given_cells(source)
    frame, rates = tuple(source.data.shape[1:]), (result.frame_rate, source.frame_rate)
    if given is None and not result.located:
        raise LemonadeError(
            "The motifs were found in traces without footprints, so they cannot be placed on a "
            "video. Give the traces of the same cells."
        )
    if given is None and frame != result.grid.source_shape[1:]:
        sizes = (times(each) for each in (result.grid.source_shape[1:], frame))
        raise LemonadeError(
            "The motifs were found in frames of {} pixels, and this video's are {}. "
            "Give a recording of the same field, cropped in the same way.".format(*sizes)
        )
    if rates[0] and rates[1] and not math.isclose(rates[0], rates[1], rel_tol=_SAME_RATE):
        raise LemonadeError(
            f"The motifs were found at a frame rate of {rates[0]:.4g} Hz, and this video's is "
            f"{rates[1]:.4g} Hz. Resample it, or give frame_rate if its own is wrong."
        )
    if known is None:
        raise LemonadeError(
            "This result does not record its cells. Pass it through assess, with the video that "
            "it was found in, and apply the result of that."
        )
    learnt = known.timing is not None
    asked = make_settings(
        register=register or (result.settings.register if learnt else "auto"), bad_frames=bad_frames
    )
    changes = {"frames": None, "bad_frames": asked.bad_frames, "register": asked.register}
    settings = result.settings.model_copy(update=changes)
    length = result.motif_length if result.learnt_lengths is None else "auto"
    planned = settings.model_copy(update={"engine": "fast", "motif_length": length})
    if given is not None:
        source = replace(source, data=DrawnCells(same_cells(given, known.components, result.grid)))
    grid = planned_grid(source, planned, result.grid.region)
    details = {key: value for key, value in result.details.items() if key not in _OF_THE_FIT}
    # Priors and thresholds that were set for another encoder would mean something else to this one.
    encoder = settings if learnt else Settings()
    if max_stretch != "auto":
        details["max_stretch"] = make_settings(max_stretch=max_stretch).max_stretch
        encoder = encoder.model_copy(update={"max_stretch": details["max_stretch"]})
    background = result.background_model
    anatomy = background.mean() if background else known.components.image(grid.shape[1:])
    own = (known.components, anatomy) if given is None else ()
    applied = replace(
        result,
        thresholds=result.thresholds if learnt else np.full(result.n_motifs, THRESHOLD, np.float32),
        settings=settings,
        assessments=None,
        behaviour=None,
        notes=tuple(Note(note.name, note.hidden, note.decision) for note in result.notes),
        doubted=None,
        edits=(),
        details=details | {"applied_from": result.source.name, "applied_with": VERSION},
    )
    monitor = monitor or Monitor()

    def work(device: torch.device) -> Result:
        monitor.advance(Step.ENCODE, 0, 1)
        found = with_events_in(applied, cells, encoder, max_stretch != "auto", device)
        found = _without_absent_members(about_video(found, source, cells))
        try:
            return judged(found, cells, n_surrogates, device, monitor)
        except Stopped:
            return with_warnings(found, ("Stopped before the test against chance.",))

    with monitor.job():
        monitor.expect(costs.of_encoding(grid, given), costs.of_tests(grid, given))
        cells = find_cells_once(source, grid, settings, monitor, *own)
        monitor.expect(costs.of_encoding(grid, cells), costs.of_tests(grid, cells))
        if given is None:
            announce(cells.warnings)
        return with_warnings(*on_device(name_here(settings.device), work, job_size(cells)))


def _without_absent_members(result: Result) -> Result:
    """A motif that occurs here is not drawn on the members that have dropped out."""
    drawings, footprints = result.drawings, result.templates[0].footprints
    values = drawings.values.copy()
    for m, members in enumerate(result.memberships):
        gone = result.cells.components[np.setdiff1d(result.original_members[m], members.cells)]
        if len(gone) and len(members.cells):
            values[m][:, footprints[gone].indices if drawings.footprints is None else gone] = 0
    return replace(result, drawings=replace(drawings, values=values))


@one_thread()
def with_events_in(
    result: Result, cells: Cells, encoder: Settings, free: bool, device: torch.device
) -> Result:
    """The motifs of `result` with their events in these `cells`, and their spikes at those events.

    If `free`, events may take any stretch that the `encoder` allows, whatever was learnt.
    """
    signature, grid = result.signature, cells.grid
    assert signature is not None
    model = model_of(cells, encoder, signature.templates.shape[1], device)
    activations, pace = encode_recording(model, signature, free)
    signature = replace(signature, measured=None)
    found = replace(result, activations=in_source_frames(activations, grid), grid=grid)
    found = with_pace(replace(found, signature=signature), pace, grid)

    measured = np.zeros_like(signature.templates)
    repeats = {m: Repeats.of(found, m, at) for m, at in enumerate(found.events()) if len(at)}
    if repeats:
        motifs = with_shares(model, as_motifs(list(repeats.values()), model.spikes))
        spikes = templates_by_frame(model, motifs, measured.shape[1])
        for m, own in zip(repeats, spikes, strict=True):
            first = found.extents[m, 0] // grid.temporal_bin
            measured[m, first:] = own[: len(own) - first]
    return replace(found, signature=replace(signature, measured=measured))
