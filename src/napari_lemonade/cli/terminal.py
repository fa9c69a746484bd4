"""What the commands print. Users' text is never read as markup or as terminal codes."""

import math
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
_SETTLED = 0.1  # of a job, by when its time can be told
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
    """A monitor that draws one bar, with the stage and the time that the whole job has left."""
    columns = (
        progress.TextColumn("{task.description:<25}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[note]}"),
    )
    warned = False
    with progress.Progress(*columns, console=_err) as bars:
        bar = bars.add_task("", total=1, visible=False, note="")

        def draw(step: Progress) -> None:
            nonlocal warned
            notes = [] if step.loss is None else [f"loss {step.loss:.4f}"]
            if step.seconds_left:
                left = timedelta(seconds=math.ceil(step.seconds_left))
                notes.append(f"{left} left")
                training = step.loss is not None and step.done >= 3
                settled = training or (step.share or 0) > _SETTLED
                if step.seconds_left > _LONG_RUN and settled and not warned:
                    keeps = " Ctrl-C stops and keeps the result." * training
                    complain("Time left", f"about {left}.{keeps}")
                    warned = True
            stage, note = _plain(step.stage, _err).plain, ", ".join(notes)
            bars.update(bar, description=stage, completed=step.share, visible=True, note=note)

        yield (monitor := Monitor(draw))
        bars.update(bar, completed=None if monitor.stopped else 1, note="")


def _plain(message: object, console: Console) -> Text:
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in str(message))
    return Text(text.encode(console.encoding, "replace").decode(console.encoding))
