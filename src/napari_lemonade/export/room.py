"""What gets room in a picture, and what is only listed."""

from dataclasses import replace

import numpy as np

from napari_lemonade.result import Result


def featured(result: Result) -> list[int]:
    """The motifs that are believed, not yet tested, or accepted by the user."""
    tested = result.assessments
    return [
        m
        for m, note in enumerate(result.notes)
        if not tested or tested[m].believed or note.decision == "accepted"
    ]


def on_show(result: Result) -> list[int]:
    return [m for m in featured(result) if not result.notes[m].hidden]


def without_near_misses(result: Result) -> Result:
    """The fast engine's activations below the threshold are near misses. The paper's stay whole."""
    if result.learnt_lengths is None:
        return result
    reached = result.activations >= result.thresholds.astype(np.float32)[:, None]
    return replace(result, activations=result.activations * reached)
