import csv
import re

import numpy as np
import pytest
import tifffile
from scenes import assert_same, f1, fitted, scene
from views.made_up import paused_result

import napari_lemonade as nl
from napari_lemonade.cli import main
from napari_lemonade.cli.terminal import show_result


@pytest.fixture(autouse=True)
def in_a_folder_with_a_video(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite(
        "[red] é.tif", scene().video, imagej=True, metadata={"axes": "TYX", "finterval": 1 / 30}
    )


def run(line):
    return main([word.replace("VIDEO", "[red] é.tif") for word in line.split()])


def test_fit_states_what_it_read_assesses_and_saves(capsys):
    assert run("fit VIDEO -M 2 -F 31 -a 0.05 --beta-kl 0.1 -o out/a.lemonade --surrogates 19") == 0
    result, printed = nl.load_result("out/a.lemonade"), capsys.readouterr()
    assert_same(result, fitted())
    assert result.verdicts == ["sequence", "sequence"]
    assert "[red] é: 1500 frames of 56 x 72 pixels, 30 Hz" in printed.out
    for note, starts, length in zip(result.notes, result.events(), result.lengths, strict=True):
        assert re.search(f"{note.name} +{len(starts)} +{length} +sequence", printed.out)
    assert re.fullmatch(r"Testing against chance .* 100%\s*", printed.err)  # one bar


def test_a_beat_is_printed_with_the_verdict(capsys):
    show_result(paused_result())
    assert re.search("Motif 2 +2 +5 +synchronous, periodic", capsys.readouterr().out)


def test_flags_reach_the_settings():
    flags = "--preset real-1 --steps 1 --frames 10 200 --spatial-bin 2 --invert --region 0 50 4 60"
    assert run(f"fit VIDEO {flags} --frame-rate 7 --no-assess") == 0
    result = nl.load_result("[red] é.lemonade")
    chosen = result.settings
    assert (chosen.engine, chosen.lambda_1, chosen.steps, chosen.invert) == ("paper", 0.4, 1, True)
    assert (result.grid.start, result.grid.shape) == ((10, 0, 4), (190, 25, 28))
    assert (result.frame_rate, result.verdicts) == (7, None)


def test_auto_length_and_stretch_reach_the_fit_and_its_replay():
    assert run("fit VIDEO -M 2 -F auto --max-stretch 1.5 --no-assess -o a.lemonade") == 0
    settings = nl.load_result("a.lemonade").settings
    assert (settings.motif_length, settings.max_stretch) == ("auto", 1.5)
    assert run("apply a.lemonade VIDEO --max-stretch 6 -o b.lemonade") == 0
    assert nl.load_result("b.lemonade").details["max_stretch"] == 6


def test_nothing_is_overwritten_unasked(tmp_path, capsys):
    (tmp_path / "a.lemonade").write_text("mine")
    assert run("fit VIDEO -o a.lemonade") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "a.lemonade").read_text() == "mine"
    assert run("fit VIDEO -o VIDEO --overwrite") == 1
    assert run("fit VIDEO -o a.lemonade --overwrite --no-assess") == 0
    assert nl.load_result("a.lemonade").n_motifs == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.tif", "missing.tif"),
        ("fit VIDEO -M 0", "Motifs (M)"),
        ("fit VIDEO -a lots", "Event odds"),
        ("fit VIDEO -F 900", "at least 1800"),
        ("fit VIDEO --device cuda:7", "not available"),
        ("fit VIDEO -o VIDEO/a.lemonade", "Cannot write"),
        ("fit channels.tif", "--channel"),
        ("report VIDEO", "not a LeMoNADe result"),
    ],
)
def test_errors_are_one_clear_message(line, message, capsys):
    tifffile.imwrite(
        "channels.tif", np.ones((70, 2, 8, 9), "u2"), imagej=True, metadata={"axes": "TCYX"}
    )
    assert run(line) == 1
    assert message in capsys.readouterr().err


def test_warnings_reach_the_terminal_and_the_file(capsys):
    video = scene().video.copy()
    video[5, 0] = np.nan
    np.save("gaps.npy", video)
    assert run("fit gaps.npy --no-assess") == 0
    assert capsys.readouterr().err.count("Warning: 72 pixels are NaN") == 1
    assert "72 pixels are NaN" in nl.load_result("gaps.lemonade").warnings[0]


def test_apply_report_and_export(tmp_path):
    fitted().save("a.lemonade")
    assert run("apply a.lemonade VIDEO -o b.lemonade") == 0
    applied = nl.load_result("b.lemonade")
    assert f1(applied, scene()) == 1
    assert run("report b.lemonade") == 0
    assert "Kirschbaum" in (tmp_path / "b.html").read_text(encoding="utf-8")
    assert run("export b.lemonade -o files") == 0
    with next((tmp_path / "files").glob("*events.csv")).open(encoding="utf-8") as file:
        frames = [int(row["onset_frame"]) for row in csv.DictReader(file)]
    assert frames == np.concatenate(applied.event_onsets()).tolist()


def test_the_headless_demo_saves_a_result_and_a_picture(tmp_path):
    (tmp_path / "demo.png").write_text("mine")
    assert run("demo --headless -o .") == 0
    assert nl.load_result("demo-2.lemonade").verdicts == ["sequence"] * 3
    assert (tmp_path / "demo-2.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "demo.png").read_text() == "mine"


def test_no_command_opens_napari(monkeypatch):
    calls = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr("napari_lemonade.cli.commands._launch", lambda **what: calls.append(what))
    main([])
    main(["a.tif", "--channel", "1"])
    assert calls == [
        {"paths": [], "open_options": {}},
        {"paths": ["a.tif"], "open_options": {"channel": 1}},
    ]
