from functools import cache

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from scenes import scene

import napari_lemonade as nl
from napari_lemonade.cli import main
from napari_lemonade.export import comparison as export
from napari_lemonade.views import comparison as view

ODD = "=<b>$x^$"


@cache
def fitted():
    video = scene(n_frames=1000, shape=(64, 80), n_cells=42, n_motifs=1).video
    return nl.assess(nl.find_motifs(video, 1, frame_rate=30), video, n_surrogates=19)


@pytest.fixture(scope="module")
def lacking():
    """One result twice. The second is said to lack the motif's first cell."""
    result = fitted()
    matches = np.tile(np.arange(1, len(result.cells.numbers) + 1), (2, 1)).T
    matches[result.memberships[0].cells[0], 1] = 0
    return nl.compare([result, result], matches=matches)


def test_matched_cells_share_a_colour_and_the_others_have_none(lacking):
    y, x = fitted().cells.centres.round().astype(int).T
    one, other = (picture[y, x] for picture in view.field_pictures(lacking, [0, 1]))
    grey = np.ptp(one, axis=1) == 0
    assert np.flatnonzero(grey).tolist() == [fitted().memberships[0].cells[0]]
    np.testing.assert_array_equal(one, other)
    assert len(np.unique(one, axis=0)) == len(one)


def test_rasters_follow_the_chosen_day_and_mark_what_another_lacks(lacking):
    for day in (0, 1):
        rasters = view.rasters(lacking, 0, day)
        members = lacking.identified[day].identity[fitted().memberships[0].cells]
        assert rasters.identities[: rasters.members].tolist() == members.tolist()
        marked = [(rasters.pictures[r][0] == view.LACKING).all() for r in (day, 1 - day)]
        assert marked == [False, True]
    assert view.sentence(lacking, 1).startswith("Family 1 is also in recording 2, as “Motif 1”")


def test_a_failed_write_replaces_nothing(lacking, tmp_path):
    (tmp_path / "recordings.csv").write_text("earlier")
    (tmp_path / "cells.csv").write_text("earlier")

    def interrupt(progress):
        if progress.done == 4:
            raise OSError(28, "No space left on device")

    with pytest.raises(nl.LemonadeError, match="No space left"):
        export.write_comparison(lacking, tmp_path, True, nl.Monitor(interrupt))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * 2


def test_the_command_on_a_cluster(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        fitted().save(f"{name}.lemonade")
    rows = f"b,m1,{ODD},10\nc,m2,sham,1\na,m1,sham,2\n"
    (tmp_path / "table.csv").write_text(f"recording,animal,group,day\n{rows}")
    words = ["compare", "*.lemonade", "--table", "table.csv", "-o", "out"]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, protocol="tcp://", scheduler_port=0, **local) as cluster:
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 0
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 6
    assert "too few animals" in capsys.readouterr().err

    out = tmp_path / "out"
    assert sorted(path.name for path in out.iterdir()) == sorted(export.FILES)
    recordings = pd.read_csv(out / "recordings.csv")[["recording", "name", "group", "field"]]
    assert recordings.to_numpy().tolist() == [
        [1, "a", "sham", 1],
        [2, "b", f"'{ODD}", 1],
        [3, "c", "sham", 2],
    ]
    assert pd.read_csv(out / "motifs.csv").iloc[1, :3].tolist() == [1, 2, 1]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;" in page
    assert "<b>" not in page
    assert "with the animal as the unit" in page

    again = nl.compare([fitted()] * 3, animals=[1, 1, 2], matches=out / "cells.csv")
    assert (again.cells.identity + 1).tolist() == pd.read_csv(out / "cells.csv").identity.tolist()
    assert main(words) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main([*words, "--overwrite", "--matches", "out/cells.csv"]) == 1
    assert "would be overwritten" in capsys.readouterr().err
