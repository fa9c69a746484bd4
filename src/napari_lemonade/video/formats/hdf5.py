"""HDF5 files, including NWB and MATLAB v7.3. Nothing that points to another file is followed."""

import json
import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from napari_lemonade.errors import LemonadeError
from napari_lemonade.hdf5_file import open_hdf5
from napari_lemonade.video import units
from napari_lemonade.video.compose import Key, reversed_axes
from napari_lemonade.video.formats import attributes, nwb
from napari_lemonade.video.limits import MAX_FRAMES, MAX_OBJECTS, check_limit
from napari_lemonade.video.stored import Request, Stored, choose, positive, some
from napari_lemonade.video.timing import rate_from_times

_MAX_LINKS = 16  # soft links followed in a row, as in the HDF5 library


class _Dataset:
    """A dataset whose file is open only during a read."""

    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        self.path, self.name = path, dataset.name
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def __getitem__(self, key: Key) -> NDArray[Any]:
        with open_hdf5(self.path) as file:
            dataset = local(file, self.name)
            if dataset is None or dataset.dtype != self.dtype:
                raise LemonadeError(
                    f"{self.path.name} has changed since it was opened. Open it again."
                )
            return dataset[key]


def read(path: Path, request: Request, matlab: bool = False) -> Stored:
    with open_hdf5(path) as file:
        shapes, elsewhere = _search(file, path)
        wanted = request.dataset
        doubts: tuple[str, ...] = ()
        if wanted is not None and isinstance(target := local(file, wanted), h5py.Dataset):
            wanted = target.name
        elif wanted is None:
            kinds = {
                n: neurodata_type(file[n.rpartition("/")[0] or "/"]) for n in (*shapes, *elsewhere)
            }
            if neurodata_type(file) == "NWBFile" or any(map(nwb.is_imaging, kinds.values())):
                shapes, doubts = nwb.recordings(shapes, kinds, elsewhere, path.name)
        if elsewhere and (not shapes or (wanted or "").strip("/") in elsewhere):
            raise LemonadeError(
                f"{path.name} only points to data in other files ({some(elsewhere, 3)}), and such "
                "links are not followed. Open the file that holds the frames."
            )
        matlab = matlab or any("MATLAB_class" in file[name].attrs for name in shapes)
        shown = {name: shape[::-1] if matlab else shape for name, shape in shapes.items()}
        dataset = file[choose(shown, wanted, path)]
        array, warnings = _Dataset(path, dataset), _check_written(dataset, path)
        if matlab:
            return Stored(reversed_axes(array), None, warnings=warnings, column_major=True)
        if dataset.name.endswith("/data") and neurodata_type(dataset.parent):
            return _nwb(array, dataset.parent, doubts + warnings)
        own = _attributes(dataset)
        rate = attributes.frame_rate(own, _attributes(dataset.parent), _attributes(file))
        axes = attributes.axes(own, dataset.ndim)
        return Stored(array, axes, rate, attributes.pixel_size(own), warnings)


def local(group: h5py.Group, name: str, links: int = _MAX_LINKS) -> Any:
    """Return the object at a path, or None if it is missing or any of it is in another file."""
    item = group.file if name.startswith("/") else group
    for part in filter(None, name.split("/")):
        link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.HardLink):
            item = item[part]
        elif isinstance(link, h5py.SoftLink) and links:
            item = local(item, link.path, links // 2)
        else:
            return None
    outside = isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
    return None if outside else item


def _search(file: h5py.File, path: Path) -> tuple[nwb.Shapes, list[str]]:
    """Return the shape of each possible video, and the names that lead to other files."""
    shapes, elsewhere, count = {}, [], 0
    groups, seen = [file["/"]], {file["/"]}
    for group in groups:
        count += len(group)
        check_limit(count, MAX_OBJECTS, "groups and datasets", path.name)
        for key in group:
            link, name = group.get(key, getlink=True), f"{group.name}/{key}".lstrip("/")
            if isinstance(link, h5py.SoftLink) or key == "#refs#":
                continue
            item = local(group, key)
            if item is None or key == "external_file":
                elsewhere.append(name)
            elif isinstance(item, h5py.Group) and item not in seen:
                seen.add(item)
                groups.append(item)
            elif isinstance(item, h5py.Dataset) and _is_video(item):
                shapes[name] = item.shape
    return shapes, elsewhere


def _is_video(dataset: h5py.Dataset) -> bool:
    if dataset.ndim < 3 or not dataset.size or dataset.dtype.kind not in "uif":
        return False
    return as_text(dataset.attrs.get("MATLAB_class")) not in ("logical", "char")


def _check_written(dataset: h5py.Dataset, path: Path) -> tuple[str, ...]:
    """Unwritten parts of a dataset read as a constant, and can be of any size."""
    if not dataset.id.get_storage_size():
        raise LemonadeError(
            f"'{dataset.name}' in {path.name} claims {dataset.nbytes:,} bytes, but none were "
            "written. Export it again."
        )
    if dataset.chunks is None:
        return ()
    needed = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
    return attributes.unwritten(dataset.id.get_num_chunks(), needed, path.name)


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")


def _attributes(item: h5py.HLObject) -> dict[str, Any]:
    found = {key: item.attrs[key] for key in item.attrs if str(key).lower() in attributes.KNOWN}
    if "axistags" in item.attrs:  # ilastik and vigra
        found["axes"] = [axis["key"] for axis in json.loads(item.attrs["axistags"])["axes"]]
    return found


def neurodata_type(group: h5py.Group) -> str:
    """The NWB type of a group, or an empty string."""
    return as_text(group.attrs.get("neurodata_type"))


def _nwb(array: _Dataset, series: h5py.Group, warnings: tuple[str, ...]) -> Stored:
    rate = size = stamps = None
    if (start := local(series, "starting_time")) is not None:
        rate = positive(start.attrs.get("rate"))
    if rate is None and (listed := local(series, "timestamps")) is not None:
        stamps = np.asarray(listed[:MAX_FRAMES], float).ravel()
        rate, gaps = rate_from_times(stamps, array.path.name)
        warnings += gaps
    if (grid := local(series, "imaging_plane/grid_spacing")) is not None and grid.size in (2, 3):
        x, y = np.ravel(grid)[:2]
        size = units.pixel_size(y, x, as_text(grid.attrs.get("unit", "meters")))
    return Stored(
        array, nwb.axes(neurodata_type(series), array.shape), rate, size, warnings, stamps=stamps
    )
