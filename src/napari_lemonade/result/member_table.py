"""The table of each motif's members."""

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.result.members import reliability

if TYPE_CHECKING:
    import pandas as pd


def member_table(result: Any, named: bool) -> "pd.DataFrame":
    """See `Result.members`, whose module imports this one."""
    import pandas as pd

    rows = [np.empty((6, 0))]
    for m, members in enumerate(result.memberships):
        original, one = result.original_members[m], np.ones(len(members.cells))
        gone = original[~np.isin(original, members.cells)]
        measures = members.onsets * result.tempo(m), members.weights, _reliability(result, m)
        rows.append(np.array([m * one, members.cells, *measures, one]))
        rows.append(np.array([[m, cell, np.nan, 0, 0, 0] for cell in gone]).reshape(-1, 6).T)
    motif, index, onset, weight, share, active = np.hstack(rows)
    cells, index = result.cells, index.astype(int)
    table = {
        "motif": motif.astype(int),
        "cell": cells.numbers[index].astype(int),
        "y": cells.centres[index, 0],
        "x": cells.centres[index, 1],
        "onset": onset,
        "weight": weight,
        "reliability": share,
        "plane": cells.planes[index],
        "active": active > 0,
    }
    return pd.DataFrame(table | ({"name": np.array(cells.names, object)[index]} if named else {}))


def _reliability(result: Any, motif: int) -> Floats:
    members, grid, signature = result.memberships[motif], result.grid, result.signature
    if signature is None:
        return np.full(len(members.cells), np.nan)
    columns, slack = result.cells.components[members.cells], signature.tolerance * grid.temporal_bin
    if result.activity is None or result.activity.spikes is None:
        return signature.chance_of_firing(motif)[columns]
    starts, lags = result.events()[motif], (members.starts - slack, members.stops + slack)
    spans = (grid.to_grid_frames(result.pace.frames(motif, starts, each)) for each in lags)
    return reliability(result.activity.spikes[:, columns], *spans)
