"""The table of all of a result's cells."""

from typing import TYPE_CHECKING

import numpy as np

from napari_lemonade.result.cells import Outlines, centres_of
from napari_lemonade.result.members import Activity

if TYPE_CHECKING:
    import pandas as pd


def cell_table(
    cells: Outlines,
    activity: Activity | None,
    tick: float,
    plane: int,
    names: dict[int, str] | None,
) -> "pd.DataFrame":
    """See `Result.cell_table`. What a file does not hold is NaN.

    A row of `activity` lasts one `tick`. `names` are those of the user's own cells, if any.
    """
    import pandas as pd

    numbers, areas = np.unique(cells.labels[cells.labels > 0], return_counts=True)
    centres, found = centres_of(cells.labels, numbers), np.searchsorted(numbers, cells.numbers)
    snr, rate = np.full((2, len(numbers)), np.nan)
    kinds = np.full(len(numbers), "soma", object)  # as the user's own cells are taken to be
    kinds[found] = cells.kinds
    if activity is not None:
        traces = activity.traces[:, cells.components]
        noise = np.median(np.abs(np.diff(traces, axis=0)), axis=0) / 0.954
        snr[found] = traces.max(axis=0) / np.where(noise > 0, noise, np.nan)
    if activity is not None and activity.spikes is not None:
        rate[found] = activity.spikes.sum(axis=0)[cells.components] / (len(activity.traces) * tick)
    table = {
        "cell": numbers.astype(int),
        "y": centres[:, 0],
        "x": centres[:, 1],
        "plane": np.full(len(numbers), plane),
        "kind": kinds,
        "area": areas,
        "snr": snr,
        "rate": rate,
        "used": np.isin(numbers, cells.numbers),
    }
    if names is not None:
        names = names | dict(zip(cells.numbers.tolist(), cells.names, strict=True))
        table["name"] = np.array([names.get(n, str(n)) for n in numbers.tolist()], object)
    return pd.DataFrame(table)
