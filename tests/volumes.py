"""A simulated scene whose cells are dealt out over three planes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_lemonade.simulate import Scene, paint_traces

PLANES = 3


@dataclass
class Volume:
    """`shown` is (planes, cells): how brightly each plane shows each cell."""

    scene: Scene
    shown: np.ndarray
    video: np.ndarray
    shifts: np.ndarray


def dealt_out(seed, n_frames, n_cells, shape, motion=0.0):
    """Half of the cells fire in sequence, and each also fires by itself as often again.

    A third of the cells also show, more dimly, in the next plane. Only the last plane moves.
    """
    rng, count = np.random.default_rng(seed), n_cells
    starts = np.arange(20, n_frames - 80, 90)
    starts += rng.integers(45, size=len(starts))
    firing, members = rng.random((count, n_frames)) < 1 / 90, rng.permutation(count)[: count // 2]
    firing[members[:, None], starts + np.linspace(0, 24, len(members)).astype(int)[:, None]] = True
    scene = replace(paint_traces(firing, seed, shape=shape), onsets=[starts])
    cells, shown = np.arange(count), np.zeros((PLANES, count), np.float32)
    shown[cells % PLANES, cells] = 1
    twice = cells[(cells % PLANES < PLANES - 1) & (cells % 2 == 0)]
    shown[twice % PLANES + 1, twice] = 0.6
    traces = scene.traces / np.median(scene.traces.max(axis=1))
    shapes = scene.footprints / scene.footprints.max(axis=(1, 2), keepdims=True)
    video = np.stack([np.tensordot(traces.T * row + 0.5 * row, shapes, 1) for row in shown], axis=1)
    shifts = np.rint(motion * ndimage.gaussian_filter1d(rng.normal(0, 4, (n_frames, 2)), 4, axis=0))
    for frame, shift in zip(video, shifts.astype(int), strict=True):
        frame[-1] = np.roll(frame[-1], shift, (0, 1))
    video = 500 + 300 * video + 20 * rng.standard_normal(video.shape, np.float32)
    return Volume(scene, shown, video.astype(np.uint16), shifts)


def write_suite2p(volume, folder):
    """As suite2p would have found it: every plane lists each cell that it shows."""
    for z, shown in enumerate(volume.shown):
        (plane := folder / "suite2p" / f"plane{z}").mkdir(parents=True)
        shapes, frames = volume.scene.footprints[shown > 0], volume.video[:, z]
        stat = [
            dict(zip(("ypix", "xpix"), np.nonzero(s > 0.3 * s.max()), strict=True)) for s in shapes
        ]
        for roi, shape in zip(stat, shapes, strict=True):
            roi["lam"] = shape[roi["ypix"], roi["xpix"]]
        traces = np.float32(
            [frames[:, r["ypix"], r["xpix"]] @ r["lam"] / r["lam"].sum() for r in stat]
        )
        ops = {"Ly": frames.shape[1], "Lx": frames.shape[2], "fs": 30.0, "meanImg": frames.mean(0)}
        neuropil = np.broadcast_to(np.median(frames, axis=(1, 2)), traces.shape)
        saved = {"F": traces, "Fneu": neuropil, "iscell": np.ones((len(stat), 2))}
        for name, value in (saved | {"stat": stat, "ops": ops | {"neucoeff": 0.7}}).items():
            np.save(plane / f"{name}.npy", value)
    return folder / "suite2p"
