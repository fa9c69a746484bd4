"""Run on given traces beside seqnmf and ICA, on a volume, and on CaImAn's footprints."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from common import (
    RECORDINGS,
    each,
    has_shared_scenes,
    header,
    options,
    row,
    run,
    run_seqnmf,
    seconds,
    shared_scenes,
)
from real_activity import peer

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from volumes import dealt_out, write_suite2p


def from_traces(name: str, seed: int) -> tuple[float, int]:
    scenes = shared_scenes("activity")
    session = scenes.load(name)
    cells = nl.open_cells(session.traces, frame_rate=session.rate)
    result = nl.find_motifs(cells, "auto", "auto", seed=seed)
    if not result.n_motifs:
        return 0.0, 0
    if session.assemblies:
        members = [set(rows.cell - 1) for _, rows in result.members().groupby("motif")]
        return scenes.best_match(members, session.assemblies), result.n_motifs
    return scenes.trial_f1(result.events(), session)[0], result.n_motifs


def speed() -> None:
    session = shared_scenes("activity").load("ca1_track")
    binned = np.add.reduceat(session.traces, np.arange(0, len(session.traces), 4)).T.astype(float)
    run(nl.open_cells(session.traces[:600]))  # Imports and first calls are timed for neither.
    run_seqnmf(binned[:, :200], 4, 17, iterations=2)
    theirs = seconds(run_seqnmf, binned / 4, 4, 17, iterations=30)
    mine = seconds(lambda: run(nl.open_cells(session.traces, frame_rate=session.rate)))
    print(f"\n`ca1_track`: Run {mine:.1f} s, and seqnmf {theirs:.1f} s: {mine / theirs:.2f}x.")


def planes(seed: int, form: str) -> tuple[float, ...]:
    volume = dealt_out(seed, n_frames=1800, n_cells=45, shape=(72, 72))
    with tempfile.TemporaryDirectory() as folder:
        if form == "TIFF":
            tifffile.imwrite(
                path := f"{folder}/volume.tif", volume.video, imagej=True, metadata={"axes": "TZYX"}
            )
            result = run(nl.open_video(path, plane="all"))
        else:
            result = run(nl.open_cells(write_suite2p(volume, Path(folder))))
    reached = result.members().groupby("motif").plane.nunique().max() if result.n_motifs else 0
    f1 = event_f1(result.events(), volume.scene.onsets)
    return f1, result.n_motifs, reached, len(result.cell_table())


def caiman() -> None:
    theirs = nl.open_cells(RECORDINGS.parent / "cells/caiman/cortex.hdf5")
    result = nl.find_motifs(RECORDINGS / "cortex.tif", 1, cells=theirs)
    pairs = zip(result.activity.traces.T, theirs.traces.T, strict=True)
    alike = [np.corrcoef(*pair)[0, 1] for pair in pairs]
    print(f"\nCorrelation with CaImAn: median {np.median(alike):.2f}, least {min(alike):.2f}.")


if __name__ == "__main__":
    args = options(__doc__, scenes=3, parts=("speed", "sessions", "peers", "planes", "caiman"))
    if "planes" in args.only:
        header("Given as", "Event F1", "Believed", "Planes with members", "Cells, of 45")
        for form in ("TIFF", "suite2p"):
            found = np.mean(each(planes, [(seed, form) for seed in args.seeds], args.jobs), axis=0)
            row(form, *(f"{value:.3g}" for value in found))
    if not has_shared_scenes():
        sys.exit()
    names = shared_scenes("activity").SESSIONS
    if "speed" in args.only:
        speed()
    if "caiman" in args.only:
        caiman()
    if "sessions" in args.only:
        found = each(from_traces, [(name, s) for name in names for s in args.seeds], args.jobs)
        header("Activity", "Run", "Range", "Motifs believed")
        for name, runs in zip(names, np.split(np.array(found), len(names)), strict=True):
            low, high = runs.min(axis=0), runs.max(axis=0)
            ranges = f"{low[0]:.2f} to {high[0]:.2f}", f"{low[1]:.0f} to {high[1]:.0f}"
            row(f"`{name}`", f"{runs[:, 0].mean():.2f}", *ranges)
    if "peers" in args.only:
        names = shared_scenes("activity").SETTINGS
        peers = each(peer, [(name, m) for name in names for m in ("seqnmf", "ICA")], args.jobs)
        header("Activity", "seqnmf", "ICA")
        for name, theirs in zip(names, np.reshape(peers, (-1, 2)), strict=True):
            row(f"`{name}`", *(f"{value:.2f}" for value in theirs))
