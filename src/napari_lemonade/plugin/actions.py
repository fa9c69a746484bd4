"""The long things that a user can ask for, from the click to the layers."""

from dataclasses import replace
from functools import partial
from typing import Any

from napari_lemonade.monitor import Decided, Progress
from napari_lemonade.plugin import tasks
from napari_lemonade.plugin.placement import Placement
from napari_lemonade.plugin.run import Run
from napari_lemonade.plugin.workspace import Workspace
from napari_lemonade.result import Result
from napari_lemonade.video import Video


def find(workspace: Workspace, request: tasks.Request, placement: Placement) -> None:
    work = partial(tasks.fit, request)
    workspace.jobs.start("Finding motifs", work, partial(keep, workspace, request, placement))


def keep(
    workspace: Workspace, request: tasks.Request, placement: Placement, result: Result
) -> None:
    """Show a new result, and go on to test it, unless the user has asked to stop."""
    run = workspace.add(result, request.video, placement)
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

    def then(judged: Result) -> None:
        # Names and thresholds may have changed meanwhile, so only the verdicts are taken.
        run.result = replace(run.result, assessments=judged.assessments, signature=judged.signature)

    def ended() -> None:
        run.testing, run.decided = False, {}
        workspace.run_changed.emit()

    work = partial(tasks.assess, run.result, run.recording(), n_surrogates)
    jobs.start("Testing against chance", work, then, show, ended)
    run.testing = True
    workspace.run_changed.emit()


def follow_threshold(workspace: Workspace) -> None:
    """Bring the verdicts up to date with the thresholds."""
    run = workspace.run
    if run and run.video and run.outdated and run.result.assessments and not run.testing:
        workspace.quiet_jobs.abandon()
        assess(workspace, run, run.result.assessments[0].n_surrogates, quietly=True)


def apply(
    workspace: Workspace, video: Video, placement: Placement, options: dict[str, Any]
) -> None:
    def then(applied: Result) -> None:
        workspace.add(applied, video, placement)

    work = partial(tasks.apply, workspace.current.result, video, options)
    workspace.jobs.start("Applying the motifs", work, then)
