import csv
import ipaddress
import re
import time
from urllib.parse import unquote

import numpy as np
import psutil
import pytest
import tifffile
from distributed import Client, LocalCluster
from scenes import assert_same, scene

import napari_lemonade as nl
from napari_lemonade.batch import work
from napari_lemonade.batch.cluster import dask_client
from napari_lemonade.batch.jobs import Job, combinations
from napari_lemonade.cells import cache
from napari_lemonade.cli import main

SMALL = {"n_frames": 500, "shape": (36, 40), "n_cells": 9, "n_motifs": 1}


def write(path, seed, **larger):
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, scene(seed, **SMALL | larger).video)
    return path


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_batch_reports_the_broken_finishes_the_rest_and_skips_what_is_done(tmp_path, capsys):
    one = write(tmp_path / "a/#mouse.tif", 1)
    two = write(tmp_path / "b/#mouse.tif", 202, n_frames=1000, shape=(44, 48), n_cells=16)
    broken, out = tmp_path / "=b&d.tif", tmp_path / "out"
    broken.write_text("not a video")
    flags = ["-M", "1", "-a", "0.01", "-a", "0.1", "--surrogates", "19", "-o", str(out)]

    assert main(["batch", str(one), str(broken), str(two), *flags, "--workers", "2"]) == 1
    assert "=b&d.tif" in capsys.readouterr().err
    rows = summary(out)
    assert [row["status"] for row in rows] == ["done"] * 2 + ["failed"] * 2 + ["done"] * 2
    assert len(list(out.glob("*.lemonade"))) == 4
    for row in rows[:2] + rows[4:]:
        result = nl.load_result(out / row["result"])
        assert result.source.paths == (row["video"],)
        assert [str(result.settings.prior_odds), *result.verdicts] == [
            row["prior_odds"],
            row["verdicts"],
        ]
        assert (row["length_frames"], row["periodic"]) == (str(result.lengths[0]), "False")
    page = (out / "index.html").read_text(encoding="utf-8")
    believed = [row for row in rows if row["verdicts"] in ("sequence", "synchronous")]
    assert believed
    assert all(f" events of {row['length_frames']} frames" in page for row in believed)
    assert "=b&amp;d.tif" in page
    assert [(out / unquote(link)).is_file() for link in re.findall('href="(.*?)"', page)] == [
        True
    ] * 5

    write(two, 3)
    assert main(["batch", str(one), str(two), *flags, "--workers", "1"]) == 0
    assert [row["status"] for row in summary(out)] == ["skipped"] * 2 + ["done"] * 2


@pytest.mark.filterwarnings("default::napari_lemonade.LemonadeWarning")
def test_a_worker_finds_the_cells_once_and_redoes_only_what_changed(tmp_path, monkeypatch):
    calls, find = [], cache.find_cells
    monkeypatch.setattr(cache, "find_cells", lambda *args: calls.append(1) or find(*args))
    monkeypatch.setattr(work, "write_report", lambda *_, **__: None)
    video = str(write(tmp_path / "v.tif", 1))

    def run(**settings):
        fits = combinations({"n_motifs": [1, 2], "motif_length": (21, 31)} | settings)
        return work.run_job(Job(video, fits, tmp_path, {}, None, 19, False, 1))

    first = run()
    assert (len(calls), {outcome.status for outcome in first}) == (1, {"done"})
    first[1].path.write_bytes(first[1].path.read_bytes()[:999])
    assert [outcome.status for outcome in run()] == ["skipped", "done", "skipped", "skipped"]
    assert {outcome.status for outcome in run(seed=5)} == {"done"}
    nl.find_motifs(video).save(first[0].path)
    assert "not written by a batch" in run(seed=5)[0].error


@pytest.mark.slow
def test_results_survive_a_killed_worker_and_equal_a_serial_run(tmp_path):
    videos = [write(tmp_path / f"{seed}.tif", seed) for seed in range(5)]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        killed = []

        def kill_a_busy_worker(progress):
            while progress.done == 1 and not killed:
                busy = [worker for worker, tasks in client.processing().items() if tasks]
                if busy:
                    pid = client.run(lambda: psutil.Process().pid, workers=busy[:1])[busy[0]]
                    psutil.Process(pid).kill()
                    killed.append(pid)
                time.sleep(0.01)

        outcomes = nl.run_batch(
            videos,
            tmp_path / "out",
            scheduler=cluster.scheduler_address,
            n_motifs=1,
            assess=False,
            monitor=nl.Monitor(kill_a_busy_worker),
        )
    assert killed
    assert [outcome.error for outcome in outcomes] == [""] * 5
    for video, outcome in zip(videos, outcomes, strict=True):
        assert_same(nl.load_result(outcome.path), nl.find_motifs(video, 1))


def test_a_local_cluster_listens_on_loopback_only():
    with dask_client(1, None):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [
            c for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN
        ]
    assert len(sockets) >= 3
    assert all(ipaddress.ip_address(socket.laddr.ip).is_loopback for socket in sockets)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_motifs": [3, 0]}, "Motifs"),
        ({"prior_odds": np.array([])}, "empty"),
        ({"workers": 0}, "at least 1"),
        ({"scheduler": "nonsense://127.0.0.1:1"}, "No Dask scheduler"),
    ],
)
def test_a_bad_batch_is_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(nl.LemonadeError, match=message):
        nl.run_batch(["a.tif"], tmp_path, **options)
    assert not list(tmp_path.iterdir())
