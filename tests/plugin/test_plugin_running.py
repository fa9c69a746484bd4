"""From a drop, through the real worker, to layers."""

import csv
from pathlib import Path

import napari
import numpy as np
import pytest
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QApplication
from scenes import scene as small_scene

import napari_lemonade as nl
from napari_lemonade.plugin.worker import compute

ZEBRAFISH = Path(__file__).parents[3] / "shared" / "data" / "recordings" / "zebrafish.tif"


def start_endless_run(app, scene):
    layer = app.viewer.add_image(scene.video)
    app.set(n_motifs=2, engine="paper", window="40", steps="1000000")
    app["run"].click()
    app.until(lambda: "Training" in app["status"].text())
    return layer


def test_drop_run_threshold_step_save_reopen_and_export(app, scene, scene_file, tmp_path, answer):
    app.drop(scene_file)
    assert "600 frames of 48 x 56 pixels, 25 Hz" in app["summary"].text()
    assert app["motif_seconds"].text() == "1.24 s"
    app.set(n_motifs=2, prior_odds="0,02", beta_kl="2e-1", n_surrogates=19)
    assert app.press("run") == ""
    expected = nl.find_motifs(scene_file, 2, 31, 0.02, 0.2)
    assert np.array_equal(app.result.activations, expected.activations)
    assert app.result.assessments == nl.assess(expected, scene_file, n_surrogates=19).assessments
    assert app["motifs"].topLevelItem(0).text(1) == app.result.verdicts[0]
    assert np.array_equal(app.layer("reconstruction").data[:], expected.reconstruction[:])
    app.set(overlay="All motifs in colour")
    assert app.layer("colour").data[app.viewer.dims.current_step[0]][..., 3].max() == 255

    app.set(threshold=99)
    onsets = expected.event_onsets(0.99)[0]
    assert len(onsets) < len(expected.events()[0])
    app.viewer.dims.set_current_step(0, 599)
    app["next"].click()
    assert app.viewer.dims.current_step[0] == onsets[0]

    answer(tmp_path / "saved")
    app.press("save")
    app.press("remove")
    assert [layer.name for layer in app.viewer.layers] == ["slice 1"]
    app.drop(tmp_path / "saved.lemonade")
    assert app["threshold"].value() == 99
    assert sum(layer.name.startswith("slice 1") for layer in app.viewer.layers) == 1

    answer(tmp_path / "out")
    app.set(export_movies=False, export_pages=False)
    assert app.press("export").startswith("Wrote 12 files")
    with (tmp_path / "out" / "events.csv").open() as file:
        times = [float(row["onset_s"]) for row in csv.DictReader(file) if row["motif"] == "1"]
    assert times == pytest.approx(onsets / 25)
    app.press("copy")
    assert "prior_odds=0.02" in QApplication.clipboard().text()


def test_a_second_run_is_kept_apart_and_reads_nothing_again(app, scene, answer):
    app.viewer.add_image(np.stack([scene.video] * 3, axis=-1)[..., ::-1], rgb=True)
    stages = []
    app.widget.workspace.jobs.progressed.connect(lambda new: stages.extend(r.stage for r in new))
    app.set(n_motifs=1, test=False, steps="5")
    app.press("run")
    assert "Reading the video" in stages
    first, count = app.result, len(app.viewer.layers)
    stages.clear()
    app.set(n_motifs=2)
    app.press("run")
    assert "Training" in stages
    assert "Reading the video" not in stages
    assert (app.result.n_motifs, app.result.assessments) == (2, None)
    second = app.result
    assert len(app.viewer.layers) == count == 5

    app["runs"].setCurrentIndex(0)
    assert app.result is first
    assert np.array_equal(app.layer("reconstruction").data[:], first.reconstruction[:])
    assert all(layer.name.startswith("Run 1") for layer in app.viewer.layers[1:])
    assert app["motifs"].topLevelItemCount() == 1
    asked = answer(yes=False)
    app.press("remove")
    assert "not been saved" in asked[0]
    assert app.result is first
    answer(yes=True)
    app.press("remove")
    assert (app.result, app["runs"].count(), len(app.viewer.layers)) == (second, 1, count)


def test_pause_and_stop_keep_what_was_learnt_even_without_the_source_layer(app, scene):
    app.viewer.layers.remove(start_endless_run(app, scene))
    app.until(lambda: "left in all" in app["status"].text())
    app.until(lambda: not app["preview"].pixmap().isNull())
    app["pause"].click()
    assert app.widget.workspace.jobs.monitor.paused
    assert app.press("stop") == ""
    assert app.result.details["stopped"]
    assert app.result.assessments is None
    assert np.array_equal(app["loss"].listDataItems()[0].yData.astype("f4"), app.result.losses)
    assert "Training was stopped" in app["notices"].text()
    assert app.layer("field").data.shape[:2] == (48, 56)
    assert "longer recording" not in app["notices"].text()


def test_stopping_the_test_keeps_the_motifs_and_edits_survive_a_test(app, scene):
    app.viewer.add_image(scene.video)
    app.set(n_motifs=2, n_surrogates=9999)
    app["run"].click()
    app.until(lambda: "Testing" in app["status"].text())
    assert app.press("stop") == "Stopped."
    assert (app.result.n_motifs, app.result.assessments) == (2, None)
    app.set(n_surrogates=19)
    app["assess"].click()
    app["motifs"].topLevelItem(0).setText(0, "Renamed meanwhile")
    app.finish()
    assert app.result.notes[0].name == "Renamed meanwhile"
    assert app.result.assessments[0].n_surrogates == 19


@pytest.mark.parametrize("what", ["dock", "viewer"])
def test_closing_in_mid_run_ends_the_worker(app, scene, what):
    start_endless_run(app, scene)
    app["pause"].click()
    if what == "dock":
        app.viewer.window.remove_dock_widget(app.widget)
    else:
        app.viewer.close()
    app.until(lambda: not QThreadPool.globalInstance().activeThreadCount())
    if what == "dock":
        app.set(n_motifs=1, steps="3", test=False)  # in a new widget
        assert app.press("run") == ""
        assert app["runs"].count() == 1


def test_refusals_are_shown_and_leave_the_widget_usable(app, scene, monkeypatch):
    assert "Drop a video" in app.press("run")
    app.viewer.add_labels(np.zeros((80, 8, 8), int), name="<b>cells")
    assert "'<b>cells' is a Labels layer" in app.press("run")
    app.viewer.add_image(scene.video[0])
    assert "single image" in app.press("run")
    app.viewer.add_image(scene.video[:40])
    assert "must fit twice" in app.press("run")
    assert app["summary"].text().startswith("40 frames of 48 x 56 pixels")
    app.viewer.add_image(np.ones((100, 30, 30)))
    assert "constant" in app.press("run")
    app.viewer.add_image(scene.video)
    for name, bad, good, words in [
        ("prior_odds", "-1", "0.05", "Event odds (ã) cannot be -1"),
        ("beta_kl", "lots", "0.1", "cannot be 'lots'"),
        ("beta_kl", "", "0.1", "is empty"),
        ("beta_kl", "nan", "0.1", "cannot be nan"),
        ("frame_rate", "0", "", "frame rate cannot"),
        ("stop_frame", "601", "", "at most 600"),
    ]:
        app.set(**{name: bad})
        assert words in app["summary"].text()
        assert words in app.press("run")
        app.set(**{name: good})
    app["device"].setEditText("cuda:99")
    assert "cuda:99" in app.press("run")
    app["device"].setEditText("cpu")

    def fail(*_):
        raise RuntimeError("shapes differ")

    with monkeypatch.context() as patch:
        patch.setattr(compute, "fit", fail)
        assert "RuntimeError: shapes differ" in app.press("run")
    app.set(steps="3", test=False)
    assert app.press("run") == ""
    assert "on cpu" in app["about"].text()


def test_torch_failing_to_load_on_windows_is_explained(monkeypatch):
    def refuse(_):
        error = OSError("DLL initialization failed")
        error.winerror = 1114
        raise error

    monkeypatch.setattr(compute, "import_module", refuse)
    with pytest.raises(nl.LemonadeError, match="start it with the command napari-lemonade"):
        compute.fit(None, nl.Monitor())


def test_motifs_are_applied_to_another_recording_and_an_empty_one_is_shown(app, scene):
    own = app.viewer.add_image(scene.video)
    app.set(n_motifs=2, test=False)
    app.press("run")
    learnt = app.result
    assert app["apply"].isHidden()
    app.viewer.add_image(scene.video[:, :40])
    assert "40 x 56" in app.press("apply")
    later = app.viewer.add_image(scene.video[100:])
    app.set(n_surrogates=19)
    started, workspace = [], app.widget.workspace
    for jobs in (workspace.jobs, workspace.quiet_jobs):
        jobs.started.connect(lambda title: started.append(title))
    assert app.press("apply") == ""
    app.settle()
    assert started == ["Applying the motifs"]
    assert [found.n_surrogates for found in app.result.assessments] == [19, 19]
    assert np.array_equal(app.result.activations, nl.apply_motifs(learnt, later.data).activations)
    assert (own.visible, later.visible) == (False, True)

    app.set(n_motifs=3, auto_length=True, max_stretch="1", test=False)
    assert not app["motif_length"].isEnabled()
    assert app.press("run") == ""
    settings = app.result.settings
    assert (settings.motif_length, settings.max_stretch) == ("auto", 1)
    assert "M 3, F auto," in app["runs"].currentText()
    app["motifs"].setCurrentItem(app["motifs"].topLevelItem(2))
    assert not app.result.motifs[2].any()
    assert "no events" in app.press("next")


def test_a_preset_runs_the_paper_engine_which_resumes_after_a_stop(app, scene):
    app.viewer.add_image(scene.video[:100, :24, :24])
    app.set(preset="Paper: real-1")
    app["preset"].activated.emit(app["preset"].currentIndex())
    app.set(window="30")
    app["run"].click()
    app.until(lambda: "Training" in app["status"].text())
    assert app.press("stop") == ""
    stopped = app.result
    assert stopped.settings == nl.Settings(**nl.PRESETS["real-1"] | {"window": 30})
    steps = []
    app.widget.workspace.jobs.progressed.connect(
        lambda new: steps.extend(r.done for r in new if r.loss)
    )
    app.set(steps=str(len(stopped.losses) + 2), test=False)
    assert app.press("run") == ""
    assert steps == [len(stopped.losses) + 1, len(stopped.losses) + 2]


@pytest.mark.skipif(not ZEBRAFISH.exists(), reason="the recording is not here")
def test_zebrafish_events_fall_on_the_beat(app):
    napari.current_viewer().open(ZEBRAFISH, plugin="napari")
    app.set(n_motifs=2, motif_length=15, test=False)
    assert app.press("run") == ""
    phases = np.exp(2j * np.pi * app.result.events()[0] / 20)
    assert len(phases) >= 4
    assert abs(phases.mean()) > 0.7
    app.set(threshold=1)
    assert len(app.result.events()[0]) >= 11
    assert "never change" in app["notices"].text()


def test_the_widget_starts_on_auto_has_one_bar_and_shows_what_was_chosen(app):
    app.viewer.window.remove_dock_widget(app.widget)
    app.viewer.add_image(small_scene().video)
    assert app["auto"].isChecked()
    assert app["auto_length"].isChecked()
    shown, bar, status = [], app["bar"], app["status"]
    app.widget.workspace.jobs.progressed.connect(
        lambda _: shown.append((bar.value(), status.text()))
    )
    assert app.press("run") == ""
    assert "M 2 (auto), F auto," in app["runs"].currentText()
    listed = [int(app["motifs"].topLevelItem(m).text(4)) for m in range(2)]
    assert listed == app.result.lengths.tolist()
    assert (app["n_motifs"].value(), app["motif_length"].value()) == (2, max(listed))
    assert f" {listed[0]} frames" in app["reason"].text()
    filled, lines = zip(*shown, strict=True)
    assert list(filled) == sorted(filled)
    assert filled[-1] > bar.maximum() / 2
    assert any(line.endswith("left in all.") for line in lines)


def test_a_moving_video_is_shown_steadied(app):
    video = small_scene(camera=True, motion=2.0).video
    source = app.viewer.add_image(video)
    app.set(n_motifs=2, test=False, bad_frames="7, 20-22")
    app.press("run")
    layer, layers = app.layer("steadied"), app.viewer.layers
    assert layer.visible
    assert layers.index(source) < layers.index(layer) < layers.index(app.layer("cells"))
    steady, raw = (frames[:300].astype(float) for frames in (layer.data, video))
    assert steady.mean(axis=0).std() > 1.1 * raw.mean(axis=0).std()
    assert app.result.settings.bad_frames == "7, 20-22"
