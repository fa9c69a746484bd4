"""What was found and not believed, in brief: a result's own such motifs, and its candidates."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats
from napari_lemonade.export.motif_rows import facts
from napari_lemonade.export.room import featured
from napari_lemonade.result import Result
from napari_lemonade.views import raster, text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.motif import flat
from napari_lemonade.views.palette import to_bytes


@dataclass(frozen=True, eq=False)
class Doubt:
    """`reason` is why it failed, `advice` what would help, and `image` its cells, if it has any."""

    name: str
    facts: str
    reason: str
    advice: str
    times: Floats
    image: NDArray[np.uint8] | None
    hidden: bool


def doubts_of(result: Result, cell_map: CellMap) -> list[Doubt]:
    own = sorted(set(range(result.n_motifs)) - set(featured(result)))
    doubts = [_doubt(result, m, cell_map) for m in own]
    if (candidates := result.candidates) is not None and candidates.n_motifs:
        # Cells that were drawn since have traces, but are unknown to the candidates.
        theirs = CellMap(replace(candidates, activity=None))
        theirs.anatomy = cell_map.anatomy
        doubts += [_doubt(candidates, m, theirs) for m in range(candidates.n_motifs)]
    return doubts


def _doubt(result: Result, m: int, cell_map: CellMap) -> Doubt:
    note, times = result.notes[m], Clock.of(result).at(result.event_onsets()[m])
    reason, image = text.reason(result, m, len(times)), _image(result, m, cell_map)
    # The advice for an empty motif depends on the others, so it is left to the whole result's.
    advice = " ".join(result.select([m]).advice) if result.drawings.peaks[m].any() else ""
    return Doubt(note.name, facts(result, m), reason, advice, times, image, note.hidden)


def _image(result: Result, m: int, cell_map: CellMap) -> NDArray[np.uint8] | None:
    if not len(cell_map.members[m].cells):
        return None
    if not result.located:
        shares = raster.fitted_to(raster.by_lag(result, m), (96, 96))
        return to_bytes(0.95 - 0.8 * shares)[..., None].repeat(3, axis=2)
    box = tuple(map(slice, result.grid.start[1:], result.grid.stop[1:]))
    return flat(result, cell_map.image(m)[box], -4)
