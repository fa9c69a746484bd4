"""The methods paragraph says what ran, and nothing else."""

from dataclasses import replace
from pathlib import Path

import pytest

pytest.importorskip("torch")

from scenes import denoised, fitted, judged, scene

import napari_lemonade as nl
from napari_lemonade.export.methods import methods_paragraph

pytestmark = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")


def test_the_default_engine_its_version_and_each_test_are_named():
    text = methods_paragraph(judged())
    for said in ("0.3.0", "no neural network", "surrogates", "population", "firing order"):
        assert said in text
    untested = methods_paragraph(fitted())
    assert "not tested" in untested
    assert "surrogates" not in untested


def test_regions_claim_no_shifted_cells():
    text = methods_paragraph(nl.find_motifs(scene().video, "auto", background="regions"))
    assert "regions were extracted" in text
    assert "Each motif was tested" in text
    assert "surrogates" not in text


@pytest.mark.parametrize("kind", ["field-wide", "denoised"])
def test_the_population_is_named_only_where_it_was_allowed_for(kind):
    video = denoised(scene().video) if kind == "denoised" else scene(bursts=10, n_motifs=0).video
    text = methods_paragraph(nl.find_motifs(video, "auto"))
    assert "Each motif was tested" in text
    assert "population" not in text


@pytest.mark.parametrize(
    ("background", "said"), [("cells", "smoother than a cell"), ("none", "Only each pixel's")]
)
def test_the_paper_engine_says_what_was_removed(background, said):
    brief = {"engine": "paper", "steps": 1, "window": 40, "background": background}
    text = methods_paragraph(nl.find_motifs(scene().video[:300], 1, **brief))
    assert said in text
    assert "The published network" in text
    assert "deconvolved" not in text


def test_a_saved_result_is_described_as_it_was_made(tmp_path):
    made = replace(judged(), details=judged().details | {"version": "0.2.9"})
    made.save(tmp_path / "a.lemonade")
    assert methods_paragraph(nl.load_result(tmp_path / "a.lemonade")) == methods_paragraph(made)
    old = methods_paragraph(nl.load_result(Path(__file__).parents[1] / "data/version-2.lemonade"))
    assert "napari-lemonade 0.1.0" in old
    assert "0.3.0" not in old
