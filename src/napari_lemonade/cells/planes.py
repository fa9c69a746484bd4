"""Putting the cells of several planes into one volume, with each cell in it once."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.recording.background import Background
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import PlaneMotions

# Footprints in neighbouring planes show one cell if their cosine, and the correlation of their
# traces without the noise, are at least these.
_ABOVE, _SAME_TRACE = 0.3, 0.75


def stacked(planes: Sequence[Cells], grid: Grid) -> Cells:
    """All cells of all `planes`, which have the same frames and pixels, on the volume's `grid`."""
    parts = [plane.components for plane in planes]
    silent = [part.footprints[:0] if part.silent is None else part.silent for part in parts]
    radii = [part.radius for part in parts if part.radius and part.count]
    named = all(part.names is not None for part in parts)
    components = Components(
        _diagonal([part.footprints for part in parts]),
        all(part.cell_sized for part in parts if part.count),
        _diagonal(silent),
        float(np.median(radii)) if radii else None,
        np.arange(1, sum(map(len, planes)) + 1) if named else None,
        tuple(name for part in parts for name in part.names or ()) if named else None,
    )
    deconvolved = None
    if all(plane.deconvolved is not None for plane in planes):
        spikes = sparse.hstack([plane.spikes for plane in planes], format="csc")
        deconvolved = spikes, np.concatenate([plane.decay for plane in planes])
    raws = [plane.raw for plane in planes if plane.raw is not None]
    backgrounds = [plane.background for plane in planes if plane.background]
    moved = [plane.uncorrected for plane in planes if plane.uncorrected is not None]
    notices = [set(plane.warnings) for plane in planes]
    return replace(
        planes[0],
        grid=grid,
        components=components,
        traces=np.concatenate([plane.traces.T for plane in planes]).T,
        deconvolved=deconvolved,
        raw=np.hstack(raws) if len(raws) == len(planes) else None,
        background=Background.of_planes(backgrounds) if len(backgrounds) == len(planes) else None,
        motion=PlaneMotions.of([plane.motion for plane in planes], grid.source_shape),
        uncorrected=np.mean(moved, axis=0) if moved else None,
        denoised=any(plane.denoised for plane in planes),
        warnings=tuple(
            dict.fromkeys(
                line if all(line in each for each in notices) else f"Plane {z}: {line}"
                for z, plane in enumerate(planes)
                for line in plane.warnings
            )
        ),
    )


def each_once(cells: Cells) -> Cells:
    """A cell that shows in neighbouring planes keeps its strongest trace, and all its pixels."""
    footprints, traces = cells.components.footprints, cells.traces
    n_planes, area = cells.grid.shape[1], int(np.prod(cells.grid.shape[2:]))
    sizes = footprints.power(2).sum(axis=1)
    parts = (footprints[:, z * area : (z + 1) * area] for z in range(n_planes))
    overlaps = sparse.csr_array((len(cells), len(cells)))
    for upper, lower in pairwise(parts):
        overlaps += upper @ lower.T
    pairs = overlaps.tocoo()
    above = pairs.data > _ABOVE * np.sqrt(sizes[pairs.row] * sizes[pairs.col])
    one, other = pairs.row[above], pairs.col[above]
    everyone = np.arange(len(cells))
    power = _lasting(traces, everyone, everyone).clip(min=1e-30)
    same = _lasting(traces, one, other) > _SAME_TRACE * np.sqrt(power[one] * power[other])
    if not same.any():
        return cells
    links = sparse.coo_array((same[same], (one[same], other[same])), overlaps.shape)
    group = connected_components(links, directed=False)[1]
    order = np.argsort(-power * sizes, kind="stable")
    main = order[np.unique(group[order], return_index=True)[1]][group]
    gains, copies = np.ones(len(cells)), np.flatnonzero(main != everyone)
    shared = _lasting(traces, copies, main[copies])
    gains[copies] = np.clip(shared / power[main[copies]], 0, None)
    mix = sparse.csr_array((gains.astype(np.float32), (main, everyone)), overlaps.shape)
    joined = replace(cells, components=replace(cells.components, footprints=mix @ footprints))
    return taken(joined, np.unique(main))


def taken(cells: Cells, which: Ints) -> Cells:
    """Only these of the `cells`."""
    return replace(
        cells,
        components=cells.components.take(which),
        traces=cells.traces[:, which],
        deconvolved=cells.deconvolved and (cells.spikes[:, which], cells.decay[which]),
        raw=None if cells.raw is None else cells.raw[:, which],
    )


def _diagonal(parts: list[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(parts, format="csr", dtype=np.float32))


def _lasting(traces: Floats, one: Ints, other: Ints) -> Floats:
    """The covariance of these pairs from one frame to the next, to which noise adds nothing."""
    sums = np.empty(len(one))
    for n, pair in enumerate(zip(one, other, strict=True)):
        a, b = (traces[:, k] - traces[:, k].mean() for k in pair)
        sums[n] = a[1:] @ b[:-1] + b[1:] @ a[:-1]
    return sums
