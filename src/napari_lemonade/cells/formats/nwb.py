"""A ``RoiResponseSeries`` of an NWB file, with the masks of its ``PlaneSegmentation``."""

import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.formats.hdf5 import dataset, values, walk
from napari_lemonade.cells.formats.suite2p import NEUROPIL
from napari_lemonade.cells.formats.traces import (
    Request,
    Traces,
    check_accepted,
    check_field,
    choose,
    common_length,
    from_images,
    from_pixels,
)
from napari_lemonade.cells.from_traces import check_size
from napari_lemonade.errors import LemonadeError
from napari_lemonade.hdf5_file import open_hdf5
from napari_lemonade.video.formats.hdf5 import as_text, local, neurodata_type
from napari_lemonade.video.formats.nwb import is_imaging
from napari_lemonade.video.stored import positive

_SPIKES = re.compile("deconv|spike|event", re.I)
_ASIDE = re.compile("neuropil(?!.?(corr|sub))|background|baseline|chan2", re.I)
_ACCEPTED = ("iscell", "is_cell", "accepted", "Accepted", "valid_roi")


def holds(file: h5py.File, beside_video: bool) -> bool:
    series, videos = _survey(file)
    filmed = any(_stored(video) for video in videos)
    return bool(series) and (beside_video or not filmed)


def _stored(series: h5py.Group) -> int:
    """0 if its data are in other files."""
    data = local(series, "data")
    return int(data.size or 0) if isinstance(data, h5py.Dataset) else 0


def read(path: Path, request: Request) -> Traces:
    request.refuse("an NWB file", "axes")
    with open_hdf5(path) as file:
        everything, videos = _survey(file)
        if not everything:
            raise LemonadeError(
                f"{path.name} holds no RoiResponseSeries. If it holds frames, use open_video."
            )
        chosen = _choose(everything, request, path.name)
        first, table = everything[chosen[0]], _table(everything[chosen[0]])
        suite2p, spikes = _by_suite2p(table), bool(_SPIKES.search(chosen[0]))
        rows, parts = zip(*(_read(everything[name], path.name) for name in chosen), strict=True)
        neuropil = [name.replace("/Fluorescence/", "/Neuropil/") for name in chosen]
        neuropil = [re.sub("/Fluorescence$", "/Neuropil", name) for name in neuropil]
        used = f"'{chosen[0].rpartition('/')[0] if chosen[1:] else chosen[0]}'"
        if suite2p and neuropil != chosen and set(neuropil) <= set(everything):
            for part, name in zip(parts, neuropil, strict=True):
                part -= NEUROPIL * _read(everything[name], path.name)[1]
            used += f" minus {NEUROPIL} times the neuropil"
        length = common_length(dict(zip(chosen, map(len, parts), strict=True)), path.name)
        rois, traces = np.concatenate(rows), np.hstack([part[:length] for part in parts])

        total, ids = len(rois), None if table is None else values(table, "id")
        masks: dict[str, Any] = {}
        if ids is not None:
            if ((rois < 0) | (rois >= len(ids))).any():
                raise LemonadeError(f"{path.name} names ROIs that it lacks. Export it again.")
            columns = (values(table, name) for name in _ACCEPTED)
            if (flags := next((c for c in columns if c is not None), None)) is not None:
                kept = flags.reshape(len(ids), -1)[rois, 0] > 0
                check_accepted(kept.sum(), total, path.name)
                rois, traces = rois[kept], traces[:, kept]
            masks = _masks(table, rois, videos, path.name)
        start, stamps = local(first, "starting_time"), values(first, "timestamps")
        return Traces(
            traces.clip(min=0) if spikes else traces,
            f"NWB: {len(rois)} of {total} ROIs are accepted. The traces are {used}.",
            kind="spikes" if spikes and request.kind is None else None,
            names=None if ids is None else ids[rois].tolist(),
            frame_rate=None if start is None else positive(start.attrs.get("rate")),
            times=stamps[:length] if np.ndim(stamps) == 1 and len(stamps) >= length else None,
            by_plane=suite2p and len(masks.get("field", ())) == 3,
            **masks,
        )


def _survey(file: h5py.File) -> tuple[dict[str, h5py.Group], list[h5py.Group]]:
    """The series of traces, by name, and those that `open_video` would take for the recording."""
    groups = {name: item for name, item in walk(file) if isinstance(item, h5py.Group)}
    kinds = {name: neurodata_type(group) for name, group in groups.items()}
    traces = [name for name, kind in kinds.items() if kind.endswith("ResponseSeries")]
    videos = [name for name, kind in kinds.items() if is_imaging(kind)] or [
        name for name, kind in kinds.items() if kind == "ImageSeries" and name[:9] != "stimulus/"
    ]
    series = {name: groups[name] for name in traces if "rois" in groups[name]}
    return {n: s for n, s in series.items() if _stored(s)}, [groups[n] for n in videos]


def _choose(series: dict[str, h5py.Group], request: Request, name: str) -> list[str]:
    """One series, or one for each of suite2p's planes."""
    if request.dataset is None:
        own = [key for key in series if not _ASIDE.search(key)] or list(series)
        spikes = request.kind == "spikes"
        keys = [key for key in own if bool(_SPIKES.search(key)) == spikes] or own
        if spikes and not _SPIKES.search(keys[0]):
            raise LemonadeError(
                f"No series in {name} is named as spikes. Leave kind= (--kind) out, or name the "
                "series with dataset= (--dataset)."
            )
    else:
        keys = [key for key in series if f"/{request.dataset.strip('/')}/" in f"/{key}/"]
    if len({_table(series[key]) for key in keys}) == 1:
        planes = all(re.search(r"/plane\d+$", key) for key in keys)
        if planes and len({series[key].parent for key in keys}) == 1:
            return sorted(keys, key=lambda key: (len(key), key))
        relative = [key for key in keys if neurodata_type(series[key].parent) == "DfOverF"]
        keys = relative if len(relative) == 1 and request.dataset is None else keys
    shapes = {key: local(series[key], "data").shape for key in keys or series}
    return [choose(shapes, request.dataset, name)]


def _table(series: h5py.Group) -> Any:
    rois = local(series, "rois")
    reference = None if rois is None else rois.attrs.get("table")
    return series.file[reference] if isinstance(reference, h5py.Reference) and reference else None


def _by_suite2p(table: Any) -> bool:
    return table is not None and as_text(table.attrs.get("description")) == "suite2p output"


def _read(series: h5py.Group, name: str) -> tuple[Ints, Floats]:
    """Its rows of the table, and its (T, K) traces."""
    data, rows = dataset(series, "data"), values(series, "rois", "iu")
    shape = () if data is None else (*data.shape, 1) if data.ndim == 1 else data.shape
    if np.ndim(rows) != 1 or len(shape) != 2 or len(rows) not in shape:
        raise LemonadeError(
            f"'{series.name}' in {name} does not have one trace for each of its ROIs. Export it "
            "again."
        )
    turned = shape[1] != len(rows)  # as suite2p once wrote it
    check_size(shape[turned], len(rows), name)
    traces = data.astype(np.float32)[...].reshape(shape)
    traces *= np.float32(data.attrs.get("conversion", 1))
    traces += np.float32(data.attrs.get("offset", 0))
    return rows.astype(np.int64), traces.T if turned else traces


def _masks(table: h5py.Group, rois: Ints, videos: list[h5py.Group], name: str) -> dict[str, Any]:
    """The footprints, their field and its mean image, as far as the file has them."""
    if (images := dataset(table, "image_mask")) is not None and images.ndim in (3, 4):
        check_field(images.shape[1:], name)  # which is (x, y) or (x, y, z)
        footprints = from_images(images[row].T[None] for row in rois)
        return {"footprints": footprints, "field": images.shape[:0:-1]}
    key = "voxel_mask" if "voxel_mask" in table else "pixel_mask"
    pixels, ends = values(table, key, "Vf"), values(table, f"{key}_index")
    if pixels is None or ends is None:
        return {}
    *axes, weights = [pixels[part] for part in pixels.dtype.names or ()] or pixels.T
    suite2p = _by_suite2p(table)  # which puts y in the field named x
    axes = [*axes[2:], *(axes[:2] if suite2p else axes[1::-1])]
    field = [int(axis.max()) + 1 for axis in axes]
    backgrounds = table.parent.parent
    means = [
        values(backgrounds, f"Backgrounds_{z}/meanImg")
        for z in range(min(field[0], 999) if axes[2:] else 1)
    ]
    for size in (np.shape(means[0]), *(_frame_size(video, suite2p) for video in videos)):
        if len(size) == 2 and size[0] >= field[-2] and size[1] >= field[-1]:
            field[-2:] = size
            break
    bounds = np.r_[0, ends].astype(np.int64)
    spans = [slice(bounds[row], bounds[row + 1]) for row in rois]
    cells = [([axis[span] for axis in axes], weights[span]) for span in spans]
    masks = {"footprints": from_pixels(cells, tuple(field), name), "field": tuple(field)}
    if all(np.shape(mean) == tuple(field[-2:]) for mean in means):
        masks["anatomy"] = np.reshape(means, field)
    return masks


def _frame_size(video: h5py.Group, suite2p: bool) -> tuple[int, ...]:
    """(Y, X), or nothing."""
    if _stored(video):
        return local(video, "data").shape[2:0:-1]
    size = values(video, "dimension")
    return () if size is None else tuple(map(int, size.ravel()[:2]))[:: 1 if suite2p else -1]
