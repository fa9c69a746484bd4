"""The HDF5 file that CaImAn saves. A field that is absent holds the text "NoneType"."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Ints
from napari_lemonade.cells.formats.hdf5 import dataset, values
from napari_lemonade.cells.formats.traces import Request, Traces, check_accepted, check_field
from napari_lemonade.cells.from_traces import check_size
from napari_lemonade.errors import LemonadeError
from napari_lemonade.hdf5_file import open_hdf5
from napari_lemonade.video.formats.hdf5 import local
from napari_lemonade.video.stored import positive


def holds(file: h5py.File) -> bool:
    return all(local(file, f"estimates/{name}") is not None for name in "AC")


def read(path: Path, request: Request) -> Traces:
    request.refuse("CaImAn's output", "dataset", "axes")
    with open_hdf5(path) as file:
        estimates, key = local(file, "estimates"), "S" if request.kind == "spikes" else "C"
        if (stored := dataset(estimates, key)) is None or stored.ndim != 2:
            raise LemonadeError(
                f"{path.name} has no estimates.{key}. Finish the run in CaImAn, and save it again."
            )
        total, n_frames = stored.shape
        accepted = _accepted(estimates, total, path.name)
        check_accepted(len(accepted), total, path.name)
        check_size(n_frames, len(accepted), path.name)
        traces = stored.astype(np.float32)[...][accepted]
        used = "its denoised C"
        if key == "S":
            traces, used = traces.clip(min=0), "its deconvolved S"
        elif (residual := dataset(estimates, "YrA")) is not None and residual.shape == stored.shape:
            traces, used = traces + residual.astype(np.float32)[...][accepted], "C + YrA"

        sizes = (values(file, name) for name in ("dims", "estimates/dims", "params/data/dims"))
        dims = next((tuple(map(int, d)) for d in sizes if np.shape(d) in ((2,), (3,))), None)
        if dims is None:
            raise LemonadeError(f"{path.name} lacks the frame's size, dims. Save it again.")
        check_field(dims, path.name)
        shapes = _footprints(estimates, (math.prod(dims), total), path.name)
        # CaImAn counts pixels down the columns, and a volume's planes are its last axis.
        order = np.arange(math.prod(dims)).reshape(dims, order="F")
        order = np.moveaxis(order, 2, 0) if len(dims) == 3 else order
        anatomy = _mean_image(estimates, shapes, dims)
        return Traces(
            traces.T,
            f"CaImAn: {len(accepted)} of {total} components are accepted. The traces are {used}.",
            names=accepted.tolist(),
            footprints=shapes[:, accepted].tocsr()[order.ravel()].T,
            field=order.shape,
            anatomy=None if anatomy is None else anatomy[order],
            frame_rate=positive(values(file, "params/data/fr")),
        )


def _accepted(estimates: h5py.Group, total: int, name: str) -> Ints:
    listed = values(estimates, "idx_components")
    # Once the others have been removed, the list may still count them.
    if listed is None or listed.size == total:
        return np.arange(total)
    if ((listed < 0) | (listed >= total)).any():
        raise LemonadeError(
            f"{name} accepts components that are not among its {total}. Evaluate them again in "
            "CaImAn, and save it."
        )
    return np.unique(listed).astype(int)


def _footprints(estimates: h5py.Group, shape: tuple[int, int], name: str) -> sparse.csc_array:
    parts = tuple(values(estimates, f"A/{part}") for part in ("data", "indices", "indptr"))
    try:
        dense = values(estimates, "A")
        stored = values(estimates, "A/shape") if dense is None else dense.shape
        if tuple(stored) != shape:
            raise ValueError("another shape")
        shapes = sparse.csc_array(parts if dense is None else dense, shape)
        shapes.check_format()
    except (ValueError, TypeError) as error:
        raise LemonadeError(
            f"The footprints in {name} do not fit its {shape[1]} traces and its {shape[0]:,} "
            "pixels. Save it again."
        ) from error
    return shapes


def _mean_image(estimates: h5py.Group, shapes: sparse.csc_array, dims: tuple[int, ...]) -> Any:
    """Over pixels in CaImAn's order: the model's mean, or else the correlation image."""
    b, f, b0, image = (values(estimates, name) for name in ("b", "f", "b0", "Cn"))
    if np.ndim(b) == np.ndim(f) == 2 and b.size and b.shape == (shapes.shape[0], len(f)):
        background = b @ f.mean(axis=1)
    elif np.shape(b0) == shapes.shape[:1]:
        background = b0
    else:
        return image.ravel(order="F") if np.shape(image) == dims else None
    calcium = values(estimates, "C")
    return background + shapes @ np.nan_to_num(calcium.mean(axis=1))
