"""The figure of a comparison: a field's cells and families over its days, and the groups."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from napari_lemonade.comparison.comparison import Comparison
from napari_lemonade.comparison.groups import TIED, measures_of
from napari_lemonade.comparison.likeness import LEVEL
from napari_lemonade.export.drawing import PLAIN, inches, line, picture
from napari_lemonade.views import comparison as view
from napari_lemonade.views.groups import measure_title
from napari_lemonade.views.palette import colour
from napari_lemonade.views.text import count, short

_WIDTH, _LEFT, _GAP, _TITLE = 7.2, 0.6, 0.1, 0.3  # inches; the first is two columns of a journal
_RASTER, _PLOT = 1.2, 1.75
_MOST_DAYS, _MOST_RASTERS, _MOST_LINES, _MOST_MEASURES, _ACROSS = 6, 3, 6, 8, 4
_COURSES = {
    "events_per_minute": "Events a minute",
    "cells_kept": "Share of cells kept",
    "order_similarity": "Order similarity",
}


@dataclass(frozen=True)
class Panel:
    """`draw` takes the figure, and the inches above the panel."""

    title: str
    legend: str
    height: float
    draw: Callable[[Figure, float], None]


def comparison_figure(comparison: Comparison) -> Figure:
    return figure_of(main_panels(comparison))


def main_panels(comparison: Comparison) -> list[Panel]:
    """Those of the field that has most recordings, and the groups'."""
    field = max(view.fields(comparison), key=len)
    panels = field_panels(comparison, field) if len(field) > 1 else []
    return panels + [_groups_panel(comparison)] * (len(comparison.animals) > 1 or not panels)


def figure_of(panels: Sequence[Panel]) -> Figure:
    tops = np.cumsum([0.05, *(_TITLE + panel.height for panel in panels)])
    figure = Figure((_WIDTH, tops[-1]))
    for letter, panel, top in zip("abcd", panels, tops, strict=False):
        line(figure, 0.08, top + 0.02, letter, 11, weight="bold")
        line(figure, 0.3, top + 0.05, panel.title, 8.5)
        panel.draw(figure, top + _TITLE)
    return figure


def field_panels(comparison: Comparison, field: list[int]) -> list[Panel]:
    days = [
        field[n] for n in np.unique(np.linspace(0, len(field) - 1, _MOST_DAYS).round().astype(int))
    ]
    side = min((_WIDTH - _LEFT) / len(days) - _GAP, 2.2)
    families, panels = view.families(comparison, field), []
    animal = short(str(comparison.recordings.animal[field[0]]), 30)
    which = f", in {len(days)} of its {len(field)} recordings" * (len(days) < len(field))
    if shapes := [a.shape for r in days if (a := comparison.digests[r].anatomy) is not None]:
        height = side * min(max(y / x for y, x in shapes), 1.3)
        legend = (
            "Each recording's mean image. Cells that were matched between these recordings have "
            "the same colour in each, and the others are grey rings."
        )
        draw = partial(_draw_fields, comparison, days, (side, height), max(map(max, shapes)))
        panels.append(Panel(f"Cells of {animal}{which}", legend, height + 0.42, draw))
    if shown := families[:_MOST_RASTERS]:
        legend = (
            "Mean calcium at each family's events, from black to pale yellow, on a time axis that "
            "spans each recording's own event. Rows are the same cells in each recording. They "
            "are the members in the first recording that found the family, in their order there. "
            "Grey rows are cells that a recording lacks. "
            "A faded raster is of a family that was not found there."
        )
        draw = partial(_draw_rasters, comparison, days, shown, side)
        title = f"Families of motifs in {animal}{which}"
        title += f" ({len(shown)} of {len(families)})" * (len(shown) < len(families))
        panels.append(Panel(title, legend, 0.2 + len(shown) * (_RASTER + 0.22), draw))
        legend = (
            "Each family's rate, the share of its first recording's cells that are kept, and the "
            "rank correlation of their order with that recording's. A gap is a recording in "
            "which the family was not found, and an open point one whose own fit had missed it."
        )
        draw = partial(_draw_courses, comparison, field, families[:_MOST_LINES])
        panels.append(Panel("The families from one recording to the next", legend, _PLOT, draw))
    return panels


def _heading(comparison: Comparison, r: int, side: float) -> str:
    day, letters = comparison.recordings.day[r], int(side * 15)
    if day is None:
        return view.recording_title(comparison, r, letters - 3)
    return short(f"Day {day}" if str(day).lstrip("-").isdecimal() else str(day), letters)


def _draw_fields(
    comparison: Comparison,
    days: list[int],
    size: tuple[float, float],
    pixels: int,
    figure: Figure,
    top: float,
) -> None:
    zoom, shared = math.ceil(size[0] * 300 / pixels), view.matched(comparison, days)
    images = view.field_pictures(comparison, days, zoom)
    for n, (r, image) in enumerate(zip(days, images, strict=True)):
        left, identity = _LEFT + n * (size[0] + _GAP), comparison.identified[r].identity
        line(figure, left, top, _heading(comparison, r, size[0]), 8)
        matched = f"{np.isin(identity, shared).sum()} of {len(identity)} matched"
        line(figure, left, top + 0.2 + size[1], matched, 7, color="0.3")
        if image is not None:
            picture(axes := inches(figure, left, top + 0.16, *size), image)
            axes.set_anchor("NW")
            if pixel := comparison.digests[r].pixel_size:
                _scale_bar(axes, image.shape[1] * pixel / zoom)


def _scale_bar(axes: Axes, across: float) -> None:
    power = 10.0 ** math.floor(math.log10(0.3 * across))
    length = max(n * power for n in (1, 2, 5) if n * power <= 0.3 * across)
    style: dict[str, Any] = {"color": "w", "transform": axes.transAxes}
    axes.plot([0.96 - length / across, 0.96], [0.04] * 2, lw=2, solid_capstyle="butt", **style)
    axes.text(0.96, 0.06, f"{length:g} µm", fontsize=7, ha="right", va="bottom", **style)


def _draw_rasters(
    comparison: Comparison,
    days: list[int],
    families: list[int],
    side: float,
    figure: Figure,
    top: float,
) -> None:
    rows = comparison.motifs.set_index(["family", "recording"])
    for k, family in enumerate(families):
        rasters, y = view.rasters(comparison, family), top + 0.16 + k * (_RASTER + 0.22)
        for n, r in enumerate(days):
            left, row = _LEFT + n * (side + _GAP), rows.loc[family, r]
            axes = inches(figure, left, y, side, _RASTER)
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set_linewidth(0.4)
            if (image := rasters.pictures[r]) is not None:
                alpha = 1 if row.present else 0.35
                members = image[: rasters.members]
                axes.imshow(members, aspect="auto", interpolation="nearest", alpha=alpha)
            line(figure, left, y + _RASTER + 0.03, _facts(comparison, family, r), 7, color="0.3")
            if not k:
                line(figure, left, top, _heading(comparison, r, side), 8)
            if not n:
                label = f"{view.family_title(family)}\n{count(rasters.members, 'cell')}"
                axes.set_ylabel(label, fontsize=8, color=colour(family))


def _facts(comparison: Comparison, family: int, r: int) -> str:
    motifs, sighting = comparison.motifs, comparison.sightings.get((family, r))
    if sighting is None:
        return "not sought"
    if not motifs.present[(motifs.family == family) & (motifs.recording == r)].item():
        return "not found"
    events, rate = sighting.pattern.events, comparison.digests[r].frame_rate
    if not len(events):
        return "no events"
    frames = np.median(np.diff(events) + 1)
    lasts = f"{frames / rate:.2g} s" if rate and frames < 100 * rate else f"{frames:.0f} frames"
    return f"{count(len(events), 'event')} of {lasts}"


def _plot(figure: Figure, left: float, top: float, width: float, label: str) -> Axes:
    axes = inches(figure, left, top + 0.05, width, _PLOT - 0.55)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=7)
    axes.set_ylabel(label, fontsize=8, labelpad=2, **PLAIN)
    return axes


def _name_ticks(axes: Axes, places: Sequence[int], names: Sequence[str]) -> None:
    crowded = len(names) * (max(map(len, names)) + 1) > 22
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(places, names, **PLAIN, **(slant if crowded else {}))


def _draw_courses(
    comparison: Comparison, field: list[int], families: list[int], figure: Figure, top: float
) -> None:
    days = comparison.recordings.day[field].tolist()
    names = [str(r + 1) for r in field] if None in days else [short(str(day), 11) for day in days]
    step, motifs = math.ceil(len(field) / 8), comparison.motifs
    for n, (column, label) in enumerate(_COURSES.items()):
        axes = _plot(figure, _LEFT + n * 1.95, top, 1.4, label)
        for family in families:
            rows = motifs[motifs.family == family]
            values, x = rows[column].where(rows.present).to_numpy(float), np.arange(len(rows))
            style: dict[str, Any] = {"color": colour(family), "lw": 1, "ms": 3, "clip_on": False}
            axes.plot(x, values, "o-", label=view.family_title(family), **style)
            missed = rows.motif.isna().to_numpy()
            axes.plot(x[missed], values[missed], "o", mfc="white", mew=0.8, **style)
        _name_ticks(axes, range(0, len(field), step), names[::step])
        axes.set_xlim(-0.3, len(field) - 0.7)
        axes.set_ylim(min(axes.get_ylim()[0], 0), 1 if n else None)
        if not any(tick.get_rotation() for tick in axes.get_xticklabels()):
            axes.set_xlabel("Recording" if None in days else "Day", fontsize=8, labelpad=1)
        if not motifs[column][motifs.family.isin(families)].notna().any():
            absent = "no order" if n else "no frame rate"
            axes.text(0.5, 0.5, absent, fontsize=7, ha="center", transform=axes.transAxes)
            axes.set_yticks([])
    axes.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1.03, 1.05), frameon=False)


def _groups_panel(comparison: Comparison) -> Panel:
    animals, tests = comparison.animals, comparison.groups
    measures = [name for name in measures_of(animals) if animals[name].notna().any()]
    surest = tests.groupby("measure").p_value.min().fillna(1)
    kept = sorted(measures, key=lambda name: name.startswith(TIED) * (1 + surest.get(name, 1)))
    measures = [name for name in measures if name in kept[:_MOST_MEASURES]]
    legend = "Each point is the mean of one animal's recordings, and each bar the animals' mean."
    if len(tests):
        legend += " Lines join the same animal." * bool(tests.paired.any())
        legend += " The p-values are corrected for all measures and pairs of groups."
    draw = partial(_draw_groups, comparison, measures)
    height = _PLOT * math.ceil(len(measures) / _ACROSS)
    return Panel("Groups of animals" if len(tests) else "Animals", legend, height, draw)


def _draw_groups(comparison: Comparison, measures: list[str], figure: Figure, top: float) -> None:
    animals, tests = comparison.animals, comparison.groups
    groups = list(dict.fromkeys(animals.group))
    place = np.array([groups.index(group) for group in animals.group])
    who = animals.animal.factorize()[0]
    x = place + 0.4 * ((who * 0.618 + 0.5) % 1 - 0.5)
    nameless = "no group" if len(groups) > 1 else "all"
    names = [short(nameless if group is None else str(group), 14) for group in groups]
    for n, measure in enumerate(measures):
        left, y = _LEFT + n % _ACROSS * 1.75, top + n // _ACROSS * _PLOT
        axes, values = _plot(figure, left, y, 1.2, measure_title(measure)), animals[measure]
        for animal in np.unique(who):
            own = np.flatnonzero(who == animal)[np.argsort(place[who == animal])]
            axes.plot(x[own], values.iloc[own], color="0.75", lw=0.6)
        for g in range(len(groups)):
            style: dict[str, Any] = {"ms": 3.5, "mew": 0, "clip_on": False}
            axes.plot(x[place == g], values[place == g], "o", color=colour(g + 4), **style)
            axes.plot([g - 0.3, g + 0.3], [values[place == g].mean()] * 2, "k", lw=1.2)
        high = 1 if measure.startswith(TIED) else values.max() or 1
        marks = list(_marks(tests[tests.measure == measure], groups))
        for k, (a, b, words) in enumerate(marks):
            level = high * (1.1 + 0.17 * k)
            axes.plot([a, b], [level] * 2, "k", lw=0.6)
            axes.text((a + b) / 2, level + 0.02 * high, words, fontsize=7, ha="center", va="bottom")
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10], integer=measure == "motifs").tick_values(
            0, high
        )
        axes.set_yticks([tick for tick in ticks if 0 <= tick <= 1.1 * high])
        axes.set(xlim=(-0.6, len(groups) - 0.4), ylim=(0, high * (1.1 + 0.17 * len(marks))))
        _name_ticks(axes, range(len(groups)), names)


def _marks(tests: Any, groups: list[Any]) -> Iterator[tuple[int, int, str]]:
    """The only pair's p-value, or else those of the few that differ most."""
    shown = tests if len(tests) == 1 else tests[tests.p_value <= LEVEL].nsmallest(3, "p_value")
    for row in shown.itertuples():
        words = view.p(row.p_value) if np.isfinite(row.p_value) else "too few animals"
        yield groups.index(row.group_a), groups.index(row.group_b), words
