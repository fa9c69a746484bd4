"""The summary figure: all cells, each motif, its behaviour, and in brief what is not believed."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from napari_lemonade.analysis.relations.relate import Relation
from napari_lemonade.export.doubts import Doubt, doubts_of
from napari_lemonade.export.drawing import inches, line, picture, save_figure
from napari_lemonade.export.motif_rows import ROW, WIDTH, MotifRows
from napari_lemonade.export.overview import Overview
from napari_lemonade.export.relations import ACROSS, PLOT, draw_relations, ranked_relations
from napari_lemonade.export.room import on_show
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.views import raster, relations, text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.raw import source_pixels

_LINE, _LETTERS = 0.17, 140  # inches down, and letters across
_DOUBT, _MOST_DOUBTS = 0.68, 6  # inches down


def write_figure(
    result: Result, path: PathLike, *, video: Any = None, overwrite: bool = False
) -> None:
    """Write all cells, each motif and its links to behaviour, as PNG, SVG or PDF by suffix.

    Hidden motifs are left out. `video` is as in `write_report`, and is read only for a result that
    holds no traces.
    """
    check_free([path], overwrite)
    if result.activity is None:
        data = steadied(source_pixels(result, video), result.motion)
        result = raster.with_traces(result, data, Monitor())
    write_summary(result, path, Monitor())


def write_summary(result: Result, path: PathLike, monitor: Monitor) -> None:
    save_figure(summary_figure(result, monitor), path)


def write_motif_figure(result: Result, motif: int, path: PathLike) -> None:
    save_figure(MotifRows(result, CellMap(result)).page(motif), path)


def summary_figure(result: Result, monitor: Monitor | None = None) -> Figure:
    cell_map, shown = CellMap(result), on_show(result)
    doubts = [doubt for doubt in doubts_of(result, cell_map) if not doubt.hidden]
    overview, rows = Overview(result, cell_map, shown, doubts), MotifRows(result, cell_map)
    findings, plotted = _behaviour(result, monitor or Monitor())
    lines = _wrapped([*_outcome(result), *findings])
    heights = [0.45 + _LINE * len(lines), overview.height, *[ROW] * len(shown)]
    heights += [PLOT * bool(plotted), bool(doubts) * (0.45 + _DOUBT * len(doubts[:_MOST_DOUBTS]))]
    figure, tops = Figure((WIDTH, sum(heights))), np.cumsum(heights)
    line(figure, 0.2, 0.1, f"Motifs in {text.short(text.recording(result), 70)}", 12)
    for n, words in enumerate(lines):
        line(figure, 0.2, 0.38 + n * _LINE, words, 9)
    if overview.height:
        overview.draw(figure, tops[0])
    for m, top in zip(shown, tops[1:], strict=False):
        rows.draw(figure, m, top)
    draw_relations(figure, result, plotted, tops[-3])
    if doubts:
        _draw_doubts(figure, doubts, tops[-2])
    return figure


def _outcome(result: Result) -> list[str]:
    hidden = result.n_motifs and all(note.hidden for note in result.notes)
    headline = "All motifs are hidden." if hidden else text.headline(result.assessments, result)
    steps = sum(edit.call != "refit" for edit in result.edits)
    steering = f" The user steered the result in {text.count(steps, 'step')}." * bool(steps)
    headline = headline if result.n_motifs else " ".join(result.advice)
    return [headline, f"{text.inventory(result)}{steering}"]


def _behaviour(result: Result, monitor: Monitor) -> tuple[list[str], list[Relation]]:
    """What to say of the motifs on show, and which of their relations to plot."""
    if result.behaviour is None or not (shown := on_show(result)):
        return [], []
    found, notices = ranked_relations(result, monitor)
    if not found:
        return list(notices), []
    found = [r for r in found if not result.notes[r.motif].hidden]
    plotted = [r for r in found if r.found and r.motif in shown][:ACROSS]
    others = [r for r in found if r not in plotted and (r.found or np.isnan(r.p_value))]
    said = (relations.sentence(result, relation) for relation in plotted + others[:ACROSS])
    return [relations.headline(found), *said], plotted


def _draw_doubts(figure: Figure, doubts: list[Doubt], top: float) -> None:
    which = f" (the first {_MOST_DOUBTS} of {len(doubts)})" * (len(doubts) > _MOST_DOUBTS)
    line(figure, 0.2, top + 0.1, f"Found, but not believed{which}", 10)
    for n, doubt in enumerate(doubts[:_MOST_DOUBTS]):
        y = top + 0.35 + n * _DOUBT
        if doubt.image is not None:
            picture(inches(figure, 0.2, y, 0.8, _DOUBT - 0.06), doubt.image)
        line(figure, 1.1, y, f"{text.short(doubt.name, 28)}: {doubt.facts}", 8)
        why = _wrapped([doubt.reason, doubt.advice])[:3]
        line(figure, 1.1, y + 0.16, "\n".join(why), 8, color="0.35")


def _wrapped(paragraphs: Iterable[str]) -> list[str]:
    return [part for each in paragraphs for part in textwrap.wrap(text.short(each, 500), _LETTERS)]
