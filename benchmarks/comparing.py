"""Matching cells and motifs across recordings: real sessions, real pixels, chance, and scale."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import torch
from common import (
    RECORDINGS,
    each,
    has_shared_scenes,
    header,
    in_new_process,
    options,
    peak_memory,
    row,
    run,
    seconds,
    shared_scenes,
)
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter

import napari_lemonade as nl
from napari_lemonade.simulate import simulate

TISSUE = 5000, 300  # frames and cells of each session that are painted in tissue


def turn(video: np.ndarray, degrees: float, shift: np.ndarray) -> Any:
    """Turn and shift `video` in place, and return what does the same to (N, 2) places."""
    middle, angle = (np.array(video.shape[1:]) - 1) / 2, np.radians(degrees)
    matrix = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    source = (np.moveaxis(np.indices(video.shape[1:]), 0, -1) - middle - shift) @ matrix / middle
    grid = torch.tensor(source[None, ..., ::-1].copy(), dtype=torch.float32)
    for block in np.array_split(video, len(video) // 200 + 1):
        frames = torch.from_numpy(block.astype(np.float32))[None]
        block[:] = torch.nn.functional.grid_sample(frames, grid, "bilinear", "border", True)[0]
    return lambda places: (places - middle) @ matrix.T + middle + shift


def true_cells(result: nl.Result, centres: np.ndarray) -> dict[int, int]:
    table = result.cell_table()
    gaps = np.linalg.norm(table[["y", "x"]].to_numpy()[:, None] - centres, axis=2)
    pairs = zip(*linear_sum_assignment(np.where(gaps <= 3, gaps, 1e6)), strict=True)
    return {table.cell[n]: true for n, true in pairs if gaps[n, true] <= 3}


def fit_day(paint: str, day: int, seed: int) -> tuple[nl.Result, dict[int, int]]:
    scenes, rng = shared_scenes("activity"), np.random.default_rng([seed, day])
    session = scenes.days()[day]
    if paint == "traces":
        return run(nl.open_cells(session.traces, frame_rate=20)), {}
    if paint == "plain":
        video, cells = scenes.paint(session, seed)
        centres = np.array([ndimage.center_of_mass(cell) for cell in cells])
    else:
        tissue = shared_scenes("tissue").paint(session.traces[: TISSUE[0], : TISSUE[1]], seed)
        video, centres = tissue.video, tissue.centres
    centres = turn(video, rng.uniform(-10, 10), rng.uniform(-6, 6, 2))(centres)
    result = run(nl.Video(video, frame_rate=20))
    return result, true_cells(result, centres)


def pairs(comparison: Any) -> np.ndarray:
    table = comparison.cells.pivot(index="identity", columns="recording", values="cell")
    return table.dropna().astype(int).to_numpy()


def days(seed: int, jobs: int) -> None:
    scenes = shared_scenes("activity")
    tasks = [("tissue", 0), ("tissue", 3), *((p, d) for p in ("plain", "traces") for d in range(4))]
    fits = dict(zip(tasks, each(fit_day, [(*task, seed) for task in tasks], jobs), strict=True))
    header("Sessions 1 and 8", "Found on both days", "Precision", "Recall")
    for paint in ("plain", "tissue"):
        (first, one), (last, other) = fits[paint, 0], fits[paint, 3]
        matched, both = pairs(nl.compare([first, last])), {*one.values()} & {*other.values()}
        right = sum(a in one and one[a] == other.get(b) for a, b in matched)
        row(paint, len(both), f"{right / len(matched):.2f}", f"{right / len(both):.2f}")
    header("From", "Direction", "Family in each session", "Cells kept", "Order")
    for paint in ("plain", "traces"):
        results = [fits[paint, day][0] for day in range(4)]
        table = nl.compare(results).motifs
        best = [
            scenes.trial_f1(r.events(), s)[1] for r, s in zip(results, scenes.days(), strict=True)
        ]
        for direction in (0, 1):
            own = [table.recording.eq(r) & table.motif.eq(m[direction]) for r, m in enumerate(best)]
            families = [table.family[rows].item() + 1 for rows in own]
            later = table[table.family == families[0] - 1][1:]
            shares = (
                ", ".join(map("{:.2f}".format, later[c]))
                for c in ("cells_kept", "order_similarity")
            )
            row(paint, direction, ", ".join(map(str, families)), *shares)


def halves(name: str) -> tuple[int, ...]:

    video = tifffile.imread(RECORDINGS / f"{name}.tif")
    first, second = np.array_split(video, 2)
    forward = turn(second, 5, np.zeros(2))
    results = run(first), run(second)
    one, other = (r.cell_table().set_index("cell")[["y", "x"]] for r in results)
    matched = pairs(nl.compare(results))
    gaps = forward(one.loc[matched[:, 0]].to_numpy()) - other.loc[matched[:, 1]].to_numpy()
    return len(one), len(other), len(matched), int(np.sum(np.linalg.norm(gaps, axis=1) <= 3))


def fitted(seed: int, kind: str) -> list[nl.Result]:
    """Two recordings of 40 cells, as traces."""
    options = {
        "n_frames": 3600,
        "n_cells": 40,
        "spurious": 0.5,
        "synchronous": "assemblies" in kind,
    }
    scene, rng = simulate(seed, **options), np.random.default_rng(seed)
    first, second = np.array_split(scene.traces.T, 2)
    if kind.startswith("Unrelated"):
        second = simulate(seed + 10_000, **options).traces.T[:1800]
    elif "another order" in kind:
        firing = rng.random((1800, 40)) < 0.003
        for motif, onsets in zip(scene.motifs, scene.onsets, strict=True):
            members = np.flatnonzero(motif.any(axis=1))
            cell, lag = np.nonzero(motif[members])
            firing[onsets[onsets < 1760, None] + lag, rng.permutation(members)[cell]] = True
        second = lfilter([1], [1, -0.92], firing, axis=0)
    noisy = (t / t.max() + 0.02 * rng.standard_normal(t.shape) for t in (first, second))
    return [run(nl.open_cells(traces, frame_rate=30)) for traces in noisy]


def families(seed: int, kind: str) -> tuple[int, int, int]:
    results = fitted(seed, kind)
    table = nl.compare(results).motifs
    shared = table[table.present].groupby("family").size() > 1
    return min(r.n_motifs for r in results), int(shared.sum()), int(shared.any())


def other_field(seed: int) -> tuple[bool, bool]:
    """Whether cells are matched in another field, and in the same one after a turn."""
    scene, other = (simulate(n, spurious=0.8, n_frames=1200).video for n in (seed, seed + 10_000))
    first, second = np.array_split(scene, 2)
    turn(second, np.random.default_rng(seed).uniform(-10, 10), np.array([5, -3]))
    one, *rest = (nl.find_motifs(video, 1, steps=0) for video in (first, other[:600], second))
    return tuple(nl.compare([one, each]).recordings.field.nunique() == 1 for each in rest)


def scale(seed: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        video = simulate(seed, n_frames=30_000, spurious=0.5, shape=(96, 96)).video
        rng = np.random.default_rng(seed)
        for n, part in enumerate(np.array_split(video, 20)):
            turn(part, rng.uniform(-10, 10), rng.uniform(-4, 4, 2))
            run(nl.Video(part, frame_rate=30)).save(f"{folder}/{n:02}.lemonade")
        few, many = (in_new_process(__file__, folder, count) for count in (2, 20))
    header("Recordings", "Fields", "Seconds", "Times", "Peak GB")
    for count, (fields, took, memory) in ((2, few), (20, many)):
        row(count, int(fields), f"{took:.1f}", f"{took / few[1]:.1f}x", f"{memory:.2f}")


def timed(folder: str, count: int) -> tuple[float, ...]:
    paths = sorted(Path(folder).glob("*.lemonade"))
    nl.compare([nl.load_result(paths[0]).select([0]), paths[1]])  # Imports are not timed.
    found = []
    took = seconds(lambda: found.append(nl.compare(paths[:count])))
    return found[0].recordings.field.nunique(), took, peak_memory()


KINDS = (
    "The same sequences",
    "The same assemblies",
    "Unrelated sequences",
    "Unrelated assemblies",
    "The same cells in another order",
)

if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(*timed(sys.argv[2], int(sys.argv[3])))
        sys.exit()
    args = options(__doc__, scenes=20, parts=("days", "halves", "families", "fields", "scale"))
    if "days" in args.only and has_shared_scenes():
        days(args.first_seed, args.jobs)
    if "halves" in args.only and RECORDINGS.is_dir():
        header("Two halves of", "Cells in the first", "In the second", "Matches", "Within 3 pixels")
        names = ("gratings", "endoscope")
        for name, found in zip(names, each(halves, [(n,) for n in names], args.jobs), strict=True):
            row(f"`{name}.tif`", *found)
    if "families" in args.only:
        header("Two recordings", "Pairs", "Motifs", "Families in both", "Pairs with any")
        for kind in KINDS:
            found = each(families, [(seed, kind) for seed in args.seeds], args.jobs)
            row(kind, len(found), *np.sum(found, axis=0))
    if "fields" in args.only:
        wrong, right = np.sum(
            each(other_field, [(seed,) for seed in args.seeds], args.jobs), axis=0
        )
        print(f"\nOf {args.scenes}: {right} turned fields were matched, and {wrong} other fields.")
    if "scale" in args.only:
        scale(args.first_seed)
