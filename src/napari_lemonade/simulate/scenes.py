"""The three kinds of scene: wholly simulated, planted in a recording, and painted from traces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.variables import Behaviour, Variable
from napari_lemonade.errors import LemonadeError
from napari_lemonade.simulate import activity
from napari_lemonade.simulate.cells import draw_neuron, place_cells
from napari_lemonade.simulate.instrument import FAULTS
from napari_lemonade.simulate.optics import Microscope
from napari_lemonade.simulate.scene import Scene
from napari_lemonade.video import Source, Video

# From the paper's appendix: 30 Hz, transients of 50 and 400 ms, 0.15 activations a second.
FRAME_RATE = 30.0
RISE, DECAY = 0.05 * FRAME_RATE, 0.4 * FRAME_RATE
EVENT_RATE = 0.15 / FRAME_RATE
RADIUS, OVERLAP = (3.0, 5.5), 0.3


def simulate(
    seed: int = 0,
    *,
    n_frames: int = 1800,
    shape: tuple[int, int] = (128, 128),
    n_cells: int | None = None,
    n_motifs: int = 3,
    motif_length: int = 31,
    spurious: float = 0.1,
    jitter: float = 0.0,
    dropout: float = 0.0,
    max_stretch: float = 1.0,
    span: int | None = None,
    synchronous: bool = False,
    decay_spread: float = 1.0,
    busy_cell: bool = False,
    radius: tuple[float, float] = RADIUS,
    overlap: float = OVERLAP,
    camera: bool = False,
    flashes: int = 0,
    flicker: float = 0.0,
    motion: float = 0.0,
    faults: Sequence[str] = (),
    photons: float | None = None,
    dendrites: bool = False,
    bursts: int = 0,
    haze: float = 0.0,
    arousal: bool = False,
) -> Scene:
    """Simulate a recording. The defaults give the standard scene.

    Scenes with the same seed, `shape`, `n_cells`, `radius` and `overlap` have the same cells.

    Parameters
    ----------
    n_cells
        Unset, 30 to 50 for each 128 x 128 pixels. A motif takes a sixth to a third of them,
        each firing one to three times.
    spurious
        The share of all spikes that belong to no motif. With no motifs, cells fire
        independently, as often as they would with three.
    jitter, dropout
        Each motif spike moves by this standard deviation, in frames, and fails this often.
    max_stretch
        Events are up to this many times slower or faster than their motif, evenly in the log.
    span
        The frames over which each motif's spikes fall. Unset, half to all of `motif_length`.
    synchronous
        All cells of a motif fire once, in the same frame.
    decay_spread
        Cells' decay times differ from 400 ms by up to this factor either way.
    busy_cell
        One cell fires three times as brightly, in regular bursts.
    camera
        uint16 counts with a textured baseline, 30% bleaching, neuropil and shot noise.
    flashes
        One-off flashes over most of the field, each four times as bright as a spike.
    flicker
        The standard deviation of each frame's overall gain.
    motion
        The standard deviation of rigid motion along each axis, in pixels.
    faults
        Names from `instrument.FAULTS`, such as "ripple" or "buffer_slips".
    photons
        With `camera`, the mean number that a spike adds to a pixel. They are counted one by one.
    dendrites
        One more cell, busy and in no motif, has four processes across a third of the field.
    bursts, haze
        This many times, most cells fire one to three spikes, and the whole field glows this high.
    arousal
        Twice as many stray spikes again, at a rate that all cells share and that changes quickly.
    """
    if (
        not (0 <= spurious < 1 and 0 <= dropout < 1 and 2 <= motif_length <= n_frames)
        or max_stretch < 1
    ):
        raise LemonadeError(
            "Cannot simulate that: give spurious and dropout from 0 to below 1, "
            "a motif_length from 2 to n_frames, and a max_stretch of at least 1."
        )
    if unknown := set(faults) - set(FAULTS):
        raise LemonadeError(f"There is no fault {unknown.pop()!r}. Use: {', '.join(FAULTS)}.")
    layout, firing, optics, speeds = np.random.default_rng(seed).spawn(4)
    if n_cells is None:
        n_cells = max(6, round(layout.integers(30, 51) * shape[0] * shape[1] / 128**2))
    footprints = place_cells(layout, n_cells, shape, radius, overlap)
    decay = DECAY * decay_spread ** layout.uniform(-1, 1, n_cells)

    spikes = np.zeros((n_cells, n_frames), np.float32)
    patterns, onsets = [], []
    stretches: list[Floats] = []
    longest = round(motif_length * max_stretch)
    for _ in range(n_motifs):
        size = min(n_cells, max(3, round(n_cells * firing.uniform(1 / 6, 1 / 3))))
        lags = 1 if synchronous else span or int(firing.integers(motif_length // 2, motif_length))
        members = firing.choice(n_cells, size, replace=False)
        patterns.append(activity.draw_pattern(firing, members, lags, most_spikes=3))
        onsets.append(activity.poisson_onsets(firing, n_frames, EVENT_RATE, longest))
        stretches.append(max_stretch ** speeds.uniform(-1, 1, len(onsets[-1])))
        activity.play(firing, spikes, patterns[-1], onsets[-1], jitter, dropout, stretches[-1])
    in_motifs = spikes.sum() if n_motifs else 3 * (n_cells / 4 * 2) * EVENT_RATE * n_frames
    extra = round(in_motifs / (1 - spurious) - spikes.sum())
    np.add.at(spikes.reshape(-1), firing.integers(max(spikes.size, 1), size=extra), 1)
    if busy_cell:
        burst = np.array([(0, 0), (0, 4), (0, 9)])
        starts = activity.poisson_onsets(firing, n_frames, 1 / 40, 15)
        activity.play(firing, spikes, burst, starts)
        spikes[0] *= 3

    if arousal:
        spikes += activity.shared_rate(firing, spikes.shape, 2 * extra)
    together = np.zeros((1, n_frames), np.float32)
    for t in activity.spread_onsets(firing, n_frames, bursts, 2 * motif_length) if bursts else ():
        together[0, t] = haze
        spikes[:, t] += firing.integers(1, 4) * (firing.random(n_cells) < 0.85)
    if dendrites:
        footprints = np.concatenate([footprints, draw_neuron(layout, shape)[None]])
        spikes = np.vstack([spikes, 1.5 * (firing.random(n_frames) < 0.012)])
        decay, n_cells = np.append(decay, DECAY), n_cells + 1

    traces = activity.calcium(spikes, decay, RISE)
    frames = Microscope(
        optics,
        footprints,
        traces,
        optics.uniform(10, 20),
        camera=camera,
        flashes=flashes,
        flicker=flicker,
        motion=motion,
        faults=faults,
        photons=photons,
        haze=activity.calcium(together, DECAY, RISE)[0] if haze else None,
    )
    motifs = activity.motif_traces(patterns, n_cells, motif_length, decay, RISE)
    return Scene(frames, footprints, traces, motifs, onsets, FRAME_RATE, stretches)


def sample_video() -> Video:
    """The recording of the demo: a minute of cells, among which three motifs repeat."""
    scene = _sample()
    return Video(scene.video, scene.frame_rate, source=Source("Simulated recording"))


def sample_behaviour() -> Behaviour:
    """That of `sample_video`. One motif follows most tones, and the rest is unrelated."""
    scene, rng = _sample(), np.random.default_rng(0)
    driven = int(np.argmax([len(onsets) for onsets in scene.onsets]))
    first_spike = np.argmax(scene.motifs[driven].any(axis=0))
    answered = (scene.onsets[driven][1:] + first_spike) / FRAME_RATE - 0.3
    ignored = np.sort(answered[:-1] + np.diff(answered) / 2)[np.argsort(np.diff(answered))[-2:]]
    runs = np.arange(3, 55, 11) + rng.uniform(0, 4, 5)
    variables = (
        Variable("tone", np.sort(np.r_[answered, ignored])),
        Variable("reward", np.sort(rng.uniform(0, 60, 8))),
        Variable.intervals("running", runs, runs + rng.uniform(2, 5, 5)),
    )
    return Behaviour(variables, name="Simulated behaviour", reading="time in s.")


def _sample() -> Scene:
    return simulate(1, spurious=0.3)


def plant_motifs(
    video: Any,
    gain: float,
    seed: int = 0,
    *,
    radius: tuple[float, float] = RADIUS,
    most_spikes: int = 3,
) -> Scene:
    """Add two motifs of eight new cells each to a real (T, Y, X) recording.

    Each motif lasts up to 15 frames and occurs 8 times. Its cells are those of the standard scene,
    but decay in 3 frames. `gain` is a spike's peak over the median pixel's frame-to-frame noise:
    the standard deviation of its steps, over √2.
    """
    n_motifs, size, length, repeats, decay = 2, 8, 15, 8, 3.0
    frames = np.array(video, np.float32)
    if frames.ndim != 3 or len(frames) < repeats * length:
        raise LemonadeError(f"Give a (T, Y, X) video of at least {repeats * length} frames.")
    rng = np.random.default_rng(seed)
    n_cells = n_motifs * size
    footprints = place_cells(rng, n_cells, (frames.shape[1], frames.shape[2]), radius, OVERLAP)
    members = np.arange(n_cells).reshape(n_motifs, size)
    patterns = [activity.draw_pattern(rng, cells, length - 3, most_spikes) for cells in members]
    onsets = [activity.spread_onsets(rng, len(frames), repeats, length) for _ in patterns]
    spikes = np.zeros((n_cells, len(frames)), np.float32)
    for pattern, starts in zip(patterns, onsets, strict=True):
        activity.play(rng, spikes, pattern, starts)
    traces = activity.calcium(spikes, decay, rise=0)
    noise = float(np.median(np.diff(frames, axis=0).std(axis=0))) / np.sqrt(2)
    frames += gain * noise * np.tensordot(traces.T, footprints, 1)
    motifs = activity.motif_traces(patterns, n_cells, length, decay, rise=0)
    return Scene(frames, footprints, traces, motifs, onsets, None)


def paint_traces(firing: Floats, seed: int = 0, *, shape: tuple[int, int] = (128, 128)) -> Scene:
    """Paint (N, T) recorded firing at 30 Hz on simulated cells, with calcium decay and noise.

    The scene is semi-synthetic, and has no true motifs or onsets.
    """
    rng = np.random.default_rng(seed)
    footprints = place_cells(rng, len(firing), shape, RADIUS, OVERLAP)
    traces = activity.calcium(np.asarray(firing, np.float32), DECAY, RISE)
    frames = Microscope(rng, footprints, traces, rng.uniform(10, 20))
    return Scene(frames, footprints, traces, np.zeros((0, len(firing), 0)), [], FRAME_RATE)
