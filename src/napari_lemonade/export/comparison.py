"""A comparison as tables, a figure and a report, in one folder."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from napari_lemonade.atomic import atomic_write
from napari_lemonade.comparison.comparison import Comparison
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.comparison_figure import comparison_figure
from napari_lemonade.export.comparison_report import report_page
from napari_lemonade.export.drawing import FORMATS, rendered
from napari_lemonade.export.tables import write_frame
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor

_TABLES = ("recordings", "cells", "motifs", "animals", "groups")
_COUNTED = ("recording", "field", "identity", "family", "motif")  # from 1 in files
FILES = (*(f"{name}.csv" for name in _TABLES), *(f"figure{end}" for end in FORMATS), "report.html")


def write_comparison(
    comparison: Comparison, folder: PathLike, overwrite: bool, monitor: Monitor
) -> list[Path]:
    """Write the `FILES`. None replaces an earlier one until all have been written."""
    paths, figure = [Path(folder) / name for name in FILES], comparison_figure(comparison)
    check_free(paths, overwrite)
    writers: list[Callable[[Path], object]] = [
        *(partial(write_frame, _table(comparison, name)) for name in _TABLES),
        *[lambda path: path.write_bytes(rendered(figure, path.suffix[1:], 300))] * len(FORMATS),
        lambda path: path.write_text(report_page(comparison), "utf-8", "replace"),
    ]
    with ExitStack() as written:
        for done, (path, write) in enumerate(zip(paths, writers, strict=True)):
            monitor.advance("Writing the comparison", done, len(paths))
            scratch = written.enter_context(atomic_write(path))
            try:
                write(scratch)
            except LemonadeError as error:
                raise LemonadeError(str(error).replace(str(scratch), str(path))) from error
    return paths


def _table(comparison: Comparison, name: str) -> pd.DataFrame:
    table = getattr(comparison, name).copy()
    if name == "cells":
        table.insert(3, "name", [cell for digest in comparison.digests for cell in digest.names])
    for column in table.columns:
        if column in _COUNTED:
            table[column] += 1
        elif table[column].dtype == np.float64:
            table[column] = [float(f"{value:.5g}") for value in table[column]]
    return table
