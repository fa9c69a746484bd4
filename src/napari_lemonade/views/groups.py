"""The words for a comparison of groups."""

from typing import Any

import numpy as np

from napari_lemonade.comparison.comparison import Comparison
from napari_lemonade.comparison.groups import TIED, TIED_TO
from napari_lemonade.comparison.likeness import LEVEL
from napari_lemonade.views.comparison import p
from napari_lemonade.views.text import short

_TITLES = {
    "motifs": "Number of motifs",
    "members": "Cells in a motif",
    "duration_s": "Duration (s)",
    "events_per_minute": "Events a minute",
    TIED: "Share tied to behaviour",
}


def measure_title(measure: str) -> str:
    return _TITLES.get(measure) or f"Share tied to {short(measure.removeprefix(TIED_TO), 24)}"


def findings(comparison: Comparison) -> list[str]:
    """A sentence for each difference between groups, or one to say that there is none."""
    tested = comparison.groups[np.isfinite(comparison.groups.p_value)]
    found = [_difference(row) for row in tested.itertuples() if row.p_value <= LEVEL]
    return found or ["No measure differs between the groups beyond chance."] * bool(len(tested))


def _difference(row: Any) -> str:
    a, b = (short(str(group)) for group in (row.group_a, row.group_b))
    animals = f"{row.animals_a} and {row.animals_b} animals"
    return (
        f"{measure_title(row.measure)}: {row.mean_a:.3g} in “{a}”, and {row.mean_b:.3g} in “{b}” "
        f"({f'the same {row.animals_a} animals' if row.paired else animals}, {p(row.p_value)})."
    )
