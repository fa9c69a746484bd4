"""Writing the ``.lemonade`` file. docs/file-format.md describes it, and must change with it."""

import json
import os
from dataclasses import asdict, fields
from importlib.metadata import version
from typing import Any

import numpy as np

from napari_lemonade.hdf5_file import write_hdf5
from napari_lemonade.result.behaviour_file import stored

FORMAT, VERSION = "napari-lemonade result", 4
_LARGE = 10**7
_GRID_FIELDS = ("source_shape", "start", "stop", "temporal_bin", "spatial_bin")


def write_result(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a `Result`, whose module imports this one."""
    arrays = _contents(result)
    if result.doubted is not None:
        arrays |= {f"candidates/{name}": part for name, part in _contents(result.doubted).items()}
    # HDF5 1.8 has checksums on its headers, and every MATLAB of the last decade reads it.
    with write_hdf5(path, libver=("v108", "v108")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = VERSION
        file.attrs["written_by"] = np.bytes_(f"napari-lemonade {version('napari-lemonade')}")
        file.attrs["frame_rate"] = result.frame_rate or np.nan
        for name, array in arrays.items():
            packing: dict[str, Any] = {
                "compression": "gzip",
                "compression_opts": 1,
                "fletcher32": True,
            }
            if array.size > _LARGE and name == "activity/traces":  # Noise packs slowly, and little.
                packing = {"fletcher32": True}
            file.create_dataset(name, data=array, **(packing if array.size else {}))


def _contents(result: Any) -> dict[str, Any]:
    grid, background, signature = result.grid, result.background_model, result.signature
    arrays: dict[str, Any] = {
        "activations": result.activations,
        "thresholds": result.thresholds,
        "losses": result.losses,
    }
    if (footprints := result.drawings.footprints) is None:
        arrays["motifs"] = result.motifs
    else:
        arrays |= {"drawings/values": result.drawings.values} | _parts("drawings", footprints)
    about: dict[str, Any] = {
        "settings": result.settings.model_dump(),
        "source": asdict(result.source),
        "pixel_size": result.pixel_size,
        "grid": {name: getattr(grid, name) for name in _GRID_FIELDS},
        "notes": [asdict(note) for note in result.notes],
        "outgrown": result.outgrown,
        "assessments": result.assessments and [asdict(a) for a in result.assessments],
        "details": result.details,
        "warnings": result.warnings,
        "edits": [asdict(edit) for edit in result.edits],
        "left_out": result.left_out,
    }
    for m, starts in enumerate(result.events()):
        arrays[f"events/{m}"] = starts
    if result.timestamps and result.timestamps.frame_rate == result.frame_rate:
        arrays["times"] = result.times
    if result.stretch_at is not None:
        arrays["stretches"] = result.stretch_at
    if result.learnt_lengths is not None:
        arrays["lengths"] = result.learnt_lengths
    if result.warps is not None:
        arrays |= {f"warps/{name}": value for name, value in vars(result.warps).items()}
    if grid.region is not None:
        arrays["region"] = grid.region.astype(np.uint8)
    if background is not None:
        arrays |= {f"background/{name}": value for name, value in vars(background).items()}
    if result.motion is not None:
        for z, motion in enumerate(result.motion.planes if grid.is_volume else [result.motion]):
            group = f"motion/{z}" if grid.is_volume else "motion"
            arrays |= {f"{group}/{f.name}": getattr(motion, f.name) for f in fields(motion)}
            arrays[f"{group}/hidden"] = motion.hidden.astype(np.uint8)
    if (activity := result.activity) is not None:
        arrays["activity/traces"] = activity.traces
        if activity.spikes is not None:
            arrays |= _parts("activity/spikes", activity.spikes)
    if result.rois is not None:
        arrays["rois"], about["roi_names"] = result.rois.labels, result.rois.names
    if result.behaviour is not None:
        columns, about["behaviour"] = stored(result.behaviour)
        arrays |= columns
    if signature is not None:
        components = signature.components
        about["signature"] = {"cell_sized": components.cell_sized, "tolerance": signature.tolerance}
        about["signature"] |= {"radius": components.radius, "drawn": components.drawn}
        if signature.timing is not None:
            arrays |= {"signature/timing": signature.timing, "signature/unit": signature.unit}
        arrays["signature/templates"] = signature.templates
        if signature.measured is not None:
            arrays["signature/measured"] = signature.measured
        arrays |= _parts("signature", components.traced)
        if components.numbers is not None:
            arrays["signature/numbers"] = components.numbers
            about["signature"] |= {"names": components.names, "located": components.located}

    arrays["about"] = np.array([json.dumps(about, default=lambda value: value.item())], "S")
    return arrays


def _parts(group: str, matrix: Any) -> dict[str, Any]:
    return {f"{group}/{name}": getattr(matrix, name) for name in ("data", "indices", "indptr")}
