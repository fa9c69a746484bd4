"""Reading ``.lemonade`` files, and the result files of the method's authors."""

import json
import math
import os
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
import psutil
from numpy.typing import DTypeLike, NDArray
from pydantic import TypeAdapter
from scipy import sparse

from napari_lemonade.errors import LemonadeError
from napari_lemonade.hdf5_file import Malformed, blaming, open_hdf5
from napari_lemonade.recording.background import Background
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, PlaneMotions
from napari_lemonade.result.behaviour_file import restored
from napari_lemonade.result.cells import Rois
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.events import PAPER_THRESHOLD
from napari_lemonade.result.members import Activity
from napari_lemonade.result.pace import KNOTS, Warps
from napari_lemonade.result.parts import Assessment, Edit, Note, Signature
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.result.storage import FORMAT, VERSION
from napari_lemonade.settings import MAX_STRETCH, Settings
from napari_lemonade.video import Source
from napari_lemonade.video.timing import Timestamps

T = TypeVar("T")
_RELEASE_1 = {"max_stretch": 1, "register": "off"}  # the settings that it did not have
_NUMBER = r"(\d+(?:\.\d*)?(?:e-?\d+)?)"
# The authors' program records its settings only in the file's name.
_NAMED_SETTINGS = {
    "a": "prior_odds",
    "kld": "beta_kl",
    "lam1": "lambda_1",
    "lam2": "lambda_2",
    "b": "window",
    "ep": "steps",
    "lr": "learning_rate",
}


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a ``.lemonade`` file, or a result file of the authors' LeMoNADe program."""
    path = Path(path)
    if not path.is_file():
        raise LemonadeError(f"There is no file {path}. Check the path.")
    foreign = LemonadeError(
        f"{path} is not a LeMoNADe result. Give a .lemonade file; open a recording as a video."
    )
    with blaming(path, "Copy it again, or run the fit again."):
        if not h5py.is_hdf5(path):
            raise foreign
        with open_hdf5(path) as file:
            if _is_ours(file):
                return _read_ours(file, path)
            if _is_authors(file):
                return _read_authors(file, path)
            raise foreign


def is_result(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is meant for `load_result`, which may still find it damaged."""
    if Path(path).suffix.lower() == ".lemonade":
        return True
    try:
        with open_hdf5(Path(path)) as file:
            return _is_ours(file) or _is_authors(file)
    except (OSError, RuntimeError, KeyError):
        return False


def _is_ours(file: h5py.File) -> bool:
    return np.array_equal(file.attrs.get("format"), np.bytes_(FORMAT))


def _is_authors(file: h5py.File) -> bool:
    return {"final_motifs", "final_z"} <= set(file.keys())


def _read_ours(file: h5py.Group, path: Path) -> Result:
    if int(file.file.attrs["format_version"]) > VERSION:
        raise LemonadeError(
            f"{path} has format version {file.attrs['format_version']}, and this release reads "
            f"up to {VERSION}. Upgrade napari-lemonade to open it."
        )
    about = json.loads(_dataset(file, "about")[0])
    spans = {name: tuple(about["grid"][name]) for name in ("source_shape", "start", "stop")}
    region = _array(file, "region", spans["source_shape"][-2:], bool) if "region" in file else None
    grid = Grid(**(about["grid"] | spans), region=region)
    motifs = _read_drawings(file, grid.shape[1:])
    count, rate = len(motifs), float(file.file.attrs["frame_rate"])
    times = _array(file, "times", grid.source_shape[:1], float) if "times" in file else None
    result = Result(
        drawings=motifs,
        activations=_array(file, "activations", (count, grid.source_shape[0])),
        thresholds=_array(file, "thresholds", (count,)),
        notes=_checked(tuple[Note, ...], about["notes"]),
        outgrown=_checked(tuple[bool, ...], about["outgrown"]),
        settings=Settings(**_RELEASE_1 | about["settings"]),
        grid=grid,
        source=_checked(Source, about["source"]),
        frame_rate=rate if rate > 0 else None,
        pixel_size=about["pixel_size"] and _checked(tuple[float, float], about["pixel_size"]),
        assessments=TypeAdapter(tuple[Assessment, ...] | None).validate_python(
            about["assessments"]
        ),
        background_model=_read_background(file, grid) if "background" in file else None,
        signature=_read_signature(file, about, grid, count) if "signature" in about else None,
        losses=_array(file, "losses", (None,)),
        details=dict(about["details"]),
        warnings=tuple(map(str, about["warnings"])),
        motion=_read_motions(file, grid) if "motion" in file else None,
        timestamps=None if times is None else Timestamps(times, rate),
        stretch_at=_read_stretches(file, (count, grid.source_shape[0]))
        if "stretches" in file
        else None,
    )
    if {len(result.notes), len(result.outgrown), len(result.assessments or motifs)} != {count}:
        raise Malformed("its parts disagree on the number of motifs")
    if "lengths" in file:
        result = _with_lengths(file, result)
    if "rois" in file:
        labels = _array(file, "rois", grid.source_shape[1:], np.int64).clip(min=0)
        result = replace(result, rois=Rois(labels, _checked(dict[int, str], about["roi_names"])))
    if "behaviour" in about:
        read = cache(lambda name: _array(file, name, (None,), float, gaps=True))
        result = replace(result, behaviour=restored(about["behaviour"], read))
    if "activity" in file:
        shape = grid.shape[0], result.templates[1].shape[2]
        result = replace(result, activity=_read_activity(file, shape))
    if "candidates" in file and file.name == "/":
        _dataset(file, "candidates/about")  # which refuses a link
        doubted = _read_ours(file["candidates"], path)
        if doubted.grid.shape != grid.shape or doubted.activations.shape[1] != grid.source_shape[0]:
            raise Malformed("its candidates are of another recording")
        result = replace(result, doubted=doubted)
    edits = _checked(tuple[Edit, ...], about.get("edits", ()))
    left_out = _checked(tuple[int, ...], about.get("left_out", ()))
    if left_out and not set(left_out) <= set(range(result.templates[0].count)):
        raise Malformed("it leaves out a cell that it does not have")
    return replace(result, edits=edits, left_out=left_out)


def _read_drawings(file: h5py.Group, field: tuple[int, ...]) -> Drawings:
    if "drawings" not in file:
        return Drawings.of(_array(file, "motifs", (None, None, *field)))
    footprints = _sparse(file, "drawings", math.prod(field))
    values = _array(file, "drawings/values", (None, None, footprints.shape[0]))
    return Drawings(values, field, footprints)


def _sparse(file: h5py.Group, group: str, width: int) -> sparse.csr_array:
    kinds = {"data": np.float32, "indices": np.int64, "indptr": np.int64}
    parts = tuple(_array(file, f"{group}/{name}", (None,), kind) for name, kind in kinds.items())
    matrix = sparse.csr_array(parts, shape=(len(parts[2]) - 1, width))
    matrix.check_format(full_check=True)
    return matrix


def _with_lengths(file: h5py.Group, result: Result) -> Result:
    lengths, warps = _array(file, "lengths", (result.n_motifs,), int), None
    if ((lengths < 0) | (lengths > result.motif_length)).any():
        raise Malformed("a motif is longer than its window")
    if result.activations[lengths == 0].any():
        raise Malformed("a motif with events has no length")
    if "warps" in file:
        motif = _array(file, "warps/motif", (None,), int)
        start = _array(file, "warps/start", motif.shape, int)
        warps = Warps(motif, start, _array(file, "warps/shares", (len(motif), KNOTS)))
        outside = (start < 0) | (start >= result.activations.shape[1])
        outside |= (motif < 0) | (motif >= result.n_motifs)
        if (
            outside.any()
            or (np.diff(warps.shares) < 0).any()
            or (np.abs(warps.shares) > 1.001).any()
        ):
            raise Malformed("an event has an impossible path")
    return replace(result, learnt_lengths=lengths, warps=warps)


def _read_activity(file: h5py.Group, shape: tuple[int, int]) -> Activity:
    traces = _array(file, "activity/traces", shape)
    if "spikes" not in file["activity"]:
        return Activity(traces)
    if int(file.file.attrs["format_version"]) < 4:
        return Activity(traces, sparse.csc_array(_array(file, "activity/spikes", shape)))
    if (spikes := _sparse(file, "activity/spikes", shape[0]).T).shape != shape:
        raise Malformed("its spikes are not those of its traces")
    return Activity(traces, spikes)


def _read_background(file: h5py.Group, grid: Grid) -> Background:
    courses = _array(file, "background/courses", (*grid.shape[:-2], None))
    return Background(
        courses,
        _array(file, "background/patterns", (*courses.shape[1:], *grid.shape[-2:])),
        _array(file, "background/gain", grid.shape[1:]),
        _array(file, "background/blank", (None,), int),
    )


def _read_motions(file: h5py.Group, grid: Grid) -> Motion | PlaneMotions:
    shape = grid.plane().source_shape
    if not grid.is_volume:
        return _read_motion(file, "motion", shape)
    return PlaneMotions(
        tuple(_read_motion(file, f"motion/{z}", shape) for z in range(grid.shape[1]))
    )


def _read_motion(file: h5py.Group, group: str, shape: tuple[int, ...]) -> Motion:
    none, later = Motion.none(shape), f"{group}/angles" in file  # Format 2 lacks two.
    motion = Motion(
        _array(file, f"{group}/shifts", (shape[0], 2)),
        _array(file, f"{group}/angles", shape[:1]) if later else none.angles,
        _array(file, f"{group}/warps", (shape[0], 2, None, None)),
        _array(file, f"{group}/line_offsets", shape[:1]),
        _array(file, f"{group}/reference", shape[1:]),
        _array(file, f"{group}/fixed", (None, None)),
        _array(file, f"{group}/hidden", (None, None), bool) if later else none.hidden,
    )
    for name, image in (("fixed", motion.fixed), ("hidden", motion.hidden)):
        if image.size and image.shape != shape[1:]:
            raise Malformed(f"'{group}/{name}' has the shape {image.shape}")
    if motion.hidden.size and motion.hidden.all():
        raise Malformed(f"'{group}/hidden' hides every pixel")
    parts = motion.shifts, motion.warps, motion.line_offsets
    if max(np.abs(part).max(initial=0) for part in parts) > max(shape[1:]):
        raise Malformed("a frame has moved by more than its size")
    return motion


def _read_signature(file: h5py.Group, about: dict[str, Any], grid: Grid, count: int) -> Signature:
    templates = _array(file, "signature/templates", (count, None, None))
    traced, active = _sparse(file, "signature", math.prod(grid.shape[1:])), templates.shape[2]
    if active > traced.shape[0]:
        raise Malformed("its templates have more components than it has footprints")
    stated = about["signature"]
    radius = None if stated.get("radius") is None else float(stated["radius"])
    if radius is not None and not 0.5 <= radius <= 1000:
        raise Malformed("its cells have an impossible size")
    components = Components(traced[:active], bool(stated["cell_sized"]), traced[active:], radius)
    components = replace(components, drawn=int(stated.get("drawn", 0)))
    if "numbers" in file["signature"]:
        numbers = _array(file, "signature/numbers", (active,), np.int64)
        names, located = _checked(tuple[str, ...], stated["names"]), bool(stated["located"])
        if len(names) != active or len(np.unique(numbers[numbers > 0])) != active:
            raise Malformed("its cells lack names or numbers of their own")
        components = replace(components, numbers=numbers, names=names, located=located)
    signature = Signature(components, templates, float(stated["tolerance"]))
    if "measured" in file["signature"]:
        signature = replace(signature, measured=_array(file, "signature/measured", templates.shape))
    if "timing" not in file["signature"]:
        return signature
    timing, unit = (
        _array(file, "signature/timing", (count, 4)),
        _array(file, "signature/unit", (count,)),
    )
    if int(file.file.attrs["format_version"]) < 3:  # Its events kept one speed, and had no length.
        used = templates.any(axis=2) * np.arange(1, templates.shape[1] + 1)
        timing[:, 2], timing[:, 3] = 0, used.max(axis=1, initial=0)
    if (timing < 0).any() or (timing[:, 3] > templates.shape[1]).any():
        raise Malformed("a motif has an impossible timing")
    return replace(signature, timing=timing, unit=unit)


def _read_stretches(file: h5py.Group, shape: tuple[int, int]) -> NDArray[np.float32]:
    stretches = _array(file, "stretches", shape)
    if (np.abs(np.log(stretches.clip(min=1e-9))) > np.log(1.01 * MAX_STRETCH)).any():
        raise Malformed("an event has an impossible stretch")
    return stretches


def _read_authors(file: h5py.Group, path: Path) -> Result:
    motifs = np.maximum(_array(file, "final_motifs", (None,) * 4), 0)
    activations = _array(file, "final_z", (len(motifs), None))
    found = {key: re.search(f"_{key}{_NUMBER}(?=_)", path.name) for key in _NAMED_SETTINGS}
    named: dict[str, Any] = {_NAMED_SETTINGS[k]: float(hit[1]) for k, hit in found.items() if hit}
    return Result(
        drawings=Drawings.of(motifs),
        activations=activations,
        thresholds=PAPER_THRESHOLD * activations.max(axis=1),
        notes=default_notes(len(motifs)),
        outgrown=(False,) * len(motifs),
        settings=Settings(
            engine="paper",
            register="off",
            n_motifs=len(motifs),
            motif_length=motifs.shape[1],
            **named,
        ),
        grid=Grid.whole((activations.shape[1], *motifs.shape[2:])),
        source=Source(path.stem),
        details={"imported": True},
        warnings=(
            "Imported from the authors' program, in its own order. Its activations are random "
            "samples, and the file does not say how they align with the frames: entry t is taken "
            "to start a motif at frame t.",
        ),
    )


def _checked(kind: type[T], value: Any) -> T:
    return TypeAdapter(kind).validate_python(value)


def _dataset(file: h5py.Group, name: str) -> h5py.Dataset:
    """The dataset `name`, if it lies wholly within this file and fits in memory."""
    node = file
    for part in name.split("/"):
        if not isinstance(node, h5py.Group):
            raise Malformed(f"'{name}' is missing")
        if not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise Malformed(f"'{name}' is missing, or is a link")
        node = node[part]
    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        raise Malformed(f"'{name}' is not stored in the file")
    # Deflate packs no tighter than about 1000 to 1.
    if node.nbytes > 1100 * file.file.id.get_filesize():
        raise Malformed(f"'{name}' claims more than the file holds")
    if node.nbytes > psutil.virtual_memory().available:
        raise LemonadeError(
            f"'{name}' in {file.file.filename} takes {node.nbytes / 1e9:.1f} GB, more than the "
            "free memory. Close other programs, or open it on a larger machine."
        )
    # HDF5 has no checksum on its index of chunks, and reads a lost one as zeros.
    for chunk in node.iter_chunks() if node.fletcher32 and node.size else ():
        if node.id.read_direct_chunk(tuple(span.start for span in chunk))[0]:
            raise Malformed(f"a chunk of '{name}' has lost its checksum")
    return node


def _array(
    file: h5py.Group,
    name: str,
    shape: tuple[int | None, ...],
    dtype: DTypeLike = np.float32,
    gaps: bool = False,
) -> NDArray[Any]:
    dataset = _dataset(file, name)
    sizes = zip(shape, dataset.shape, strict=False)
    if dataset.ndim != len(shape) or any(want not in (None, have) for want, have in sizes):
        raise Malformed(f"'{name}' has the shape {dataset.shape}")
    if dataset.dtype.kind not in "iuf" or not (np.isfinite(values := dataset[()]).all() or gaps):
        raise Malformed(f"'{name}' holds something other than finite numbers")
    return values.astype(dtype, copy=False)
