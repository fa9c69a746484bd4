"""From a motif's tests to its verdict. docs/significance.md gives the reasoning."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_lemonade.analysis.artefacts import artefact
from napari_lemonade.analysis.chance import LEVEL, ChanceTest, significant
from napari_lemonade.analysis.order import ORDER, is_ordered
from napari_lemonade.analysis.similarity import coincidences
from napari_lemonade.arrays import Ints
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.result import Result
from napari_lemonade.result.parts import BELIEVED, Verdict
from napari_lemonade.search.blurred import BlurredSpikes, Repeats, default_tolerance
from napari_lemonade.settings import MIN_REPEATS

EMPTY = "It is empty: training found nothing more that repeats."
_SAME_EVENTS = 0.6  # Two motifs with this share of their events locked together are parts of one.
_FEWEST_CELLS = 3
_SAME_SPIKES = 0.2
_DENOISED = (
    "The video is denoised, which ties distant cells together, so firing at the same moment "
    "proves nothing. Test the video as it was before denoising."
)


class Judged(NamedTuple):
    motif: int
    p_value: float
    verdict: Verdict
    reason: str
    field_wide: bool = False
    tests: tuple[str, ...] = ()


def judge(
    result: Result,
    video: Compressed,
    events: list[Repeats],
    test: ChanceTest,
    n_surrogates: int,
    monitor: Monitor,
) -> Iterator[Judged]:
    """Yield each motif's verdict as it is reached, from the best motif down."""
    grid, length = result.grid, result.grid.binned_length(result.motif_length)
    tolerance = result.signature.tolerance if result.signature else default_tolerance(length)
    blurred = BlurredSpikes(video.spikes, length, tolerance)
    beside = test.sift([m for m, each in enumerate(events) if len(each.starts)], monitor)
    nats = {m: test.evidence(m, others).nats for m, others in beside.items()}
    memberships = result.with_cells(None).memberships
    done: list[Judged] = []

    def verdict_of(m: int) -> Judged:
        starts, evidence = events[m].starts, test.evidence(m, beside[m])
        p, alone = test.p_value(m, beside[m], n_surrogates), test.alone[m]
        members = memberships[m]
        in_order = is_ordered(blurred, events[m], members.spread / grid.temporal_bin)
        ordered = in_order and significant(evidence.selective)
        activation = result.activations[m, grid.to_source_frames(np.arange(grid.shape[0]))]
        if fault := artefact(video, result.motifs[m], activation, starts, length, ordered):
            return Judged(m, p, "artefact", fault)
        if len(starts) < MIN_REPEATS:
            return Judged(m, p, "artefact", "It occurs only once or twice: a one-off event.")
        field_wide = evidence.field_wide and not ordered
        for other in (each for each in done if each.verdict in BELIEVED):
            name = result.notes[other.motif].name
            if (
                significant(alone.nats)
                and p > LEVEL
                and test.overlap(m, other.motif) > _SAME_SPIKES
            ):
                return Judged(m, p, "copy", f"It adds nothing to {name}, whose spikes it shares.")
            if p <= LEVEL and _locked(starts, events[other.motif].starts, length):
                return Judged(m, p, "copy", f"It always comes with {name}: they are parts of one.")
            if p <= LEVEL and field_wide and other.field_wide:
                return Judged(m, p, "copy", f"It is more of the same events as {name}.", True)
        if video.denoised and not in_order:
            return Judged(m, 1.0, "chance", _DENOISED)
        if p > LEVEL:
            why = (
                "lined up by chance"
                if significant(evidence.nats)
                else "at their own rates and the population's"
            )
            return Judged(m, p, "chance", f"Cells {why} give repeats as good.", field_wide)
        if evidence.n_members < _FEWEST_CELLS and video.components.cell_sized and not ordered:
            return Judged(m, 1.0, "chance", "It has only two components, which may be one neuron.")
        if field_wide:
            blurred.erase(*events[m])  # A burst within another motif's event would hide its order.
            why = "Most of the field rises together, beyond chance: a population event."
            return Judged(m, p, "synchronous", why, True)
        fire = f"It repeats beyond chance, and its {len(members.cells)} cells start"
        if not ordered:
            return Judged(m, p, "synchronous", f"{fire} with no reliable order.")
        span = round(members.spread)
        return Judged(m, p, "sequence", f"{fire} in a reliable order over {span} frames.")

    for m in sorted(nats, key=lambda m: (not test.alone[m].field_wide, -round(nats[m], 2))):
        monitor.advance("Testing against chance", len(done), len(nats))
        done.append(
            verdict_of(m)._replace(tests=(*test.describe(m, beside[m], n_surrogates), ORDER))
        )
        yield done[-1]
    for m in sorted(set(range(len(events))) - set(nats)):
        why = "It has no events at its threshold." if result.motifs[m].any() else EMPTY
        yield Judged(m, 1.0, "chance", why)


def _locked(starts: Ints, others: Ints, length: int) -> bool:
    least = max(MIN_REPEATS, _SAME_EVENTS * max(len(starts), len(others)))
    return coincidences(starts, others, 2 * length) >= least
