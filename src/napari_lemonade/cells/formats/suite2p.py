"""suite2p's output: a folder for each plane, which holds ``.npy`` files or ``Fall.mat``."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.formats.traces import (
    Request,
    Traces,
    check_accepted,
    common_length,
    from_pixels,
)
from napari_lemonade.cells.from_traces import check_size
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.formats import matlab, npy
from napari_lemonade.video.formats.matlab_check import check_variable
from napari_lemonade.video.formats.suite2p import OPS_FILES, frame_shape, number, read_ops
from napari_lemonade.video.stored import positive, some, times
from napari_lemonade.video.view import reading

NEUROPIL = 0.7  # suite2p's own default
VARIABLES = ("F", "Fneu", "iscell", "stat", "ops")  # of Fall.mat
_OUTPUTS = ("F.npy", "Fneu.npy", "iscell.npy", "stat.npy", "spks.npy")
_ABOUT = (*OPS_FILES, "reg_outputs.npy")
FILES = (*_OUTPUTS, *_ABOUT, "Fall.mat")
_PLANE = re.compile(r"plane(\d{1,3})")


@dataclass(frozen=True, eq=False)
class _Plane:
    """The `accepted` ones of its `count` ROIs, with their (K, T) `values`."""

    count: int
    accepted: Ints
    values: Floats
    pixels: list[list[Any]]
    shape: tuple[int, int]
    mean: Any
    rate: float | None
    neuropil: float | None


def locate(path: Path) -> dict[int, Path]:
    """The folder of each plane that `path` stands for. There is none unless it is suite2p's."""
    if not path.is_dir():
        own = path.name in (*FILES, "detect_outputs.npy", "redcell.npy")
        return locate(path.parent) if own else {}
    if path.name == "combined" and (planes := _planes(path.parent)):
        return planes
    numbered = _PLANE.fullmatch(path.name)
    # An F.npy by itself is an array like any other.
    beside = sum((path / name).is_file() for name in (*_OUTPUTS, "ops.npy"))
    if _has_cells(path) and (beside > 1 or numbered or (path / "Fall.mat").is_file()):
        return {int(numbered[1]) if numbered else 0: path}
    return _planes(path) or _planes(path / "suite2p")


def name_of(path: Path) -> str:
    """That of the recording's folder, and of the plane if `path` is one of several."""
    planes = list(locate(path).values())
    folder = top = planes[0].resolve()
    while re.fullmatch(r"plane\d+|combined|suite2p", top.name) and top.parent.name:
        top = top.parent
    one_of_several = len(planes) == 1 and folder != top and len(_planes(folder.parent)) > 1
    return f"{top.name}_{folder.name}" if one_of_several else top.name


def files(path: Path) -> list[Path]:
    found = (folder / name for folder in locate(path).values() for name in FILES)
    return list(filter(Path.is_file, found))


def read(path: Path, request: Request) -> Traces:
    request.refuse("suite2p's output", "dataset", "axes")
    folders = locate(path) or {0: path}  # or else it is Fall.mat under another name
    if request.plane is not None:
        if request.plane not in folders:
            raise LemonadeError(
                f"{path.name} has no plane {request.plane}. Give plane= (--plane) as one of "
                f"{some(map(str, folders))}."
            )
        folders = {request.plane: folders[request.plane]}
    spikes, volume = request.kind == "spikes", len(folders) > 1
    empty = [z for z, folder in folders.items() if volume and not _has_cells(folder)]
    planes = {z: _read_plane(folder, spikes) for z, folder in folders.items() if z not in empty}
    found, first = list(planes.values()), next(iter(planes.values()))
    count, total = sum(len(plane.accepted) for plane in found), sum(p.count for p in found)
    check_accepted(count, total, path.name)
    length = common_length(
        {folders[z].name: p.values.shape[1] for z, p in planes.items()}, path.name
    )
    check_size(length, count, path.name)

    shapes = {plane.shape for plane in found}
    field = (max(folders) + 1,) * volume + tuple(map(max, zip(*shapes, strict=True)))
    cells = [
        ([np.full(len(y), z)] * volume + [y, x], weights)
        for z, plane in planes.items()
        for y, x, weights in plane.pixels
    ]
    footprints = from_pixels(cells, field, path.name)
    anatomy = np.zeros(field, np.float32)
    for z, plane in planes.items():
        if plane.mean is not None:
            (anatomy[z] if volume else anatomy)[: plane.shape[0], : plane.shape[1]] = plane.mean

    warnings = [f"{folders[z].name} has no traces, and was left empty." for z in empty]
    if len(shapes) > 1:
        warnings.append("The planes differ in size, so they were aligned at their top left corner.")
    if len({plane.rate for plane in found}) > 1 and not request.frame_rate:
        warnings.append("The planes give different frame rates, and the first one's was taken.")
    stated = [f"{plane.neuropil:g}" for plane in found if plane.neuropil is not None]
    shares = " or ".join(dict.fromkeys(stated)) or f"{NEUROPIL} (the default, as none is saved)"
    used = "its deconvolved spikes" if spikes else f"F minus {shares} times the neuropil"
    where = f" in {len(planes)} planes" * volume
    return Traces(
        np.concatenate([plane.values[:, :length] for plane in found]).T,
        f"suite2p: {count} of {total} ROIs{where} are accepted as cells. The traces are {used}.",
        names=[f"plane{z}_{k}" if volume else k for z, p in planes.items() for k in p.accepted],
        footprints=footprints,
        field=field,
        anatomy=anatomy if anatomy.any() else None,
        frame_rate=first.rate,
        warnings=tuple(warnings),
        by_plane=volume and len(shapes) == 1,
    )


def _has_cells(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (*_OUTPUTS, "Fall.mat"))


def _planes(folder: Path) -> dict[int, Path]:
    """Those in `folder`, if any of them has cells."""
    named = ((_PLANE.fullmatch(inner.name), inner) for inner in folder.glob("plane*"))
    planes = {int(match[1]): inner for match, inner in named if match and inner.is_dir()}
    return dict(sorted(planes.items())) if any(map(_has_cells, planes.values())) else {}


def _read_plane(place: Path, spikes: bool) -> _Plane:
    traces = ("spks",) if spikes else ("F", "Fneu")
    # Curating changes iscell.npy and not Fall.mat, so the latter comes second.
    if (place / "Fall.mat").is_file() and not (place / "F.npy").is_file():
        place /= "Fall.mat"
    with reading(place):
        saved = (_load_folder if place.is_dir() else _load_mat)(place, traces)
        ops, stat, main = saved["ops"], saved["stat"], saved[traces[0]]
        sizes = {name: np.shape(saved[name]) for name in (*traces, "iscell")} | {
            "stat": (len(stat),)
        }
        if (
            main.ndim != 2
            or main.shape != sizes[traces[-1]]
            or any(size[:1] != main.shape[:1] for size in sizes.values())
        ):
            raise LemonadeError(
                f"The arrays in {place} are of unequal lengths: "
                f"{some(f'{name} is {times(size)}' for name, size in sizes.items())}. They may be "
                "of different runs, so run suite2p again."
            )
        if (shape := frame_shape(ops)) is None:
            raise LemonadeError(f"The ops in {place} lack Ly and Lx. Run suite2p again.")
        flags = saved["iscell"] if saved["iscell"].ndim == 1 else saved["iscell"][:, 0]
        if len(accepted := np.flatnonzero(flags > 0)):
            check_size(main.shape[1], len(accepted), place.name)
        shares = number(ops.get("extraction"), "neuropil_coefficient"), number(ops, "neucoeff")
        neuropil = next((share for share in shares if share is not None), None)
        values = np.asarray(main[accepted], np.float32)
        if spikes:
            np.maximum(values, 0, out=values)
        elif neuropil != 0:
            values -= np.float32(neuropil or NEUROPIL) * saved["Fneu"][accepted]
        pixels = _pixels([stat[k] for k in accepted], place)
    mean = ops.get("meanImg")
    mean = mean if _is_numbers(mean) and mean.shape == shape else None
    rate = positive(number(ops, "fs"))
    return _Plane(len(stat), accepted, values, pixels, shape, mean, rate, neuropil)


def _load_folder(folder: Path, traces: tuple[str, ...]) -> dict[str, Any]:
    needed = [f"{name}.npy" for name in (*traces, "iscell", "stat")]
    needed += ["settings.npy" if (folder / "db.npy").is_file() else "ops.npy"]
    if missing := [name for name in needed if not (folder / name).is_file()]:
        raise LemonadeError(
            f"{folder} lacks {some(missing)}. Copy the whole of suite2p's folder, or run suite2p "
            'again. To read one array as it is, open that file with axes="NT" (--axes).'
        )
    saved: dict[str, Any] = {"ops": read_ops(folder, _ABOUT)}
    for name in (*traces, "iscell", "stat"):
        with reading(file := folder / f"{name}.npy"):
            saved[name] = npy.read_objects(file) if name == "stat" else npy.read_array(file)
    return saved


def _load_mat(path: Path, traces: tuple[str, ...]) -> dict[str, Any]:
    wanted = [*traces, "iscell", "stat", "ops"]
    with path.open("rb") as file:
        names = [name for name, _, _ in matlab.list_variables(file, path)]
        if missing := [name for name in wanted if name not in names]:
            raise LemonadeError(f"{path} lacks {some(missing)}. Save it again from suite2p.")
        for name in wanted:
            check_variable(file, names.index(name))
        saved = loadmat(file, variable_names=wanted[:-2])
        saved |= loadmat(file, variable_names=wanted[-2:], simplify_cells=True)
    if path.name == "Fall.mat":  # Version 1 leaves the neuropil's coefficient out of it.
        saved["ops"] |= read_ops(path.parent, ("settings.npy",))
    return saved | {"stat": [saved["stat"]] if isinstance(saved["stat"], dict) else saved["stat"]}


def _is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def _pixels(rois: list[Any], place: Path) -> list[list[Any]]:
    """The y, x and weight of each one's pixels."""
    pixels = []
    # In a pickle, any number of ROIs can share one long array.
    room = (place / "stat.npy").stat().st_size if place.is_dir() else np.inf
    for roi in rois:
        given = roi if isinstance(roi, dict) else {}
        parts: list[Any] = [given.get(key) for key in ("ypix", "xpix", "lam")]
        parts = [np.array([p]) if isinstance(p, int | float) else p for p in parts]
        sizes = {part.size if _is_numbers(part) else -1 for part in parts}
        room -= max(sizes)
        if len(sizes) > 1 or -1 in sizes or room < 0:
            raise LemonadeError(
                f"The stat in {place} does not give each ROI's ypix, xpix and lam. Run suite2p "
                "again."
            )
        pixels.append([np.ravel(part) for part in parts])
    return pixels
