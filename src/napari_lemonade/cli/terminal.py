"""What the commands print. Users' text is never read as markup or as terminal codes."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from napari_lemonade.analysis.relations.relate import relations
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.views import relations as view
from napari_lemonade.views.text import label, p_value

if TYPE_CHECKING:
    from napari_lemonade.result import Result

INTERRUPTED = 130
_LONG_RUN = 60  # seconds; a log, which shows no bars, is told of a run longer than this
_out, _err = Console(highlight=False), Console(stderr=True, highlight=False)


def say(message: object) -> None:
    _out.print(_plain(message, _out), soft_wrap=True)


def complain(kind: str, message: object) -> None:
    _err.print(Text(f"{kind}: ", "bold") + _plain(message, _err), soft_wrap=True)


def show_result(result: "Result") -> None:
    table = Table("Motif", "Events", "Frames", "Verdict", "p", "Why", box=None)
    for m, (note, starts) in enumerate(zip(result.notes, result.events(), strict=True)):
        found = result.assessments[m] if result.assessments else None
        tested = (label(found), p_value(found), found.reason) if found else ("not tested",)
        cells = note.name, len(starts), result.lengths[m] or "", *tested
        table.add_row(*(_plain(cell, _out) for cell in cells))
    if result.n_motifs:
        _out.print(table)
    for line in result.advice:
        say(line)
    if result.behaviour:
        show_relations(result)


def show_relations(result: "Result") -> None:
    for warning in result.placed.warnings:
        complain("Warning", warning)
    found = view.ranked(relations(result, Monitor()))
    say(f"Motifs and behaviour: {view.headline(found)}")
    for relation in found:
        if relation.found:
            say(f"{view.sentence(result, relation)} p: {view.cells(result, relation)[2]}")


@contextmanager
def progress_bars() -> Iterator[Monitor]:
    """A monitor that draws a bar for each stage."""
    columns = (
        progress.TextColumn("{task.description:<25}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[note]}"),
    )
    tasks: dict[str, progress.TaskID] = {}
    warned = False
    with progress.Progress(*columns, console=_err) as bars:

        def finish() -> None:
            for task in bars.tasks:
                if task.description != "Training":  # It reports its own end, or was stopped.
                    bars.update(task.id, completed=task.total)

        def draw(step: Progress) -> None:
            nonlocal warned
            if step.stage not in tasks:
                finish()
                tasks[step.stage] = bars.add_task(step.stage, note="")
            note = "" if step.loss is None else f"loss {step.loss:.4f}"
            if step.seconds_left:
                left = timedelta(seconds=round(step.seconds_left))
                note += f", {left} left"
                if step.seconds_left > _LONG_RUN and step.done >= 3 and not warned:
                    complain("Time left", f"about {left}. Ctrl-C stops and keeps the result.")
                    warned = True
            bars.update(tasks[step.stage], completed=step.done, total=step.total, note=note)

        yield Monitor(draw)
        finish()


def _plain(message: object, console: Console) -> Text:
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in str(message))
    return Text(text.encode(console.encoding, "replace").decode(console.encoding))
