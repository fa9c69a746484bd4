"""minian's output: a Zarr group for each of A, C and S, with named axes."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.cells.formats.traces import (
    Request,
    Traces,
    check_accepted,
    check_field,
    from_images,
)
from napari_lemonade.cells.from_traces import MAX_CELLS, check_size
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.formats import zarr
from napari_lemonade.video.limits import check_limit

_GROUPS = ("A.zarr", "C.zarr", "S.zarr", "max_proj.zarr")
_AT_ONCE = 2**24  # values of the footprints, which are stored dense


def locate(path: Path) -> Path | None:
    """The folder of the groups, if `path` is it, is one of them, or holds it."""
    for folder in [path.parent] if path.name in _GROUPS[:3] else [path, path / "minian"]:
        if any((folder / f"{name}.zarr" / "unit_id").is_dir() for name in "ACS"):
            return folder
    return None


def name_of(path: Path) -> str:
    folder = (locate(path) or path).resolve()
    return (folder.name == "minian" and folder.parent.name) or folder.name


def files(path: Path) -> list[Path]:
    folder = locate(path) or path
    return sorted(file for name in _GROUPS for file in (folder / name).rglob("*") if file.is_file())


def read(path: Path, request: Request) -> Traces:
    request.refuse("minian's output", "dataset", "axes")
    folder, key = locate(path) or path, "S" if request.kind == "spikes" else "C"
    stored, order, beside = _open(folder, key, ("frame", "unit_id"))
    check_size(stored.shape[order[0]], total := stored.shape[order[1]], folder.name)
    ids = beside["unit_id"]
    kept = np.flatnonzero(beside.get("unit_labels", np.zeros(total)) >= 0)  # -1 was discarded.
    check_accepted(len(kept), total, folder.name)
    traces = stored[...].transpose(order)[:, kept]

    shapes, order, beside = _open(folder, "A", ("unit_id", "height", "width"))
    rows = {unit: row for row, unit in enumerate(beside["unit_id"].tolist())}
    if not rows.keys() >= set(ids[kept].tolist()):
        raise LemonadeError(
            f"A.zarr and {key}.zarr in {folder} are of different units. Save both from one run."
        )
    count, *field = (shapes.shape[axis] for axis in order)
    check_field(field, folder.name)
    step, before = max(1, _AT_ONCE // (field[0] * field[1])), (slice(None),) * order[0]
    blocks = (shapes[*before, k : k + step].transpose(order) for k in range(0, count, step))
    anatomy = None
    if (folder / "max_proj.zarr").is_dir():
        image, turned, _ = _open(folder, "max_proj", ("height", "width"))
        anatomy = image[...].transpose(turned) if sorted(image.shape) == sorted(field) else None
    used = "its deconvolved S" if key == "S" else "its denoised C"
    return Traces(
        traces.clip(min=0) if key == "S" else traces,
        f"minian: {len(kept)} of {total} units are kept. The traces are {used}.",
        names=ids[kept].tolist(),
        footprints=from_images(blocks)[[rows[unit] for unit in ids[kept].tolist()]],
        field=tuple(field),
        anatomy=anatomy,
    )


def _open(folder: Path, key: str, axes: tuple[str, ...]) -> tuple[Any, list[int], dict[str, Any]]:
    """The array, unread; where it has each of these `axes`; and its units' ids and labels."""
    group = folder / f"{key}.zarr"
    nodes = zarr.search(group) if group.is_dir() else {}
    if (meta := nodes.get(group / key)) is None:
        raise LemonadeError(f"{folder} lacks {group.name}. Copy the whole of minian's folder.")
    named = list(meta["attributes"].get("_ARRAY_DIMENSIONS") or meta.get("dimension_names") or ())
    if sorted(named) != sorted(axes):
        raise LemonadeError(
            f"{group.name} in {folder} should have the axes {', '.join(axes)}. Give the output of "
            "one session."
        )
    array, beside = zarr.open_array(group / key, meta, group.name), {}
    if "unit_id" in axes:
        count = array.shape[named.index("unit_id")]
        check_limit(count, MAX_CELLS, "units", group.name)
        beside["unit_id"] = np.arange(count)
        for place in (group / "unit_id", group / "unit_labels"):
            if nodes.get(place, {}).get("shape") == [count]:
                beside[place.name] = zarr.open_array(place, nodes[place], group.name)[...]
    return array, [named.index(axis) for axis in axes], beside
