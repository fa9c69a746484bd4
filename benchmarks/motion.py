"""Motion correction: simulated motion, and real recordings with planted motifs that are shaken."""

from pathlib import Path

import numpy as np
import tifffile
from common import each, header, options, row
from scipy import ndimage

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.simulate import plant_motifs, simulate


def simulated(seed: int, motion: float) -> tuple[float, float]:
    scene = simulate(seed, spurious=0.5, camera=True, motion=motion)
    result = nl.find_motifs(scene.video)
    error = (0 if result.shifts is None else result.shifts) - scene.frames.shifts
    return event_f1(result.events(), scene.onsets), float(np.hypot(*error.std(axis=0)))


def jumping(seed: int, pixels: float, degrees: float) -> tuple[float, float]:
    """The field moves and turns by up to this much, at three times."""
    scene, rng = simulate(seed, spurious=0.5, camera=True), np.random.default_rng(seed)
    video, angles = scene.video.copy(), np.zeros(len(scene.video))
    for t in np.sort(rng.integers(len(video), size=3)):
        angles[t:], shift = rng.uniform(-degrees, degrees), rng.uniform(-pixels, pixels, 2)
        moved = ndimage.rotate(scene.video[t:], angles[t], (1, 2), False, order=1, mode="reflect")
        video[t:] = np.roll(moved, shift.round().astype(int), (1, 2))
    result = nl.find_motifs(video)
    found = np.degrees(result.motion.angles) if result.motion else 0
    return event_f1(result.events(), scene.onsets), float(np.std(found - angles))


def shaken(seed: int, path: Path, gain: float) -> list[float]:
    scene = plant_motifs(tifffile.imread(path), gain, seed)
    shifts = np.random.default_rng(seed).normal(0, 2, (len(scene.video), 2))
    pairs = zip(scene.video, shifts, strict=True)
    moved = np.stack([ndimage.shift(*pair, order=1, mode="nearest") for pair in pairs])
    fits = (nl.find_motifs(video, 4, 15) for video in (scene.video, moved))
    return [event_f1(fit.events(), scene.onsets, reach=15) for fit in fits]


if __name__ == "__main__":
    args = options(__doc__, scenes=6, parts=("simulated", "jumps", "real"))
    if "simulated" in args.only:
        header("Motion along each axis, px", "Event F1", "Error of the shifts, px RMS", "Worst")
        for motion in (0.7, 5):
            found = np.array(each(simulated, [(s, motion) for s in args.seeds], args.jobs))
            row(str(motion), *found.mean(axis=0), found[:, 1].max())
    if "jumps" in args.only:
        header("Three jumps of up to", "Event F1", "Error of the angles, degrees RMS")
        for size in ((15, 0), (5, 15)):
            found = np.array(each(jumping, [(s, *size) for s in args.seeds], args.jobs))
            row("{} px and {} degrees".format(*size), *found.mean(axis=0))
    if "real" in args.only:
        header("Planted in", "Gain", "Event F1", "Shaken by 2 px")
        for name, gain in (("mouse_two_photon.tif", 2), ("miniscope.tif", 4)):
            tasks = [(seed, args.recordings / name, gain) for seed in args.seeds]
            row(f"`{name}`", gain, *np.mean(each(shaken, tasks, args.jobs), axis=0))
