"""Opening the cells that another tool has found. docs/own-cells.md lists the formats."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar, get_args

import h5py
import numpy as np
from scipy import sparse

from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import in_place_of_video
from napari_lemonade.cells.formats import arrays, caiman, minian, nwb, suite2p
from napari_lemonade.cells.formats.orientation import is_spikes, is_traces
from napari_lemonade.cells.formats.traces import Request, Traces
from napari_lemonade.cells.from_traces import Kind, from_traces
from napari_lemonade.cells.planes import each_once
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.hdf5_file import open_hdf5
from napari_lemonade.video import Source, Video, as_video, open_video
from napari_lemonade.video.files import absolute_paths
from napari_lemonade.video.formats import matlab, npy
from napari_lemonade.video.formats.hdf5 import neurodata_type
from napari_lemonade.video.opening import can_open, checked_rate
from napari_lemonade.video.view import reading

Opened = TypeVar("Opened")
_HDF5, _TEXT = (".h5", ".hdf5", ".hdf", ".nwb"), (".csv", ".tsv", ".txt")
_AXES = {"TN": "TN", "TC": "TN", "NT": "NT", "CT": "NT"}
_OF_CELLS, _OF_VIDEOS = ("kind", "fill_gaps"), ("channel", "frame_shape")  # options


def open_cells(
    source: Any,
    *,
    frame_rate: float | None = None,
    kind: Kind | None = None,
    dataset: str | None = None,
    plane: int | str | None = None,
    axes: str | None = None,
    fill_gaps: bool = False,
) -> Cells:
    """Open the cells that another tool has found, to be analysed in the place of a video.

    Parameters
    ----------
    source
        The output of suite2p, CaImAn, minian, Inscopix or ImageJ's Multi Measure, an NWB file, or
        an array in a ``.npy``, ``.mat`` or CSV file. Or a DataFrame, or a dense or sparse array,
        with frames in rows and cells in columns.
    frame_rate
        In Hz, overriding the file's rate and times.
    kind
        "calcium", the default, or "spikes". Of a tool that saves both, "spikes" takes its spikes.
    dataset
        Which traces to take from a MATLAB, HDF5 or NWB file that holds several.
    plane
        Which to take, counted from 0. By default, or with "all", several planes are one volume.
    axes
        For an array or a table: "TN" if each row is a frame, and "NT" if each is a cell.
    fill_gaps
        Whether to bridge NaN and empty values, which are otherwise refused.

    Raises
    ------
    LemonadeError
        If the source is unreadable, or ambiguous. Lesser oddities are issued as `LemonadeWarning`
        and kept in the cells' `warnings`. Their `understood` says how they were read.
    """
    request = _request(frame_rate, kind, dataset, plane, axes)
    if isinstance(source, Cells):
        request.refuse("cells that are already open", "kind", "dataset", "plane", "axes")
        if request.frame_rate is None:
            return source
        options = source.source.options | {"frame_rate": request.frame_rate}
        origin = replace(source.source, options=options)
        return replace(source, frame_rate=request.frame_rate, source=origin)

    options = {key: value for key, value in vars(request).items() if value is not None}
    options |= {"fill_gaps": True} if fill_gaps else {}
    if isinstance(source, str | os.PathLike):
        (path,) = absolute_paths(source)
        with reading(path):
            read, name = _reader(path, request), _name(path)
            traces = read(path, request)
        if read is suite2p.read:  # It reads only the plane that is asked for.
            request = replace(request, plane=None)
        origin, called = Source(name, (str(path),), options, "cells"), path.name
    else:
        tabular = "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)
        traces = (_tables().of_frame if tabular else arrays.of_memory)(source, request)
        name = "DataFrame" if tabular else "array"
        origin, called = Source(name, (), options, "cells"), f"this {name}"
    if request.plane is not None:
        traces = _in_plane(traces, request.plane, called)
    cells = replace(_as_cells(traces, request, called, bool(fill_gaps)), source=origin)
    for message in cells.warnings:
        warnings.warn(message, LemonadeWarning, stacklevel=2)
    return cells


def is_cells(path: str | os.PathLike[str], outlined: bool = False) -> bool:
    """Whether `path` holds another tool's cells, and no video. Little of it is read.

    With `outlined`, whether it is of a tool that saves footprints, even beside a video.
    """
    try:
        (place,) = absolute_paths(path)
        return place.exists() and _is_cells(place, outlined)
    except Exception:  # Opening it will say what is wrong.
        return False


def holds_cells(path: str) -> bool:
    """`is_cells`, or a table. That is never a video, so `open_cells` says what is wrong with it."""
    return Path(path).suffix.lower() in (*_TEXT, ".xlsx") or is_cells(path)


def open_either(
    paths: Sequence[str], options: dict[str, Any], as_frames: Callable[..., Opened]
) -> Video | Opened:
    """Cells in the place of a video, or else what `as_frames` makes of the paths and options.

    Where the files hold both, an option that only one of the two takes settles it. None and False
    stand for options that are not set.
    """
    given = {k: v for k, v in options.items() if v is not None and v is not False}
    of_cells, of_videos = ([n for n in names if n in given] for names in (_OF_CELLS, _OF_VIDEOS))
    if not of_cells and ((of_videos and can_open(paths)) or not holds_cells(paths[0])):
        return as_frames(list(paths), **given)
    if of_videos:
        flag = f"--{of_videos[0].replace('_', '-')}"
        raise LemonadeError(
            f"{of_videos[0]}= ({flag}) is for a video, and {paths[0]} is read as cells. "
            "Leave it out."
        )
    if len(paths) > 1:
        raise LemonadeError(
            f"{paths[0]} is read as cells, which are not joined with other files. Give one file or "
            "folder. A table of behaviour follows --behaviour, and a batch fits several recordings."
        )
    return as_recording(open_cells(paths[0], **given))


def open_recording(paths: Sequence[str], options: dict[str, Any]) -> Video:
    return open_either(paths, options, open_video)


def cells_files(source: Source) -> list[Path]:
    """Every file whose change would change the cells. An array in memory has none."""
    if not source.paths:
        return []
    path = Path(source.paths[0])
    with reading(path):
        if suite2p.locate(path):
            return suite2p.files(path)
        return minian.files(path) if minian.locate(path) else [path]


def as_recording(obj: Any, frame_rate: float | None = None) -> Video:
    """`as_video`, which also takes `Cells` or their path, in the place of a video."""
    if isinstance(obj, str | os.PathLike) and (Path(obj).suffix.lower() in _TEXT or is_cells(obj)):
        obj = open_cells(obj, frame_rate=frame_rate)
    return as_video(in_place_of_video(obj) if isinstance(obj, Cells) else obj, frame_rate)


def _request(frame_rate: Any, kind: Any, dataset: Any, plane: Any, axes: Any) -> Request:
    if kind not in (None, *get_args(Kind)):
        raise LemonadeError(f'kind (--kind) cannot be {kind!r}. Give "calcium" or "spikes".')
    if dataset is not None and not isinstance(dataset, str):
        raise LemonadeError(f"dataset={dataset!r} (--dataset) is not a name. Give it as text.")
    if isinstance(plane, str) and plane == "all":
        plane = None
    if plane is not None and (not isinstance(plane, Integral) or int(plane) < 0):
        raise LemonadeError(f'plane (--plane) cannot be {plane!r}. Count from 0, or give "all".')
    if axes is not None and (not isinstance(axes, str) or axes.upper() not in _AXES):
        raise LemonadeError(
            f'For traces, axes (--axes) cannot be {axes!r}. Give "TN" if each row is a frame, or '
            '"NT" if each row is a cell.'
        )
    plane, axes = None if plane is None else int(plane), axes and _AXES[axes.upper()]
    return Request(checked_rate(frame_rate), kind, dataset, plane, axes)


def _tables() -> Any:
    """Imported only now, as pandas is slow to load."""
    return import_module("napari_lemonade.cells.formats.tables")


def _reader(path: Path, request: Request) -> Callable[[Path, Request], Traces]:
    suffix = path.suffix.lower()
    if not path.exists():
        raise LemonadeError(f"{path} does not exist. Check the path.")
    if suite2p.locate(path) and not (request.axes and suffix == ".npy"):
        return suite2p.read
    if minian.locate(path):
        return minian.read
    if path.is_dir():
        raise LemonadeError(
            f"The folder {path} holds no cells of suite2p's or minian's. Give the folder with "
            "plane0 or C.zarr in it, or a file of traces."
        )
    if suffix in _HDF5:
        with open_hdf5(path) as file:
            if neurodata_type(file) == "NWBFile":
                return nwb.read
            return caiman.read if caiman.holds(file) else arrays.read_container
    if suffix == ".mat":
        return suite2p.read if _is_fall(path) and not request.dataset else arrays.read_container
    if suffix == ".npy":
        return arrays.read_npy
    if suffix in _TEXT:
        return _tables().read
    raise LemonadeError(
        f"{path.name} is not a known kind of traces. Give the folder of suite2p or minian, or a "
        f"file of {' '.join(('.npy', '.mat', *_HDF5, *_TEXT))}. Outlines go with their video, as "
        "cells= (--cells)."
    )


def _is_cells(path: Path, outlined: bool) -> bool:
    suffix = path.suffix.lower()
    planes = suite2p.locate(path)
    if folder := next(iter(planes.values()), None) or minian.locate(path):
        # Both tools write their folder beside the video.
        return outlined or path not in folder.parents or not _has_video(path)
    if suffix in _HDF5:
        with open_hdf5(path) as file:
            is_nwb = neurodata_type(file) == "NWBFile"
            return nwb.holds(file, outlined) if is_nwb else caiman.holds(file)
    if suffix == ".mat":
        return _is_fall(path) or (not outlined and arrays.mat_holds(path))
    if outlined or path.is_dir():
        return False
    if suffix == ".npy":
        return is_traces(npy.read_array(path))
    return suffix in _TEXT and _tables().holds(path)


def _has_video(folder: Path) -> bool:
    files = [file for file in folder.iterdir() if file.name not in suite2p.FILES]
    return any(
        file.is_file() and not file.name.startswith(".") and can_open(file) for file in files
    )


def _is_fall(path: Path) -> bool:
    if h5py.is_hdf5(path):
        return False
    with path.open("rb") as file:
        return {name for name, _, _ in matlab.list_variables(file, path)} >= {*suite2p.VARIABLES}


def _name(path: Path) -> str:
    if suite2p.locate(path):
        return suite2p.name_of(path)
    return minian.name_of(path) if minian.locate(path) else path.stem


def _in_plane(traces: Traces, plane: int, name: str) -> Traces:
    """The cells that have pixels in one plane of a volume."""
    depth, *field = traces.field if traces.field and len(traces.field) == 3 else (1,)
    if plane >= depth:
        raise LemonadeError(
            f"There is no plane {plane} in {name}, which has {depth}. Count plane= (--plane) "
            "from 0, or leave it out."
        )
    if not field:
        return traces
    area = field[0] * field[1]
    footprints = sparse.csr_array(traces.footprints)[:, plane * area : (plane + 1) * area]
    kept = np.flatnonzero(footprints.sum(axis=1) > 0)
    return replace(
        traces,
        values=traces.values[:, kept],
        understood=f"{traces.understood} {len(kept)} of the cells lie in plane {plane}.",
        names=traces.names and [traces.names[k] for k in kept.tolist()],
        footprints=footprints[kept],
        field=tuple(field),
        anatomy=None if traces.anatomy is None else traces.anatomy[plane],
        by_plane=False,
    )


def _as_cells(traces: Traces, request: Request, name: str, fill_gaps: bool) -> Cells:
    kind = traces.kind or request.kind
    cells = from_traces(
        traces.values,
        name,
        traces.understood,
        kind=kind or "calcium",
        names=traces.names,
        footprints=traces.footprints,
        field=traces.field,
        anatomy=traces.anatomy,
        frame_rate=request.frame_rate or traces.frame_rate,
        times=traces.times if request.frame_rate in (None, traces.frame_rate) else None,
        fill_gaps=fill_gaps,
    )
    notes = traces.warnings + cells.warnings
    if kind is None and traces.footprints is None and is_spikes(traces.values):
        notes += (
            f"The traces in {name} look like spikes, but were read as calcium. If they are "
            'spikes, give kind="spikes" (--kind spikes).',
        )
    understood = cells.understood
    if traces.by_plane:
        count, cells = len(cells), each_once(cells)
        if twice := count - len(cells):
            understood += (
                f" {twice} of them repeat a cell of the next plane, and were joined to it."
            )
    return replace(cells, warnings=notes, understood=understood)
