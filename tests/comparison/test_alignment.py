"""Laying fields of cells on each other."""

import numpy as np
import pytest

from napari_lemonade.comparison.alignment import Field, Points


def tissue(rng, lattice=False):
    if lattice:
        return (6.0 * (np.arange(16)[:, None] + 1j * np.arange(16))).ravel() + noise(rng, 256, 0.7)
    places = rng.uniform(0, 110, 400) + 1j * rng.uniform(0, 110, 400)
    return places[~np.triu(np.abs(places[:, None] - places) < 4, 1).any(axis=0)]


def noise(rng, count, sigma):
    return rng.normal(0, sigma, count) + 1j * rng.normal(0, sigma, count)


def day(rng, places, move=lambda places: places, scale=1.0):
    """Six in ten of the cells, and which they are."""
    seen = np.flatnonzero(rng.random(len(places)) < 0.6)
    at, ones = move(places[seen] + noise(rng, len(seen), 0.25)), np.ones(len(seen))
    return Points(at, 2.5 * scale * ones, 0 * seen, ones > 0), seen


@pytest.mark.parametrize(
    ("seed", "lattice", "degrees", "scale", "warp"),
    [(0, False, 10, 1, 0), (1, True, -8, 1, 0), (2, False, 25, 1.15, 2), (3, True, 4, 0.5, 1.5)],
)
def test_cells_are_paired_across_a_shift_a_turn_a_scale_and_a_warp(
    seed, lattice, degrees, scale, warp
):
    def move(places):
        bent = places + warp * (np.sin(places.imag / 30) + 1j * np.cos(places.real / 35))
        return scale * np.exp(1j * np.radians(degrees)) * bent + 17 - 9j

    rng = np.random.default_rng(seed)
    places = tissue(rng, lattice)
    (first, one), (second, other) = day(rng, places), day(rng, places, move, scale)
    alignment, same = Field(first).align(second, [1, 2] if scale < 0.7 else [1])
    partner, confidence = Field(first).pair(second, alignment)
    right = (one[partner] == other) & (partner >= 0)
    assert same
    assert right.sum() >= 0.95 * max(np.sum(partner >= 0), len(np.intersect1d(one, other)))
    assert len(set(partner[partner >= 0])) == np.sum(partner >= 0)
    assert confidence[right].mean() > 0.9


@pytest.mark.parametrize("lattice", [False, True])
def test_another_field_is_not_taken_for_the_same_even_on_the_same_lattice(lattice):
    rng = np.random.default_rng(4)
    for _ in range(3):
        first, second = (day(rng, tissue(rng, lattice))[0] for _ in range(2))
        assert not Field(first).align(second, [1])[1]
