"""Cell shapes and their places in the field."""

import numpy as np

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
