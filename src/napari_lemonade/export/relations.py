"""A result's relations to its behaviour: as a table, and as a part of the report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from napari_lemonade.analysis.relations.relate import COLUMNS, Relation, relations
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.drawing import PLAIN, inches
from napari_lemonade.export.room import featured
from napari_lemonade.export.tables import write_csv
from napari_lemonade.export.targets import PathLike
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.views import relations as view
from napari_lemonade.views.palette import colour
from napari_lemonade.views.text import short

HEADER = (*COLUMNS, "lag_s", "name", "count", "rate_inside", "rate_outside")
ACROSS, _MOST_PLOTS = 3, 9
PLOT = 2.5  # inches down


def relation_rows(result: Result, found: list[Relation]) -> list[tuple[Any, ...]]:
    """Under `HEADER`. Rates are events a minute."""
    rate, rows = result.frame_rate or np.nan, []
    for relation in found:
        effect, (size, lag, p_value) = relation.effect, relation.figures
        rates = effect.y * 60 * rate if effect and relation.kind == "intervals" else [np.nan] * 2
        numbers = [np.nan if np.isnan(p_value) else size, lag, p_value, lag / rate, *rates]
        cells = [None if np.isnan(number) else float(f"{number:.5g}") for number in numbers]
        named = result.notes[relation.motif].name, relation.count
        pair = relation.motif + 1, relation.variable, relation.kind
        rows.append((*pair, *cells[:4], *named, *cells[4:]))
    return rows


def write_relations(result: Result, path: PathLike, monitor: Monitor) -> None:
    write_csv(path, HEADER, relation_rows(result, relations(result, monitor)))


def ranked_relations(result: Result, monitor: Monitor) -> tuple[list[Relation], tuple[str, ...]]:
    """With the notices about the table, which may say why there are none."""
    try:
        notices = result.placed.warnings
    except LemonadeError as error:
        return [], (str(error),)
    return view.ranked(relations(result, monitor)), notices


def report_part(result: Result, monitor: Monitor) -> dict[str, Any]:
    """The `rows` and `findings`, with a `figure` of the surest, or else `notices` of why not."""
    found, notices = ranked_relations(result, monitor)
    tested = [r for r in found if r.effect and r.motif in featured(result)]
    drawn = ([r for r in tested if r.found] or tested[:ACROSS])[:_MOST_PLOTS]
    others = [r for r in found if r not in tested and (r.found or np.isnan(r.p_value))]
    figure = Figure((10, PLOT * -(-len(drawn) // ACROSS))) if drawn else None
    if figure:
        draw_relations(figure, result, drawn, 0)
    return {
        "notices": notices,
        "headline": view.headline(found),
        "findings": [view.sentence(result, r) for r in drawn + others[:_MOST_PLOTS]],
        "rows": [(result.notes[r.motif].name, r, *view.cells(result, r)) for r in found],
        "figure": figure,
    }


def draw_relations(figure: Figure, result: Result, found: list[Relation], top: float) -> None:
    for n, relation in enumerate(found):
        if relation.effect is None:
            continue
        down, across = divmod(n, ACROSS)
        axes = inches(figure, 0.75 + 3.3 * across, top + 0.3 + PLOT * down, 2.5, 1.7)
        curve, ink = view.curve(result, relation, relation.effect), colour(relation.motif)
        if curve.bars:
            axes.bar(curve.x, curve.y, 0.85 * np.diff(curve.x)[0], color=ink)
        else:
            axes.plot(curve.x, curve.y, color=ink)
        if curve.ticks:
            axes.set_xticks(curve.x, curve.ticks, **PLAIN)
        else:
            axes.axvline(0, color="0.4", linewidth=0.7)
        axes.axhline(curve.level, color="0.4", linewidth=0.7, linestyle="--")
        axes.set_xlabel(curve.x_label, fontsize=8, labelpad=1, **PLAIN)
        axes.set_ylabel(curve.y_label, fontsize=8, **PLAIN)
        p = view.cells(result, relation)[2]
        title = f"{short(result.notes[relation.motif].name, 20)}, p {'= ' * p[0].isdigit()}{p}"
        axes.set_title(title, fontsize=9, **PLAIN)
        axes.spines[["top", "right"]].set_visible(False)
