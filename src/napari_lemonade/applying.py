"""Known motifs in another recording: their events, and what their cells do there."""

from dataclasses import replace

import numpy as np
import torch

from napari_lemonade.cells.cells import Cells
from napari_lemonade.engines.assemble import in_source_frames, with_pace
from napari_lemonade.engines.fast.encoding import encode_recording, templates_by_frame
from napari_lemonade.engines.fast.engine import model_of
from napari_lemonade.engines.fast.guided import with_shares
from napari_lemonade.model.device import one_thread
from napari_lemonade.result import Result
from napari_lemonade.settings import Settings
from napari_lemonade.verdicts.repeats import Repeats, as_motifs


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
