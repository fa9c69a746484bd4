"""The table of all of a result's cells."""

from typing import TYPE_CHECKING

import numpy as np

from napari_lemonade.cells.extraction.deconvolve import step_noise
from napari_lemonade.result.cells import Outlines, centres_of
from napari_lemonade.result.members import Activity

if TYPE_CHECKING:
    import pandas as pd


def cell_table(
    cells: Outlines,
    activity: Activity | None,
    tick: float,
    names: dict[int, str] | None,
    left_out: tuple[int, ...],
) -> "pd.DataFrame":
    """See `Result.cell_table`. What a file does not hold is NaN.

    A row of `activity` lasts one `tick`. `names` are those of the user's own cells, if any.
    """
    import pandas as pd

    numbers, areas = np.unique(cells.labels[cells.labels > 0], return_counts=True)
    planes, centres = centres_of(cells.labels, numbers)
    found, used = np.searchsorted(numbers, cells.numbers), np.isin(numbers, cells.numbers)
    if cells.labels.ndim == 2:
        planes += cells.planes.max(initial=0)
    if np.isnan(cells.centres).any():
        centres[:] = np.nan
    snr, rate = np.full((2, len(numbers)), np.nan)
    kinds = np.full(len(numbers), "soma", object)  # as the user's own cells are taken to be
    kinds[found] = cells.kinds
    if activity is not None:
        traces = (activity.traces[:, k] for k in cells.components)
        snr[found] = [t.max() / (step_noise(np.abs(np.diff(t))) or np.nan) for t in traces]
        used[found] = np.ptp(activity.traces, axis=0)[cells.components] > 0
    used[found] &= ~np.isin(cells.components, left_out)
    if activity is not None and activity.spikes is not None:
        rate[found] = activity.spikes.sum(axis=0)[cells.components] / (len(activity.traces) * tick)
    table = {
        "cell": numbers.astype(int),
        "y": centres[:, 0],
        "x": centres[:, 1],
        "plane": planes,
        "kind": kinds,
        "area": np.nan if np.isnan(centres).any() else areas,
        "snr": snr,
        "rate": rate,
        "used": used,
    }
    if names is not None:
        names = names | dict(zip(cells.numbers.tolist(), cells.names, strict=True))
        table["name"] = np.array([names.get(n, str(n)) for n in numbers.tolist()], object)
    return pd.DataFrame(table)
