"""A comparison as pictures and words. Arguments count from 0, and what is shown counts from 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import hsv_to_rgb
from numpy.typing import NDArray
from skimage.draw import disk

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.comparison.comparison import Comparison
from napari_lemonade.views.palette import to_bytes
from napari_lemonade.views.text import count, short

Picture = NDArray[np.uint8]
#: A raster's row for a cell that the recording lacks. A silent cell's is black.
LACKING = (88, 100, 110)
CALCIUM = colormaps["magma"]
_DIM, _UNMATCHED = 0.55, 170  # the anatomy's brightest grey, and that of a ring


@dataclass(frozen=True, eq=False)
class Rasters:
    """One family's mean calcium at its events, with the same rows in each recording.

    Attributes
    ----------
    order_of
        The recording whose members come first, in their firing order.
    identities, members
        The cell in each row, and how many of the rows are those members.
    pictures
        By recording, (rows, steps, RGB) on one scale. None where the family has no events.
    """

    order_of: int
    identities: Ints
    members: int
    pictures: dict[int, Picture | None]


def fields(comparison: Comparison) -> list[list[int]]:
    """The recordings of each field."""
    found: dict[int, list[int]] = {}
    for r, here in enumerate(comparison.identified):
        found.setdefault(here.field, []).append(r)
    return list(found.values())


def families(comparison: Comparison, recordings: Sequence[int]) -> list[int]:
    """Those of these recordings' fields, the most often present first."""
    rows = comparison.motifs[comparison.motifs.recording.isin(recordings)]
    present = rows.groupby("family").present.sum()
    return present.sort_values(ascending=False, kind="stable").index.tolist()


def identity_colours(identities: Ints) -> Picture:
    """(N, RGB). Steps of irrational length keep cells with close numbers apart."""
    hue, paleness = identities * 0.6180339887 % 1, identities * 0.4142135624 % 1
    return to_bytes(hsv_to_rgb(np.column_stack([hue, 1 - 0.5 * paleness, np.ones(len(hue))])))


def matched(comparison: Comparison, recordings: Sequence[int]) -> Ints:
    """The identities that at least two of these recordings have."""
    every = np.concatenate([comparison.identified[r].identity for r in recordings])
    return np.flatnonzero(np.bincount(every) > 1)


def field_pictures(
    comparison: Comparison, recordings: Sequence[int], zoom: int = 1
) -> list[Picture | None]:
    """Each one's (Y, X, RGB) anatomy, on its own pixels times `zoom`. None without footprints.

    A cell that another of them has too is a disc of one colour in both. Any other is a grey ring.
    """
    shared = matched(comparison, recordings)
    return [_field(comparison, r, shared, zoom) for r in recordings]


def _field(comparison: Comparison, r: int, shared: Ints, zoom: int) -> Picture | None:
    digest, identity = comparison.digests[r], comparison.identified[r].identity
    if digest.anatomy is None:
        return None
    grey = (_DIM * digest.anatomy).astype(np.uint8).repeat(zoom, 0).repeat(zoom, 1)
    picture = np.repeat(grey[..., None], 3, axis=2)
    if digest.points is None:
        return picture
    colours, paired = identity_colours(identity), np.isin(identity, shared)
    places, radii = (digest.points.places + 0.5 + 0.5j) * zoom - 0.5 - 0.5j, digest.points.radii
    for n in np.argsort(paired, kind="stable"):
        radius = max(min(radii[n], 1.5 * digest.points.radius) * zoom, 1)
        y, x = disk((places[n].real, places[n].imag), radius, shape=grey.shape)
        ring = np.abs(y + 1j * x - places[n]) >= radius - max(1, radius / 5)
        at = (y, x) if paired[n] else (y[ring], x[ring])
        picture[at] = colours[n] if paired[n] else _UNMATCHED
    return picture


def rasters(comparison: Comparison, family: int, order_of: int | None = None) -> Rasters:
    """In the order of one recording: unless that has the family, of the first that found it."""
    rows = comparison.motifs[comparison.motifs.family == family]
    recordings = rows.recording.tolist()
    seen = {r: comparison.sightings[family, r] for r in rows.recording[rows.present].tolist()}
    if order_of is None or order_of not in seen:
        order_of = int(rows.recording[rows.motif.notna()].iloc[0])
    shown = seen[order_of].shown
    orders = [
        comparison.identified[r].identity[seen[r].pattern.members.cells] for r in (order_of, *seen)
    ]
    ranked = np.concatenate([*orders, shown])
    ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
    identities = ranked[np.isin(ranked, shown)]

    at, levels = np.searchsorted(shown, identities), dict[int, Floats]()
    for r in recordings:
        if (here := comparison.sightings.get((family, r))) and here.picture is not None:
            calcium = np.nan_to_num(here.picture[at])
            levels[r] = calcium - calcium.min(axis=1, keepdims=True)
    peaks = np.concatenate([np.zeros(0), *(each.max(axis=1) for each in levels.values())])
    top = np.quantile(peaks[peaks > 0], 0.8) if peaks.any() else 1
    pictures: dict[int, Picture | None] = dict.fromkeys(recordings)
    for r, level in levels.items():
        pictures[r] = picture = CALCIUM(to_bytes(level / top), bytes=True)[..., :3]
        picture[~np.isin(identities, comparison.identified[r].identity)] = LACKING
    return Rasters(order_of, identities, int(np.isin(orders[0], shown).sum()), pictures)


def recording_title(comparison: Comparison, recording: int, most: int = 40) -> str:
    """Such as "2: slice"."""
    return f"{recording + 1}: {short(comparison.recordings.name[recording], most)}"


def census(comparison: Comparison, recording: int, with_field: bool) -> str:
    """Such as "80 cells, 52 matched"."""
    identity = comparison.identified[recording].identity
    shared = np.isin(identity, matched(comparison, range(len(comparison.identified)))).sum()
    field = f"Field {comparison.identified[recording].field + 1}: " * with_field
    return f"{field}{count(len(identity), 'cell')}, {shared} matched"


def family_title(family: int) -> str:
    return f"Family {family + 1}"


def headline(comparison: Comparison) -> str:
    """What to know first."""
    recordings, motifs = comparison.recordings, comparison.motifs
    what = f"{len(recordings)} recordings of {count(recordings.field.nunique(), 'field')}."
    if not (shared := len(matched(comparison, range(len(recordings))))):
        return f"{what} They share no cells."
    cells = f"{shared} of {count(comparison.cells.identity.nunique(), 'cell')}"
    what += f" {cells} {'was' if shared == 1 else 'were'} seen in more than one."
    if motifs.empty:
        return f"{what} None has a motif."
    present = motifs.groupby("family").present.sum()
    again, noun = int((present > 1).sum()), "family" if len(present) == 1 else "families"
    return f"{what} {again} of {len(present)} {noun} of motifs recur{'s' * (again == 1)}."


def sentence(comparison: Comparison, row: int) -> str:
    """What this row of ``comparison.motifs`` says."""
    motifs = comparison.motifs
    it: Any = motifs.iloc[row]
    own = motifs.recording[(motifs.family == it.family) & motifs.motif.notna()].tolist()
    family, where = family_title(it.family), f"recording {it.recording + 1}"
    if (sighting := comparison.sightings.get((it.family, it.recording))) is None:
        return f"{family} was not sought in {where}."
    if not it.present:
        return f"{family} was sought in {where}, and not found beyond chance ({p(it.p_value)})."
    pattern = sighting.pattern
    events = count(len(pattern.events), "event")
    if np.isfinite(it.events_per_minute):
        events += f", {it.events_per_minute:.3g} a minute"
    if it.recording == own[0]:
        cells = count(len(pattern.members.cells), "cell")
        return f"{family} is first found in {where}, as “{short(pattern.name)}”: {cells}, {events}."
    how = f"as “{short(pattern.name)}”" if it.recording in own else "whose own fit missed it"
    order = f", with an order similarity of {it.order_similarity:.2f}"
    return (
        f"{family} is also in {where}, {how}: {events}. It keeps {it.cells_kept:.0%} of the cells "
        f"of recording {own[0] + 1}{order if np.isfinite(it.order_similarity) else ''} "
        f"({p(it.p_value)})."
    )


def p(value: float) -> str:
    """Such as "p = 0.02"."""
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"
