"""Looking into another tool's HDF5 file. Nothing that points to another file is followed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.formats.hdf5 import local
from napari_lemonade.video.limits import MAX_OBJECTS, check_limit

_MAX_COMPRESSION = 2000  # Deflate achieves half of this.


def walk(file: h5py.File) -> Iterator[tuple[str, Any]]:
    """Each group and dataset, with its name."""
    groups, seen, count = [file["/"]], {file["/"]}, 0
    for group in groups:
        count += len(group)
        check_limit(count, MAX_OBJECTS, "groups and datasets", Path(file.filename).name)
        for key in group:
            linked = isinstance(group.get(key, getlink=True), h5py.SoftLink)
            item = None if linked or key in ("#refs#", "specifications") else local(group, key)
            if item is None or item in seen:
                continue
            if isinstance(item, h5py.Group):
                seen.add(item)
                groups.append(item)
            yield item.name.lstrip("/"), item


def dataset(group: h5py.Group, name: str, kinds: str = "biuf") -> Any:
    """The dataset of this name, unread, or None unless its dtype is of one of these `kinds`."""
    item = local(group, name)
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.dtype.kind not in kinds:
        return None
    if item.nbytes > max(2**26, _MAX_COMPRESSION * item.id.get_storage_size()):
        raise LemonadeError(
            f"'{item.name}' in {Path(item.file.filename).name} claims {item.nbytes:,} bytes, far "
            "more than were written. Export it again."
        )
    return item


def values(group: h5py.Group, name: str, kinds: str = "biuf") -> Any:
    """The same, read."""
    item = dataset(group, name, kinds)
    return None if item is None else item[...]
