"""Every time in seconds allows for dropped frames."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from views.made_up import DROPPED, RATE, made_up_result, made_up_video

import napari_lemonade as nl
from napari_lemonade.export import export_all
from napari_lemonade.export.summary import summary_figure
from napari_lemonade.views.raster import with_traces

ONSETS = [12 / RATE, (42 + 39) / RATE, (72 + 39) / RATE]


def column(path, name):
    with path.open(encoding="utf-8") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def test_tables_figures_and_the_report_after_saving(tmp_path):
    made_up_result(timestamps=DROPPED).select([0]).save(tmp_path / "a.lemonade")
    result = nl.load_result(tmp_path / "a.lemonade")
    export_all(result, tmp_path)
    assert column(tmp_path / "events.csv", "onset_s") == pytest.approx(ONSETS)
    assert column(tmp_path / "activations.csv", "time_s") == pytest.approx(DROPPED.seconds)
    assert "0.6, 4.05, 5.55" in (tmp_path / "report.html").read_text(encoding="utf-8")
    *_, raster, trace = summary_figure(with_traces(result, made_up_video(), nl.Monitor())).axes
    assert trace.lines[-1].get_xdata() == pytest.approx(ONSETS)
    assert trace.get_xlim() == pytest.approx((0, 159 / RATE))
    named = [float(label.get_text()) for label in raster.get_xticklabels()]
    assert named == pytest.approx(ONSETS, abs=0.051)


def test_another_frame_rate_overrules_the_timestamps(tmp_path):
    replace(made_up_result(timestamps=DROPPED), frame_rate=10.0).save(tmp_path / "a.lemonade")
    np.testing.assert_array_equal(
        nl.load_result(tmp_path / "a.lemonade").times, np.arange(120) / 10
    )
