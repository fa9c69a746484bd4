"""Zarr stores of version 2 and 3, including the full resolution of OME-Zarr."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.errors import LemonadeError, import_extra
from napari_lemonade.video import units
from napari_lemonade.video.axes import from_labels
from napari_lemonade.video.formats import attributes, nwb
from napari_lemonade.video.limits import MAX_FRAMES, MAX_OBJECTS, check_limit
from napari_lemonade.video.stored import Request, Stored, choose, positive
from napari_lemonade.video.timing import rate_from_times

Metadata = dict[str, Any]


def read(path: Path, request: Request) -> Stored:
    _library(path.name)
    nodes = search(path)
    arrays = {
        folder.relative_to(path).as_posix(): folder
        for folder, meta in nodes.items()
        if len(meta.get("shape", ())) > 2 and _level(folder, nodes)[0] == 0
    }
    shapes: nwb.Shapes = {name: nodes[folder]["shape"] for name, folder in arrays.items()}
    warnings: tuple[str, ...] = ()
    if request.dataset is None and _kind(path, nodes) == "NWBFile":
        kinds = {name: _kind(folder.parent, nodes) for name, folder in arrays.items()}
        shapes, warnings = nwb.recordings(shapes, kinds, (), path.name)
    folder = arrays[choose(shapes, request.dataset, path)]
    meta = nodes[folder]
    array = open_array(folder, meta, path.name)
    warnings += _check_written(array, folder, path.name)
    if found := _level(folder, nodes)[1]:
        return _ome(array, found, warnings)
    if folder.name == "data" and _kind(folder.parent, nodes):
        return _nwb(array, folder.parent, nodes, path.name, warnings)
    own = meta["attributes"] | {"dimension_names": meta.get("dimension_names")}
    parent = nodes.get(folder.parent, {}).get("attributes", {})
    axes = attributes.axes(own, array.ndim)
    rate = attributes.frame_rate(own, parent)
    return Stored(array, axes, rate, attributes.pixel_size(own), warnings)


def _library(name: str) -> Any:
    return import_extra("zarr", "zarr", f"Reading {name}")


def open_array(folder: Path, meta: Metadata, name: str) -> Any:
    if "pickle" in json.dumps([meta.get(key) for key in ("filters", "compressor", "codecs")]):
        raise LemonadeError(
            f"{name} is encoded with pickle, which could run code and is never loaded. "
            "Save it again with another codec."
        )
    return _library(name).open_array(store=folder, mode="r")


def _check_written(array: Any, folder: Path, name: str) -> tuple[str, ...]:
    """Count the files, since versions of zarr disagree on whether a shard is one chunk."""
    written = sum(
        file.name.lstrip("c.")[:1].isdecimal() and file.is_file() for file in folder.rglob("*")
    )
    if array.size and not written:
        raise LemonadeError(
            f"{name} claims {array.nbytes:,} bytes, but holds no data. Export it again."
        )
    pieces = zip(array.shape, array.shards or array.chunks, strict=True)
    return attributes.unwritten(written, math.prod(-(-n // size) for n, size in pieces), name)


def _kind(group: Path, nodes: dict[Path, Metadata]) -> str:
    """The NWB type of a group, or an empty string."""
    return str(nodes.get(group, {}).get("attributes", {}).get("neurodata_type", ""))


def _nwb(
    array: Any, series: Path, nodes: dict[Path, Metadata], name: str, warnings: tuple[str, ...]
) -> Stored:
    rate = positive(nodes.get(series / "starting_time", {}).get("attributes", {}).get("rate"))
    stamps, listed = None, series / "timestamps"
    if rate is None and listed in nodes:
        stamps = np.asarray(open_array(listed, nodes[listed], name)[:MAX_FRAMES], float).ravel()
        rate, gaps = rate_from_times(stamps, name)
        warnings += gaps
    axes = nwb.axes(_kind(series, nodes), array.shape)
    return Stored(array, axes, rate, warnings=warnings, stamps=stamps)


def search(store: Path) -> dict[Path, Metadata]:
    """Return the metadata of each group and array, without building any of their codecs."""
    nodes, folders = {}, [store]
    for folder in folders:
        check_limit(len(folders), MAX_OBJECTS, "groups and arrays", store.name)
        meta = _json(folder / "zarr.json") or _json(folder / ".zarray")
        nodes[folder] = {"attributes": _json(folder / ".zattrs")} | meta
        if "shape" not in meta:
            folders += sorted(p for p in folder.iterdir() if p.is_dir() and not p.is_symlink())
    return nodes


def _json(path: Path) -> Metadata:
    return json.loads(path.read_bytes()) if path.is_file() else {}


def _level(folder: Path, nodes: dict[Path, Metadata]) -> tuple[int, Metadata | None]:
    """An array's level in an OME-Zarr pyramid and that pyramid's description, or (0, None)."""
    for group in folder.parents:
        own = nodes.get(group, {}).get("attributes", {})
        for pyramid in own.get("ome", own).get("multiscales", []):
            for level, entry in enumerate(pyramid["datasets"]):
                if group / entry["path"] == folder:
                    return level, pyramid
    return 0, None


def _ome(array: Any, pyramid: Metadata, warnings: tuple[str, ...]) -> Stored:
    listed = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    axes = from_labels([axis["name"] for axis in listed], array.ndim)
    if axes is None:
        return Stored(array, None, warnings=warnings)
    scale = dict.fromkeys(axes, 1.0)
    for owner in (pyramid["datasets"][0], pyramid):
        for step in owner.get("coordinateTransformations", []):
            for letter, factor in zip(axes, step.get("scale", []), strict=False):
                scale[letter] *= factor
    unit = {letter: axis.get("unit") for letter, axis in zip(axes, listed, strict=True)}
    rate = units.rate(scale.get("T"), unit.get("T"))
    return Stored(array, axes, rate, units.pixel_size(scale["Y"], scale["X"], unit["X"]), warnings)
