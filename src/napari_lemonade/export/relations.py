"""A result's relations to its behaviour: as a table, and as a part of the report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from napari_lemonade.analysis.relations.relate import COLUMNS, Relation, relations
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.drawing import PLAIN, inches
from napari_lemonade.export.tables import write_csv
from napari_lemonade.export.targets import PathLike
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.views import relations as view
from napari_lemonade.views.palette import colour
from napari_lemonade.views.text import short

HEADER = (*COLUMNS, "lag_s", "name", "count", "rate_inside", "rate_outside")
_ACROSS, _MOST_PLOTS = 3, 9


def relation_rows(result: Result, found: list[Relation]) -> list[tuple[Any, ...]]:
    """Under `HEADER`. Rates are events a minute."""
    rate, rows = result.frame_rate or np.nan, []
    for relation in found:
        effect, (size, lag, p_value) = relation.effect, relation.figures
        rates = effect.y * 60 * rate if effect and relation.kind == "intervals" else [np.nan] * 2
        numbers = [size, lag, p_value, lag / rate, *rates]
        cells = [None if np.isnan(number) else float(f"{number:.5g}") for number in numbers]
        named = result.notes[relation.motif].name, relation.count
        pair = relation.motif + 1, relation.variable, relation.kind
        rows.append((*pair, *cells[:4], *named, *cells[4:]))
    return rows


def write_relations(result: Result, path: PathLike, monitor: Monitor) -> None:
    write_csv(path, HEADER, relation_rows(result, relations(result, monitor)))


def report_part(result: Result, monitor: Monitor) -> dict[str, Any]:
    """The `rows` and `findings`, with a `figure` of the surest, or else `notices` of why not."""
    try:
        notices = result.placed.warnings
    except LemonadeError as error:
        found, notices = [], (str(error),)
    else:
        found = view.ranked(relations(result, monitor))
    drawn = ([relation for relation in found if relation.found] or found[:_ACROSS])[:_MOST_PLOTS]
    drawn = [relation for relation in drawn if relation.effect]
    return {
        "notices": notices,
        "headline": view.headline(found),
        "findings": [view.sentence(result, relation) for relation in drawn],
        "rows": [(result.notes[r.motif].name, r, *view.cells(result, r)) for r in found],
        "figure": relations_figure(result, drawn) if drawn else None,
    }


def relations_figure(result: Result, found: list[Relation]) -> Figure:
    figure = Figure((10, 2.5 * -(-len(found) // _ACROSS)))
    for n, relation in enumerate(found):
        if relation.effect is None:
            continue
        axes = inches(figure, 0.75 + 3.3 * (n % _ACROSS), 0.3 + 2.5 * (n // _ACROSS), 2.5, 1.7)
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
    return figure
