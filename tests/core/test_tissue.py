"""Cells are told from neuropil, vessels and scraps, in real recordings and in made-up ones."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import SHARED, fitted, needs_shared, scene
from scipy import ndimage
from scipy.signal import lfilter

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import centre_scores, event_f1
from napari_lemonade.cells.cache import forget
from napari_lemonade.cells.detection import local
from napari_lemonade.cells.extraction import extract
from napari_lemonade.simulate.activity import spread_onsets

pytestmark = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")


def discs(centres, radius, side):
    y, x = np.indices((side, side))
    return np.array([np.exp(-((np.hypot(y - a, x - b) / radius) ** 4)) for a, b in centres])


def lattice(count, side):
    steps = (np.arange(count) + 0.5) * side / count
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


def film(rng, spikes, footprints, noise=0.25, keep=0.85):
    """(T, N) spikes in (N, Y, X) footprints."""
    calcium = lfilter([1], [1, -keep], spikes, axis=0).astype(np.float32)
    video = np.tensordot(calcium, footprints.astype(np.float32), 1)
    return video + noise * rng.standard_normal(video.shape, np.float32)


def cells_of(video, **settings):
    return nl.find_motifs(video, 1, 10, steps=0, **settings)


def somata(result):
    return result.cell_table().query("kind == 'soma'")[["y", "x"]].to_numpy()


@needs_shared
@pytest.mark.parametrize(
    ("name", "precision", "f1", "most"),
    [("gratings", 0.8, 0.6, 260), ("cortex", 0.8, 0.65, 60), ("endoscope", 0.7, 0.65, 200)],
)
@pytest.mark.slow
def test_the_somata_of_real_recordings_are_the_known_cells(name, precision, f1, most):
    result = cells_of(SHARED / f"recordings/{name}.tif")
    known = np.load(SHARED / f"recordings/{name}_cells.npz")["centres"]
    scores = centre_scores(somata(result), known)
    assert scores[0] >= precision
    assert scores[2] >= f1
    assert len(result.cell_table()) <= most


@needs_shared
@pytest.mark.slow
def test_cells_that_are_40_pixels_wide_are_somata():
    result = nl.find_motifs(SHARED / "recordings/culture.tif", "auto", "auto")
    assert centre_scores(somata(result), np.array([[162, 112], [197, 185]]), within=10)[1] == 1
    np.testing.assert_allclose(result.events()[0], [3, 53, 103], atol=2)


@pytest.mark.parametrize("radius", [2, 5, 12])
def test_the_size_of_the_cells_comes_from_the_data(radius):
    rng, side = np.random.default_rng(radius), max(48, 12 * radius)
    centres = lattice(4, side)
    result = cells_of(film(rng, rng.random((400, 16)) < 0.015, discs(centres, radius, side)))
    assert centre_scores(somata(result), centres, within=radius / 2)[2] > 0.95
    assert result.cell_table().area.median() == pytest.approx(np.pi * radius**2, rel=0.35)


def test_haze_and_a_vessel_make_no_cells():
    rng, centres = np.random.default_rng(0), lattice(4, 80)
    video = film(rng, rng.random((800, 16)) < 0.01, discs(centres, 4, 80), noise=0.15)
    haze = ndimage.gaussian_filter(rng.standard_normal(video.shape, np.float32), (4, 14, 14))
    flow = ndimage.gaussian_filter(rng.standard_normal(video.shape, np.float32), (2, 2.5, 2.5))
    vessel = np.exp(-(((np.arange(80) - 40) / 4) ** 4))
    video += (20 + haze / haze.std()) * (1 - 0.2 * vessel) + 0.25 * vessel * flow / flow.std()
    result = cells_of(video)
    assert centre_scores(result.cell_table()[["y", "x"]].to_numpy(), centres) == (1, 1, 1)
    assert result.signature.components.silent.shape[0] > 5  # The vessel is fitted all the same.


@pytest.mark.parametrize("what", ["dendrites", "boutons"])
def test_a_sequence_is_found_in_a_field_without_somata(what):
    rng, (y, x) = np.random.default_rng(1), np.indices((96, 96))
    footprints = discs(lattice(5, 96), 1.5, 96)
    if what == "dendrites":
        for image, (a, b), turn in zip(
            footprints, lattice(5, 96), rng.uniform(0, 3, 25), strict=True
        ):
            along = (y - a) * np.sin(turn) + (x - b) * np.cos(turn)
            across = (y - a) * np.cos(turn) - (x - b) * np.sin(turn)
            image[:] = np.exp(-((across / 1.2) ** 2) - (along / 13) ** 6)
    spikes, starts = 1.0 * (rng.random((1200, 25)) < 0.005), spread_onsets(rng, 1200, 9, 30)
    spikes[starts[:, None] + 2 * np.arange(9), rng.permutation(25)[:9]] = 1
    result = nl.find_motifs(film(rng, spikes, footprints), "auto", "auto")
    assert result.verdicts == ["sequence"]
    assert event_f1(result.events(), [starts]) > 0.9
    assert 25 <= len(result.cell_table()) <= 38  # Some come in pieces.
    assert (result.cell_table().kind == "process").mean() > 0.75 or what == "boutons"


def test_one_huge_transient_does_not_hide_a_cells_others():
    rng, centres = np.random.default_rng(2), lattice(3, 48)
    spikes, small = 1.0 * (rng.random((900, 9)) < 0.01), np.arange(50, 700, 80)
    spikes[:, 4] = 0
    spikes[small, 4], spikes[800, 4] = 1, 20
    result = cells_of(film(rng, spikes, discs(centres, 4, 48)))
    found = result.activity.spikes.toarray()[:, result.cell_labels[24, 24] - 1]
    assert min(found[t - 1 : t + 2].sum() for t in small) > 0.5


def test_cells_that_never_rest_are_found_beside_quiet_ones():
    rng, centres = np.random.default_rng(5), lattice(5, 64)
    spikes = 1.0 * (rng.random((2400, 25)) < 0.004)
    spikes[:, ::4] = rng.random((2400, 7)) < 0.15
    result = cells_of(film(rng, spikes, discs(centres, 4, 64), keep=0.92))
    assert centre_scores(somata(result), centres) == (1, 1, 1)


def test_a_longer_recording_finds_no_fewer_cells():
    rng, centres = np.random.default_rng(3), lattice(5, 48)
    spikes = np.zeros((7000, 25))
    spikes[rng.integers(0, 600, (2, 25)), np.arange(25)] = 1
    video = film(rng, spikes, discs(centres, 2.5, 48), noise=0.35, keep=0.4)
    short, long = (centre_scores(somata(cells_of(v)), centres)[1] for v in (video[:600], video))
    assert long >= short - 0.05 > 0.8


def test_the_limit_on_components_gives_a_warning(monkeypatch):
    assert not fitted().warnings
    for module in (local, extract):
        monkeypatch.setattr(module, "MAX_COMPONENTS", 10)
    forget()
    result = cells_of(scene().video)
    forget()
    assert "limit of 10 components" in result.warnings[0]


def test_a_motif_whose_cells_get_no_brighter_is_an_artefact():
    rng, centres = np.random.default_rng(4), lattice(6, 96)
    spikes, starts = 1.0 * (rng.random((1200, 36)) < 0.006), spread_onsets(rng, 1200, 10, 40)
    spikes[starts[:, None], [0, 2, 7, 12, 14]] = 1
    video, dimming = 10 + film(rng, spikes, discs(centres, 4, 96)), np.zeros((1200, 1))
    result = nl.find_motifs(video, "auto", "auto")
    assert result.verdicts == ["synchronous"]
    dimming[starts] = 1  # Their corner darkens, and the cells only keep their light.
    video -= film(rng, dimming, 1.2 * discs([(20, 20)], 42, 96), noise=0)
    (found,) = nl.assess(result, video).assessments
    assert (found.verdict, "no brighter" in found.reason) == ("artefact", True)


def test_the_table_of_cells_agrees_with_the_labels_the_members_and_the_file(tmp_path):
    result = fitted()
    table = result.cell_table()
    assert list(table) == ["cell", "y", "x", "plane", "kind", "area", "snr", "rate", "used"]
    assert table.area.tolist() == [np.sum(result.cell_labels == n) for n in table.cell]
    assert len(result.members().merge(table, on=["cell", "y", "x"])) == len(result.members())
    assert (len(table), set(table.kind), table.used.all()) == (26, {"soma"}, True)
    true = lfilter([1, -np.exp(-1 / 12)], [1], scene().traces).sum(axis=1).mean() / 50
    assert table.rate.mean() == pytest.approx(true, rel=0.4)
    assert table.snr.min() > 10
    result.save(tmp_path / "a.lemonade")
    assert nl.load_result(tmp_path / "a.lemonade").cell_table().equals(table)

    own = np.where(result.cell_labels == 3, 7, 0)
    own[0, 0] = 9
    theirs = result.with_cells(own).cell_table().set_index("name")
    assert (theirs.used["7"], theirs.used["9"], theirs.snr["7"]) == (True, False, table.snr[2])
    assert replace(result, activity=None).cell_table().snr.isna().all()


def test_wide_signals_are_regions():
    table = nl.find_motifs(scene().video, 1, background="regions").cell_table()
    assert set(table.kind) == {"region"}
