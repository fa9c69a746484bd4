"""One share and one estimate for a whole job. The clock here is made up, so nothing is timed."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

import napari_lemonade as nl
from napari_lemonade import monitor as monitoring
from napari_lemonade.cells import cache
from napari_lemonade.cli.terminal import progress_bars
from napari_lemonade.plan import Step
from napari_lemonade.simulate import simulate

COSTS = {Step.SURVEY: 10, Step.DETECT: 30, Step.TRACE: 15, Step.SEARCH: 20}


class Watch:
    """A monitor, its reports, and their times."""

    def __init__(self):
        self.now, self.times, self.reports = 0.0, [], []
        self.monitor = nl.Monitor(self.note)

    def note(self, progress):
        self.times.append(self.now)
        self.reports.append(progress)

    def work(self, durations, monitor=None):
        for step, seconds in durations.items():
            for done in range(20):
                (monitor or self.monitor).advance(step, done, 20)
                self.now += seconds / 20

    def ratios(self):
        """Of the estimated to the true total, from a quarter of the way."""
        times, left = np.array(self.times), np.array([p.seconds_left for p in self.reports])
        return ((times + left) / self.now)[times >= self.now / 4]

    def stages(self):
        """In order of their first report. The reports must be those of one whole job."""
        shares = [p.share for p in self.reports]
        assert shares == sorted(shares)
        assert 0 <= shares[0] <= shares[-1] <= 1
        assert all(p.seconds_left > 0 and p.share < 1 for p in self.reports[:-1])
        return list(dict.fromkeys(p.stage for p in self.reports))


@pytest.fixture
def watch(monkeypatch):
    made = Watch()
    monkeypatch.setattr(monitoring, "time", SimpleNamespace(monotonic=lambda: made.now))
    return made


@pytest.mark.parametrize(("disk", "cores"), [(1, 1), (0.1, 0.1), (6, 6), (20, 1), (0.1, 0.7)])
def test_the_estimate_follows_the_machine(watch, disk, cores):
    paces = disk, cores, disk, cores
    with watch.monitor.job():
        watch.monitor.expect(COSTS)
        watch.work({step: COSTS[step] * pace for step, pace in zip(COSTS, paces, strict=True)})
    assert 0.5 < watch.ratios().min() <= watch.ratios().max() < 2
    assert len(watch.stages()) == 4
    assert watch.reports[-1].share > 0.9


def test_a_pass_that_proves_necessary_lengthens_the_estimate_and_loses_no_share(watch):
    with watch.monitor.job():
        watch.monitor.expect(COSTS)
        watch.work({Step.SURVEY: 10})
        watch.monitor.expect({Step.STEADY: 200})
        watch.work({Step.STEADY: 200, Step.TRACE: 15, Step.SEARCH: 20})  # Detection is not needed.
    assert [p.seconds_left for p in watch.reports[19:21]] == pytest.approx([65.5, 265])
    assert watch.reports[40].seconds_left == pytest.approx(35)
    assert "Correcting motion" in watch.stages()


def test_later_planes_are_judged_by_the_first(watch):
    with watch.monitor.job():
        watch.monitor.expect({Step.SEARCH: 20})
        for z in range(5):
            part = watch.monitor.part(f"Plane {z + 1}", z, 5)
            part.expect({Step.SURVEY: 10, Step.DETECT: 30})
            watch.work({Step.SURVEY: 10, Step.DETECT: 30}, part)
        watch.work({Step.SEARCH: 20})
    assert watch.ratios() == pytest.approx(1)
    assert watch.stages()[-2:] == ["Detecting cells, plane 5", "Fitting motifs"]


def test_time_spent_paused_does_not_count(watch):
    class Hour(threading.Event):
        def wait(self):
            watch.now += 3600
            self.set()

    watch.monitor._running = Hour()  # It begins paused.
    with watch.monitor.job():
        watch.monitor.expect(COSTS)
        watch.work(COSTS)
    assert watch.now == pytest.approx(3675)
    assert watch.reports[20].seconds_left == pytest.approx(65)
    assert watch.reports[20].share == pytest.approx(10 / 75)


def test_in_other_jobs_the_stage_is_the_job(watch):
    watch.monitor.advance("Opening", 0, 0)
    watch.work({"Exporting": 40})
    told = [(p.share, p.seconds_left) for p in watch.reports]
    assert (told[0], told[1], told[6]) == ((None, None), (0, None), (0.25, 30))


def test_the_terminal_has_one_bar_and_tells_a_log_of_a_long_wait(watch, capsys):
    with progress_bars() as monitor, monitor.job():
        monitor.expect({step: 10 * cost for step, cost in COSTS.items()})
        watch.work({step: 10 * cost for step, cost in COSTS.items()}, monitor)
    told, bar = capsys.readouterr().err.strip().splitlines()
    assert told.startswith("Time left: about 0:11:")
    assert bar.startswith("Fitting motifs")
    assert "100%" in bar


def stages(work, *args, **kwargs):
    watch = Watch()
    return work(*args, monitor=watch.monitor, **kwargs), watch.stages()


def test_every_kind_of_run_is_one_job():
    scene = simulate(3, n_frames=400, shape=(32, 32), n_cells=8, n_motifs=1, motif_length=10)
    video, brief = scene.video, {"steps": 2, "n_surrogates": 19}
    passes = ["Reading the video", "Detecting cells", "Extracting traces", "Deconvolving"]
    fit, test = ["Fitting motifs", "Training"], ["Testing against chance"]
    cache.forget()
    assert stages(nl.find_motifs, video, "auto", **brief)[1] == passes + fit + test
    result, cached = stages(nl.find_motifs, video, 1, **brief)
    assert cached == fit
    assert stages(nl.assess, result, video, n_surrogates=19)[1] == test
    traced = [passes[0], *passes[2:]]
    assert stages(nl.apply_motifs, result, video)[1] == [
        *traced,
        "Finding events",
        "Testing against chance",
    ]
    labels = np.where(scene.footprints.max(axis=0) > 0.3, scene.footprints.argmax(axis=0) + 1, 0)
    own = stages(nl.find_motifs, video, 1, cells=labels, register="rigid", **brief)[1]
    assert own == [passes[0], "Measuring motion", *passes[2:], *fit]
    traces = nl.open_cells(np.einsum("tyx,kyx->tk", video, scene.footprints))
    assert stages(nl.find_motifs, traces, 1, **brief)[1] == ["Deconvolving", *fit]
    volume = nl.Video(np.stack([video, video[::-1, ::-1]], axis=1))
    planes = stages(nl.find_motifs, volume, 1, **brief)[1]
    assert planes == [f"{stage}, plane {z} of 2" for z in (1, 2) for stage in passes] + fit
    paper = stages(nl.find_motifs, video, 1, 5, engine="paper", window=20, **brief)[1]
    assert paper[-2:] == ["Training", "Finding events"]


def test_a_test_that_is_to_follow_is_part_of_the_job():
    video, watch = simulate(3, n_frames=400, shape=(32, 32), n_cells=8, n_motifs=1).video, Watch()
    with watch.monitor.job():
        watch.monitor.expect({Step.JUDGE: 0})
        result = nl.find_motifs(video, 1, steps=2, monitor=watch.monitor)
        nl.assess(result, video, n_surrogates=19, monitor=watch.monitor)
    assert watch.stages()[-2:] == ["Training", "Testing against chance"]
