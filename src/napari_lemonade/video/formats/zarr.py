"""Zarr stores of version 2 and 3, including the full resolution of OME-Zarr."""

import json
from pathlib import Path
from typing import Any

from napari_lemonade.errors import LemonadeError, import_extra
from napari_lemonade.video import units
from napari_lemonade.video.axes import from_labels
from napari_lemonade.video.formats import attributes
from napari_lemonade.video.limits import MAX_OBJECTS, check_limit
from napari_lemonade.video.stored import Request, Stored, choose

Metadata = dict[str, Any]


def read(path: Path, request: Request) -> Stored:
    zarr = import_extra("zarr", "zarr", f"Reading {path.name}")
    nodes = _search(path)
    arrays = {
        folder.relative_to(path).as_posix(): folder
        for folder, meta in nodes.items()
        if len(meta.get("shape", ())) > 2 and _level(folder, nodes)[0] == 0
    }
    shapes = {name: nodes[folder]["shape"] for name, folder in arrays.items()}
    folder = arrays[choose(shapes, request.dataset, path)]
    meta = nodes[folder]
    if "pickle" in json.dumps([meta.get(key) for key in ("filters", "compressor", "codecs")]):
        raise LemonadeError(
            f"{path.name} is encoded with pickle, which could run code and is never loaded. "
            "Save it again with another codec."
        )
    array = zarr.open_array(store=folder, mode="r")
    written = array.nchunks_initialized
    if array.size and not written:
        raise LemonadeError(
            f"{path.name} claims {array.nbytes:,} bytes, but holds no data. Export it again."
        )
    warnings = attributes.unwritten(written, array.nchunks, path.name)
    if found := _level(folder, nodes)[1]:
        return _ome(array, found, warnings)
    own = meta["attributes"] | {"dimension_names": meta.get("dimension_names")}
    parent = nodes.get(folder.parent, {}).get("attributes", {})
    axes = attributes.axes(own, array.ndim)
    if "neurodata_type" in parent and folder.name == "data":
        axes = {3: "TXY", 4: "TXYZ"}.get(array.ndim)
    rate = attributes.frame_rate(own, parent)
    return Stored(array, axes, rate, attributes.pixel_size(own), warnings)


def _search(store: Path) -> dict[Path, Metadata]:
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
