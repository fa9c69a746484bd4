"""Every export at once, in one folder."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.export import movies, tables, tiffs
from napari_lemonade.export.report import write_page
from napari_lemonade.export.summary import write_figure
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.views.raw import source_video

Writers = dict[str, Callable[[Path], None]]  # by file name, which never holds a user's text


def export_all(
    result: Result,
    folder: PathLike,
    *,
    video: Any = None,
    overwrite: bool = False,
    monitor: Monitor | None = None,
) -> list[Path]:
    """Write the tables, TIFFs, summary figure, movies and report, and return their paths.

    Nothing is written if one of the files exists, unless `overwrite` is set. Without PyAV the
    movies are skipped with a warning. `video` is as in `write_report`.
    """
    source, monitor = source_video(result, video), monitor or Monitor()
    data = None if source is None else source.data
    writers = (
        table_writers(result) | tiff_writers(result, monitor) | page_writers(result, data, monitor)
    )
    try:
        writers |= movie_writers(result, data, monitor)
    except LemonadeError as error:
        warnings.warn(f"The movies were skipped. {error}", LemonadeWarning, stacklevel=2)
    return write_files(writers, folder, overwrite, monitor)


def write_files(
    writers: Writers, folder: PathLike, overwrite: bool, monitor: Monitor
) -> list[Path]:
    paths = [Path(folder) / name for name in writers]
    check_free(paths, overwrite)
    for done, (path, write) in enumerate(zip(paths, writers.values(), strict=True)):
        monitor.advance("Exporting", done, len(paths))
        write(path)
    return paths


def table_writers(result: Result) -> Writers:
    return {
        "motifs.csv": partial(tables.write_motif_table, result),
        "events.csv": partial(tables.write_events, result),
        "activations.csv": partial(tables.write_activations, result),
    }


def tiff_writers(result: Result, monitor: Monitor) -> Writers:
    writers: Writers = {
        f"motif_{m + 1}.tif": partial(tiffs.write_motif_tiff, result, m)
        for m in range(result.n_motifs)
    }
    if writers:
        writers["reconstruction.tif"] = partial(tiffs.write_reconstruction, result, monitor=monitor)
    return writers


def page_writers(result: Result, data: Any, monitor: Monitor) -> Writers:
    return {
        "summary.png": partial(write_figure, result, overwrite=True),
        "report.html": partial(write_page, result, data, monitor=monitor),
    }


def movie_writers(result: Result, data: Any, monitor: Monitor) -> Writers:
    """Refuses if there are movies to write and PyAV is missing."""
    if not result.n_motifs:
        return {}
    movies.import_av()
    writers: Writers = {
        f"motif_{m + 1}.mp4": partial(movies.write_motif_movie, result, m)
        for m in range(result.n_motifs)
    }
    return writers | {
        "side_by_side.mp4": partial(movies.write_side_by_side, result, data, monitor=monitor),
        "colour.mp4": partial(movies.write_colour_movie, result, monitor=monitor),
    }
