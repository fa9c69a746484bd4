"""The faults of an instrument, each as a change to frame t of a recording."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.simulate.activity import spread_onsets

Fault = Callable[[Floats, int], Floats]
Shape = tuple[int, ...]
_EPISODES = 150  # frames for each one


def stripes(rng: np.random.Generator, shape: Shape) -> Fault:
    """Bars 25% brighter, that roll across the frame at a slant."""
    y, x = np.indices(shape[1:])
    phase = (y + rng.uniform(-0.3, 0.3) * x) / rng.uniform(11, 25)
    speed = rng.choice([-1, 1]) / rng.uniform(9, 35)
    return lambda light, t: light * (1 + 0.25 * ((phase + speed * t) % 1 < 0.3))


def ripple(rng: np.random.Generator, shape: Shape) -> Fault:
    """Mains hum, a third of a spike high, added along the path of the scan."""
    path = np.arange(shape[1] * shape[2]).reshape(shape[1:]) / (shape[1] * shape[2])
    cycles = rng.uniform(3, 9)
    return lambda light, t: light + np.sin(2 * np.pi * cycles * (path + t)) / 3


def stepping_light(rng: np.random.Generator, shape: Shape) -> Fault:
    """Stimulation light, two spikes high, in a band that steps down over five frames."""
    since, band = _since(rng, shape[0], 5), np.arange(shape[1]) * 7 // shape[1] - 1
    return lambda light, t: light + 2.0 * ((band == since[t]) & (since[t] >= 0))[:, None]


def staying_light(rng: np.random.Generator, shape: Shape) -> Fault:
    """The same in a disc over a fifth of the frame, for 4 to 30 frames at a time."""
    since, (y, x) = _since(rng, shape[0], int(rng.integers(4, 31))), np.indices(shape[1:])
    centre = rng.uniform(0.3, 0.7, 2) * shape[1:]
    disc = np.hypot(y - centre[0], x - centre[1]) < np.sqrt(np.prod(shape[1:])) / 4
    return lambda light, t: light + 2.0 * disc * (since[t] >= 0)


def buffer_slips(rng: np.random.Generator, shape: Shape) -> Fault:
    """For four frames, the pixels from some row on arrive late."""
    since, rows = _since(rng, shape[0], 4), rng.integers(shape[1] // 2, size=shape[0] + 4)

    def slip(light: Floats, t: int) -> Floats:
        if since[t] < 0:
            return light
        row = rows[t - since[t]]
        return np.vstack([light[:row], np.roll(light[row:], shape[2] * 7 // 3)])

    return slip


def deformation(rng: np.random.Generator, shape: Shape) -> Fault:
    """Bouts of 20 frames shear and stretch the tissue, by 2 pixels at the edges."""
    since, places = _since(rng, shape[0], 20), np.indices(shape[1:])
    y, x = 2 * places / np.reshape(shape[1:], (2, 1, 1)) - 1
    field = 2 * np.stack([y, rng.choice([-1, 1]) * (x + y) / 2])

    def deform(light: Floats, t: int) -> Floats:
        if since[t] < 0:
            return light
        moved = places + np.sin(np.pi * since[t] / 20) ** 2 * field
        return ndimage.map_coordinates(light, moved, order=2, mode="nearest")

    return deform


def line_offset(rng: np.random.Generator, shape: Shape) -> Fault:
    """Odd rows are displaced by 1 to 3 pixels, and that drifts."""
    offsets = rng.choice([-1, 1]) * np.linspace(rng.uniform(1, 3), rng.uniform(1, 3), shape[0])

    def scan(light: Floats, t: int) -> Floats:
        light = light.copy()
        light[1::2] = ndimage.shift(light[1::2], (0, offsets[t]), order=1, mode="nearest")
        return light

    return scan


def lens_edge(_: np.random.Generator, shape: Shape) -> Fault:
    """Haze within a lens that stays with the camera, and darkness around it."""
    y, x = (2 * np.indices(shape[1:]) + 1) / np.reshape(shape[1:], (2, 1, 1)) - 1
    radius = np.hypot(y, x)
    lens = np.clip((1.02 - radius) * min(shape[1:]) / 6, 0, 1)
    return lambda light, t: (light + 4 - 2 * radius**2) * lens


#: In the order in which they act on the light.
FAULTS: dict[str, Callable[[np.random.Generator, Any], Fault]] = {
    fault.__name__: fault
    for fault in (
        deformation,
        stepping_light,
        staying_light,
        lens_edge,
        stripes,
        ripple,
        line_offset,
        buffer_slips,
    )
}


def _since(rng: np.random.Generator, n_frames: int, length: int) -> Ints:
    """(T,) frames since an episode of this `length` began, or -1 between them."""
    since = np.full(n_frames, -1)
    starts = spread_onsets(rng, n_frames, n_frames // _EPISODES, 2 * length)
    since[starts[:, None] + np.arange(length)] = np.arange(length)
    return since
