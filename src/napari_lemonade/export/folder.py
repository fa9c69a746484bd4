"""Several exports at once, in one folder. File names never hold a user's text."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.export import movies, rois, tables, tiffs
from napari_lemonade.export.relations import write_relations
from napari_lemonade.export.report import write_page
from napari_lemonade.export.room import featured, without_near_misses
from napari_lemonade.export.summary import write_motif_figure, write_summary
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.video import Video
from napari_lemonade.views.raster import with_traces
from napari_lemonade.views.raw import recorded, source_pixels

_MOST_PIXELS = 250_000_000  # of a reconstruction that is written from traces alone: 1 GB


def export_all(
    result: Result,
    folder: PathLike,
    *,
    video: Any = None,
    overwrite: bool = False,
    monitor: Monitor | None = None,
) -> list[Path]:
    """Write the tables, TIFFs, summary figure, report and movies, and return their paths.

    Nothing is written if one of the files exists, unless `overwrite` is set. Without PyAV the
    movies are skipped with a warning. `video` is as in `write_report`.
    """
    data, kinds = source_pixels(result, video), ["tables", "cells", "tiffs", "pages"]
    try:
        file_names(result, ["movies"])
    except LemonadeError as error:
        warnings.warn(f"The movies were skipped. {error}", LemonadeWarning, stacklevel=2)
    else:
        kinds.append("movies")
    return write_kinds(result, data, kinds, folder, overwrite, monitor or Monitor())


def file_names(result: Result, kinds: Sequence[str], data: Any = None) -> list[str]:
    """What `write_kinds` would write. Movies are refused without PyAV."""
    data = recorded(data.data if isinstance(data, Video) else data)
    return list(_writers(result, data, kinds, Monitor()))


def write_kinds(
    result: Result,
    data: Any,
    kinds: Sequence[str],
    folder: PathLike,
    overwrite: bool,
    monitor: Monitor,
) -> list[Path]:
    """Write some of "tables", "cells", "tiffs", "pages" and "movies", with the recording `data`."""
    data = steadied(recorded(data), result.motion)
    if {"cells", "pages"} & set(kinds):
        result = with_traces(result, data, monitor)
    writers = _writers(result, data, kinds, monitor)
    paths = [Path(folder) / name for name in writers]
    check_free(paths, overwrite)
    if {"tiffs", "movies"} & set(kinds) and _too_long(result, data):
        warnings.warn(
            "The reconstruction's TIFF and movies were left out: they would draw these traces on "
            f"{math.prod(result.grid.source_shape):,} pixels. To get them, give the recording as "
            "video= (--video).",
            LemonadeWarning,
            stacklevel=3,
        )
    for done, (path, write) in enumerate(zip(paths, writers.values(), strict=True)):
        monitor.advance("Exporting", done, len(paths))
        write(path)
    return paths


def _too_long(result: Result, data: Any) -> bool:
    drawn = result.source.kind == "cells" and result.located and result.n_motifs > 0
    return drawn and data is None and math.prod(result.grid.source_shape) > _MOST_PIXELS


def _writers(
    result: Result, data: Any, kinds: Sequence[str], monitor: Monitor
) -> dict[str, Callable[[Path], None]]:
    writers: dict[str, Callable[[Path], None]] = {}
    if "tables" in kinds:
        writers["motifs.csv"] = partial(tables.write_motif_table, result)
        writers["events.csv"] = partial(tables.write_events, result)
        writers["activations.csv"] = partial(tables.write_activations, result)
        writers["phase.csv"] = partial(tables.write_phase, result)
        if result.shifts is not None:
            writers["shifts.csv"] = partial(tables.write_shifts, result, result.shifts)
        if result.behaviour is not None:
            writers["relations.csv"] = partial(write_relations, result, monitor=monitor)
    if "cells" in kinds:
        writers["members.csv"] = partial(tables.write_members, result)
        writers["cells.csv"] = partial(tables.write_cells, result)
        if len(result.cells.numbers) and result.located:
            writers["cells.tif"] = partial(tiffs.write_cell_labels, result)
            writers["RoiSet.zip"] = partial(rois.write_roi_set, result)
        if len(tables.traced_cells(result)) and (result.activity is not None or data is not None):
            name = "member_traces.csv" if tables.only_members(result) else "traces.csv"
            writers[name] = partial(tables.write_traces, result)
    if "pages" in kinds:
        writers["summary.png"] = partial(write_summary, result, monitor=monitor)
        writers["report.html"] = partial(write_page, result, data, monitor=monitor)
    if not result.located:
        for m in range(result.n_motifs) if "tiffs" in kinds else ():
            writers[f"motif_{m + 1}.csv"] = partial(tables.write_courses, result, m)
        for m in featured(result) if "tiffs" in kinds else ():
            writers[f"motif_{m + 1}.png"] = partial(write_motif_figure, result, m)
    elif result.n_motifs:
        writers |= _drawn(without_near_misses(result), data, kinds, monitor)
    return writers


def _drawn(
    result: Result, data: Any, kinds: Sequence[str], monitor: Monitor
) -> dict[str, Callable[[Path], None]]:
    writers: dict[str, Callable[[Path], None]] = {}
    whole = not _too_long(result, data)
    if "tiffs" in kinds:
        for m in range(result.n_motifs):
            writers[f"motif_{m + 1}.tif"] = partial(tiffs.write_motif_tiff, result, m)
    if "tiffs" in kinds and whole:
        writers["reconstruction.tif"] = partial(tiffs.write_reconstruction, result, monitor=monitor)
    if "movies" in kinds:
        movies.import_av()
        for m in featured(result):
            writers[f"motif_{m + 1}.mp4"] = partial(movies.write_motif_movie, result, m)
    if "movies" in kinds and whole and featured(result):
        writers["side_by_side.mp4"] = partial(
            movies.write_side_by_side, result, data, monitor=monitor
        )
        writers["colour.mp4"] = partial(movies.write_colour_movie, result, monitor=monitor)
    return writers
