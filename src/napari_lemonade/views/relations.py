"""The words and curves in which a relation is shown."""

from dataclasses import dataclass

import numpy as np

from napari_lemonade.analysis.relations.effects import Effect
from napari_lemonade.analysis.relations.null import N_SURROGATES
from napari_lemonade.analysis.relations.relate import Relation
from napari_lemonade.arrays import Floats
from napari_lemonade.result import Result
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.text import count, short

_FEW = 4  # intervals


@dataclass(frozen=True, eq=False)
class Curve:
    """Bars or a line, with a `level` to compare them with. `ticks` name the bars, if any do."""

    x: Floats
    y: Floats
    level: float
    bars: bool
    x_label: str
    y_label: str
    ticks: tuple[str, ...] = ()


def ranked(relations: list[Relation]) -> list[Relation]:
    """The surest first, and among equals, the raised."""
    return sorted(relations, key=lambda r: (r.p_value, not (r.effect and r.effect.size > 0)))


def headline(relations: list[Relation]) -> str:
    if not relations:
        return "There is no motif to compare."
    found = sum(relation.found for relation in relations)
    verb = "is" if found <= 1 else "are"
    return f"{found or 'None'} of {count(len(relations), 'pair')} {verb} beyond chance."


def cells(result: Result, relation: Relation) -> tuple[str, str, str]:
    """The effect, the lag and the p-value."""
    if (effect := relation.effect) is None:
        return "", "", ""
    sizes = {
        "events": f"{effect.size:+.2f}",
        "intervals": f"×{2**effect.size:.3g}",
        "signal": f"{effect.size:+.2f} SD",
    }
    floor = relation.p_value * (1 + N_SURROGATES) < 1.5
    p = f"≤ {relation.p_value:.4f}" if floor else f"{relation.p_value:.2g}"
    return sizes[relation.kind], "" if np.isnan(effect.lag) else _time(result, effect.lag), p


def sentence(result: Result, relation: Relation) -> str:
    judged = result.assessments[relation.motif] if result.assessments else None
    finding = _finding(result, relation)
    if relation.found and judged and not judged.believed:
        return f"{finding} The motif's own verdict is {judged.verdict}."
    if relation.on_a_beat and not relation.found:
        return f"{finding} It keeps a strict beat throughout, which may be its own."
    return finding


def _finding(result: Result, relation: Relation) -> str:
    motif, name = short(result.notes[relation.motif].name), f"'{short(relation.variable)}'"
    if (effect := relation.effect) is None:
        return f"{motif} cannot be compared with {name}. {relation.why}"
    if relation.kind == "intervals":
        return _during(result, relation, effect, motif, name)
    if not relation.found:
        return f"{motif} is not tied to {name} beyond chance."
    lag = _time(result, abs(effect.lag))
    if relation.kind == "signal":
        side, when = ("above" if effect.size > 0 else "below"), ("after", "before")[effect.lag >= 0]
        return f"{name} is {abs(effect.size):.2g} SD {side} its mean {lag} {when} {motif} starts."
    if effect.size < 0:
        return f"{motif} is rarer {lag} {('before', 'after')[effect.lag >= 0]} {name}."
    verb = "follows" if effect.lag >= 0 else "precedes"
    each = f"Each of the {relation.count} goes with {effect.size:.2g} extra events"
    return f"{motif} {verb} {name} by {lag}. {each}."


def curve(result: Result, relation: Relation, effect: Effect) -> Curve:
    clock, name = Clock.of(result), short(relation.variable, 24)
    per, rate = _per(clock)
    if relation.kind == "intervals":
        ticks = (f"In {name}", "Outside")
        return Curve(np.arange(2.0), effect.y * per, effect.level * per, True, "", rate, ticks)
    x = effect.x * clock.tick
    if relation.kind == "events":
        label = f"Motif's onset, after {name} ({clock.unit})"
        return Curve(x, effect.y * per, effect.level * per, True, label, rate)
    return Curve(x, effect.y, effect.level, False, f"After the motif's onset ({clock.unit})", name)


def _during(result: Result, relation: Relation, effect: Effect, motif: str, name: str) -> str:
    per, rate = _per(Clock.of(result))
    inside, outside = effect.y * per
    rates = f"{motif} has {inside:.3g} {rate.lower()} in {name}, and {outside:.3g} outside"
    if relation.found and effect.at_start:
        return f"{rates}: it is tied to the start, at a lag of {_time(result, effect.lag)}."
    if relation.found:
        return f"{rates}: it is {'raised' if effect.size > 0 else 'lowered'}."
    if relation.count < _FEW:
        return f"{rates}. With so few intervals, slow drift can do the same: compare recordings."
    return f"{rates}, which may be chance."


def _per(clock: Clock) -> tuple[float, str]:
    """What turns events per frame into a rate that reads well, and its name."""
    if clock.unit == "s":
        return 60 / clock.tick, "Events a minute"
    return 1000.0, "Events in 1000 frames"


def _time(result: Result, frames: float) -> str:
    clock = Clock.of(result)
    return f"{frames * clock.tick:.3g} {clock.unit}"
