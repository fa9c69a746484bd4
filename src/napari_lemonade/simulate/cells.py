"""Cell shapes and their places in the field."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError

_BODY = 0.3  # Overlap is counted over the pixels above this share of a cell's peak.
_TRIES = 300


def place_cells(
    rng: np.random.Generator,
    n_cells: int,
    shape: tuple[int, int],
    radius: tuple[float, float],
    overlap: float,
) -> Floats:
    """(N, Y, X) soft ellipses, each sharing at most `overlap` of its body with earlier ones."""
    footprints = np.zeros((n_cells, *shape), np.float32)
    taken = np.zeros(shape, bool)
    for footprint in footprints:
        for _ in range(_TRIES):
            window, cell = _draw_cell(rng, shape, rng.uniform(*radius))
            body = cell > _BODY
            if taken[window][body].mean() <= overlap:
                break
        else:
            raise LemonadeError(
                f"{n_cells} cells do not fit in {shape[0]} x {shape[1]} pixels. "
                "Ask for fewer or smaller cells, or a larger field."
            )
        footprint[window] = cell
        taken[window] |= body
    return footprints


def draw_neuron(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """(Y, X): a soma near the middle, with four thin, winding dendrites."""
    soma, (y, x) = rng.uniform(0.4, 0.6, 2) * shape, np.indices(shape)
    steps, paths = int(np.sqrt(np.prod(shape)) / 3), np.zeros(shape, bool)
    for heading in rng.uniform(0, 1) + np.arange(4) * np.pi / 2:
        turns = heading + np.cumsum(rng.normal(0, 0.1, steps))
        path = soma[:, None] + np.cumsum([np.sin(turns), np.cos(turns)], axis=1)
        paths[tuple(path.astype(int).clip(0, np.array(shape)[:, None] - 1))] = True
    dendrites = 0.7 * np.exp(-((distance_transform_edt(~paths) / 1.4) ** 2))
    image = np.maximum(dendrites, np.exp(-((np.hypot(y - soma[0], x - soma[1]) / 5) ** 4)))
    return np.where(image > 0.03, image, 0).astype(np.float32)


def _draw_cell(
    rng: np.random.Generator, shape: tuple[int, int], radius: float
) -> tuple[tuple[slice, ...], Floats]:
    centre = [rng.uniform(min(radius, n / 2), max(n - radius, n / 2)) for n in shape]
    window = tuple(
        slice(max(0, int(c - 2 * radius)), min(n, int(c + 2 * radius) + 2))
        for c, n in zip(centre, shape, strict=True)
    )
    y, x = np.mgrid[window]
    turned = ((x - centre[1]) + 1j * (y - centre[0])) * np.exp(1j * rng.uniform(0, np.pi))
    stretch = rng.uniform(1, 1.25)
    distance = np.hypot(turned.real / stretch, turned.imag * stretch) / radius
    cell = np.exp(-1.2 * distance ** rng.uniform(2, 4))  # from Gaussian to flat-topped
    cell /= cell.max()
    return window, np.where(cell > 0.03, cell, 0)
