"""The long things that a user can ask for, from the click to the layers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Layer

from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Decided, Monitor, Progress
from napari_lemonade.plugin.reader import with_remedy
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.seen import Seen
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.source.opening import cells_layer, open_layer
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.plugin.source.videos import LayerData
from napari_lemonade.plugin.worker import compute
from napari_lemonade.result import Result
from napari_lemonade.result.parts import Span
from napari_lemonade.video import Video
from napari_lemonade.views.raster import with_traces
from napari_lemonade.views.text import count, verdict


def open_files(workspace: Workspace, paths: Sequence[str], options: dict[str, Any]) -> None:
    workspace.jobs.start("Opening", lambda _: open_layer(paths, options), partial(_add, workspace))


def open_dropped(workspace: Workspace, path: str) -> None:
    """Open a table of traces."""

    def work(_: Monitor) -> LayerData:
        try:
            return cells_layer(path)
        except LemonadeError as error:
            raise with_remedy(error) from error

    workspace.jobs.start("Opening", work, partial(_add, workspace))


def find(workspace: Workspace, request: compute.Request, placement: Placement) -> None:
    work = _seeing(partial(compute.fit, request))
    workspace.jobs.start("Finding motifs", work, partial(_keep, workspace, request, placement))


def _keep(workspace: Workspace, request: compute.Request, placement: Placement, seen: Seen) -> None:
    """Show a new result, and go on to test it, unless the user has asked to stop."""
    result = seen.result
    run = workspace.add(result, request.video, placement, seen)
    stopped = result.details.get("stopped") or request.settings.n_motifs == "auto"
    if request.test and result.assessments is None and not stopped and not workspace.jobs.monitor:
        assess(workspace, run, request.n_surrogates)


def assess(workspace: Workspace, run: Run, n_surrogates: int, quietly: bool = False) -> None:
    """Verdicts are shown as they come. A test that runs `quietly` leaves the buttons free."""
    jobs = workspace.quiet_jobs if quietly else workspace.jobs

    def show(reports: list[Progress]) -> None:
        if new := {r.motif: r.assessment for r in reports if isinstance(r, Decided)}:
            run.decided |= new
            workspace.run_changed.emit()

    test, before = partial(compute.assess, run.result, run.recording(), n_surrogates), run.seen

    def work(monitor: Monitor) -> tuple[Result, Seen]:
        judged = test(monitor)
        return judged, before if before.fits(judged) else Seen(judged, before)

    def then(outcome: tuple[Result, Seen]) -> None:
        # Names and thresholds may have changed meanwhile, so only the verdicts are taken.
        (judged, seen), parts = outcome, ("assessments", "signature", "activity")
        run.update(replace(run.result, **{name: getattr(judged, name) for name in parts}), seen)

    def ended() -> None:
        run.testing, run.decided = False, {}
        workspace.run_changed.emit()

    jobs.start("Testing against chance", work, then, show, ended)
    run.testing = True
    workspace.run_changed.emit()


def follow_threshold(workspace: Workspace) -> None:
    """Bring the verdicts up to date with the thresholds."""
    run = workspace.run
    busy = run is None or run.testing or run.learning
    if run and not busy and run.video and run.outdated and run.result.assessments:
        workspace.quiet_jobs.abandon()  # which may be testing another run
        assess(workspace, run, run.result.assessments[0].n_surrogates, quietly=True)


def find_repeats(workspace: Workspace, examples: list[Span] | str, n_surrogates: int) -> None:
    """`examples` are stretches of frames, or a label of the behaviour."""

    def then(run: Run) -> None:
        m = run.selected = run.result.n_motifs - 1
        run.stretches = []
        name, events = run.result.notes[m].name, count(len(run.events[m]), "event")
        workspace.say(f"{name} has {events}: {verdict(run.result, m)}.")

    work = partial(compute.find_repeats, examples)
    _learn(workspace, "Finding repeats", work, n_surrogates, then)


def refit(workspace: Workspace, n_surrogates: int) -> None:
    _learn(
        workspace, "Refitting", compute.refit, n_surrogates, lambda _: workspace.say("Refitted.")
    )


def reweigh(
    workspace: Workspace, prior_odds: float, beta_kl: float, again: Callable[[], None]
) -> None:
    """The buttons stay free. If the user changes the run meanwhile, `again` is called instead."""
    run = workspace.current
    before = run.result

    def then(weighed: Result) -> None:
        if run.result is before and not (run.testing or run.learning):
            run.correct(weighed)
            workspace.follow_edit(run)
        elif run is workspace.run:
            again()

    work = partial(compute.reweigh, before, prior_odds, beta_kl)
    workspace.weighing.start("Weighing the events", work, then)
    workspace.quiet_jobs.abandon()


def trace_cells(workspace: Workspace) -> None:
    """Measure the traces that a result of release 1, or of the authors' program, lacks."""
    run = workspace.run
    if not run or not run.video or run.result.activity or not run.result.n_motifs:
        return

    def then(traced: Result) -> None:
        saved = not run.unsaved
        run.update(replace(run.result, activity=traced.activity))
        run.saved = run.result if saved else run.saved
        workspace.run_changed.emit()

    if not workspace.jobs.monitor:
        work = partial(with_traces, run.result, run.steadied())
        _hold(workspace, run, "Tracing the cells", work, then)


def apply(
    workspace: Workspace, video: Video, placement: Placement, options: dict[str, Any]
) -> None:
    def then(seen: Seen) -> None:
        workspace.add(seen.result, video, placement, seen)

    work = _seeing(partial(compute.apply, workspace.current.result, video, options))
    workspace.jobs.start("Applying the motifs", work, then)


def _learn(
    workspace: Workspace,
    title: str,
    learn: Callable[[Result, Video, int, Monitor], Result],
    n_surrogates: int,
    then: Callable[[Run], None],
) -> None:
    run = workspace.free()
    work, seen = partial(learn, run.result, run.recording(), n_surrogates), run.seen

    def take(new: Seen) -> None:
        run.correct(new.result, new)
        then(run)
        workspace.follow_edit(run)

    _hold(workspace, run, title, lambda monitor: Seen(work(monitor), seen), take)


def _hold(
    workspace: Workspace,
    run: Run,
    title: str,
    work: Callable[[Monitor], Any],
    then: Callable[[Any], None],
) -> None:
    """Start a job during which the run's motifs cannot be changed."""

    def ended() -> None:
        run.learning = False
        workspace.run_changed.emit()

    workspace.jobs.start(title, work, then, ended=ended)
    run.learning = True
    workspace.run_changed.emit()


def _seeing(work: Callable[[Monitor], Result]) -> Callable[[Monitor], Seen]:
    return lambda monitor: Seen(work(monitor))


def _add(workspace: Workspace, layer: LayerData) -> None:
    workspace.viewer.add_layer(Layer.create(*layer))
