"""The report of a comparison: one HTML file, with a methods paragraph."""

import base64
from collections.abc import Iterator
from typing import Any

import pandas as pd

from napari_lemonade import __version__
from napari_lemonade.comparison.comparison import Comparison
from napari_lemonade.comparison.groups import POSITIVE, measures_of
from napari_lemonade.comparison.likeness import LEVEL
from napari_lemonade.comparison.permutation import ADDED_SCATTER, MOST
from napari_lemonade.export.comparison_figure import Panel, field_panels, figure_of, main_panels
from napari_lemonade.export.drawing import rendered
from napari_lemonade.export.methods import CITATION
from napari_lemonade.export.pages import render
from napari_lemonade.settings import MIN_REPEATS
from napari_lemonade.views import comparison as view
from napari_lemonade.views.groups import findings, measure_title
from napari_lemonade.views.palette import colour
from napari_lemonade.views.text import count

_MATCHING = {
    "places": "Fields were aligned by the positions of their cells, allowing for a shift, a "
    "rotation, a change of scale and smooth warping. Cells were matched one to one where, by their "
    "distance and size, a match was more likely than not.",
    "names": "Cells with the same name were taken for the same cell.",
    "table": "Cells had been matched beforehand, and the matches were read from a table.",
}


def report_page(comparison: Comparison) -> str:
    fields = view.fields(comparison)
    main = max(fields, key=len)
    followed = [
        {
            "number": number,
            "animal": comparison.recordings.animal[field[0]],
            "figure": None if field is main else _figure(field_panels(comparison, field)),
            "families": [_family(comparison, f) for f in view.families(comparison, field)],
        }
        for number, field in enumerate(fields, 1)
        if len(field) > 1
    ]
    return render(
        "comparison.html",
        headline=view.headline(comparison),
        findings=findings(comparison),
        warnings=comparison.warnings,
        figure=_figure(main_panels(comparison)),
        recordings=_records(comparison.recordings),
        groups=_records(comparison.groups),
        animals=_records(comparison.animals),
        measures={name: measure_title(name) for name in measures_of(comparison.animals)},
        fields=followed,
        level=LEVEL,
        methods=" ".join(_methods(comparison)),
        citation=CITATION,
    )


def _figure(panels: list[Panel]) -> dict[str, Any] | None:
    if not panels:
        return None
    content = base64.b64encode(rendered(figure_of(panels), "png", dpi=130)).decode()
    return {"source": f"data:image/png;base64,{content}", "panels": panels}


def _family(comparison: Comparison, family: int) -> dict[str, Any]:
    rows = comparison.motifs.index[comparison.motifs.family == family]
    return {
        "title": view.family_title(family),
        "colour": colour(family),
        "present": int(comparison.motifs.present[rows].sum()),
        "sentences": [view.sentence(comparison, row) for row in rows],
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _methods(comparison: Comparison) -> Iterator[str]:
    recordings, digests = comparison.recordings, comparison.digests
    yield (
        f"Motifs were detected separately in each of {len(recordings)} recordings of "
        f"{count(recordings.animal.nunique(), 'animal')} with LeMoNADe (Kirschbaum et al., 2019), "
        f"and compared with napari-lemonade {__version__}."
    )
    untested = sum(not digest.tested for digest in digests)
    yield (
        f"A motif counted if it had at least {MIN_REPEATS} events"
        + ", repeated beyond chance" * (untested < len(digests))
        + " and had not been rejected by the user."
    )
    if untested:
        yield f"The motifs of {count(untested, 'recording')} had not been tested against chance."
    ways = {here.by for here in comparison.identified}
    yield from (sentence for way, sentence in _MATCHING.items() if way in ways)
    if ways != {"first"} and len(comparison.motifs):
        yield (
            "Motifs of one field formed a family if, among the cells seen in both recordings, they "
            "shared more members than chance would give (hypergeometric test) and, for sequences, "
            f"those fired in a like order (correlation of their onsets), at p ≤ {LEVEL} after "
            "correction for the pairs of motifs."
        )
    if any(each.pattern.motif is None for each in comparison.sightings.values()):
        yield (
            "Where a recording's own fit lacked a family, it was sought with the template of the "
            "nearest recording that had it, and counted as present if it repeated beyond chance "
            "and resembled the family."
        )
    yield from _group_methods(comparison)


def _group_methods(comparison: Comparison) -> Iterator[str]:
    tests = comparison.groups
    if tests.empty:
        return
    sizes = comparison.animals.groupby("group", sort=False).size()
    listed = "; ".join(f"{group}, n = {size}" for group, size in sizes.items())
    ties = not tests.measure.isin(POSITIVE).all()
    yield (
        f"Groups ({listed}) were compared with the animal as the unit. Each recording gave its "
        "number of motifs and their mean number of cells, duration and rate of events"
        f"{', and the share of them that were tied to behaviour' * ties}, and an animal's "
        "recordings within a group were averaged. A recording without motifs had a rate of 0, and "
        "no size or duration."
    )
    if (tested := tests.dropna(subset="p_value")).empty:
        yield "There were too few animals for a test."
        return
    kinds = {
        False: "Welch's t, with animals permuted between groups",
        True: "the paired t, with groups swapped within animals",
    }
    pairs = len(tested.drop_duplicates(["group_a", "group_b"]))
    used = ", or ".join(kinds[paired] for paired in sorted({*tested.paired}))
    yield (
        f"Two-sided permutation tests used {used}. They covered all permutations, up to {MOST:,} "
        f"random ones, and each variance was moderated by adding {ADDED_SCATTER}². Measures"
        f"{' other than shares' * ties} were compared as logarithms, with zero taken as half the "
        "smallest other value. The p-values were corrected for all measures by the step-down "
        "maximum-t method"
        + f", and for the {pairs} pairs of groups by Bonferroni's method" * (pairs > 1)
        + "."
    )
