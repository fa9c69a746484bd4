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
    """The surest first, and among equals, the raised. Those that were not tested come last."""
    return sorted(
        relations, key=lambda r: (r.p_value, r.effect.size <= 0) if r.effect else (np.inf, True)
    )


def headline(relations: list[Relation]) -> str:
    if not relations:
        return "There is no motif to compare with behaviour."
    tested = sum(relation.effect is not None for relation in relations)
    if not tested:
        return "No link to behaviour could be tested."
    found = sum(relation.found for relation in relations)
    links = count(found, "link") if found else "no link"
    return f"Found {links} to behaviour beyond chance, out of {tested} tested."


def cells(result: Result, relation: Relation) -> tuple[str, str, str]:
    """The effect, the lag and the p-value."""
    if (effect := relation.effect) is None:
        return "", "", "not tested"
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
        return f"{finding} But the motif itself is not believed ({judged.verdict})."
    if relation.on_a_beat and not relation.found:
        return f"{finding} The motif keeps a strict beat, so a response would be hard to prove."
    return finding


def _finding(result: Result, relation: Relation) -> str:
    motif, name = short(result.notes[relation.motif].name), f"'{short(relation.variable)}'"
    if np.isnan(relation.p_value):
        return f"{motif} was sought at the times of {name}, so a link between them proves nothing."
    if (effect := relation.effect) is None:
        return f"{motif} cannot be compared with {name}. {relation.why}"
    if relation.kind == "intervals":
        return _during(result, relation, effect, motif, name)
    if not relation.found:
        return f"{motif} shows no link to {name} beyond chance."
    lag = _time(result, abs(effect.lag))
    if relation.kind == "signal":
        when = f"{lag} {'before' if effect.lag > 0 else 'after'}" if effect.lag else "when"
        level, side = ("high", "above") if effect.size > 0 else ("low", "below")
        return (
            f"{name} is {level} {when} {motif} starts: {abs(effect.size):.2g} SD {side} its mean."
        )
    if effect.size < 0:
        when = f"{lag} {'after' if effect.lag > 0 else 'before'}" if effect.lag else "at"
        return f"{motif} is rarer than usual {when} {name}."
    verb = "follows" if effect.lag > 0 else "precedes"
    timing = f"{verb} {name} by {lag}" if effect.lag else f"starts together with {name}"
    chance = "less than 1" if effect.by_chance < 1 else f"about {effect.by_chance:.0f}"
    often = f"{count(effect.hits, 'time')} out of {relation.count}"
    return f"{motif} {timing}, {often}. Chance would give {chance}."


def curve(result: Result, relation: Relation, effect: Effect) -> Curve:
    clock, name = Clock.of(result), short(relation.variable, 24)
    per, rate = _per(clock)
    if relation.kind == "intervals":
        ticks = (f"During {name}", "Otherwise")
        return Curve(np.arange(2.0), effect.y * per, effect.level * per, True, "", rate, ticks)
    x = effect.x * clock.tick
    if relation.kind == "events":
        label = f"Time from {name} ({clock.unit})"
        return Curve(x, effect.y * per, effect.level * per, True, label, rate)
    label = f"Time from the motif's start ({clock.unit})"
    return Curve(x, effect.y, effect.level, False, label, name)


def _during(result: Result, relation: Relation, effect: Effect, motif: str, name: str) -> str:
    per, rate = _per(Clock.of(result))
    inside, outside = effect.y * per
    rates = f"{inside:.3g} {rate.lower()} during {name}, and {outside:.3g} otherwise."
    if relation.found and effect.at_start:
        verb, lag = "follows" if effect.lag >= 0 else "precedes", _time(result, abs(effect.lag))
        return f"{motif} {verb} the start of {name} by {lag}. It has {rates}"
    if relation.found:
        change = f"{'more' if effect.size > 0 else 'less'} frequent during {name}"
        return f"{motif} is {change}: {inside:.3g} {rate.lower()}, against {outside:.3g} otherwise."
    if relation.count < _FEW:
        few = f"With only {count(relation.count, 'interval')}"
        return f"{motif} has {rates} {few}, slow drift could explain this. Compare recordings."
    return f"{motif} has {rates} The difference may be chance."


def _per(clock: Clock) -> tuple[float, str]:
    """What turns events per frame into a rate that reads well, and its name."""
    if clock.unit == "s":
        return 60 / clock.tick, "Events a minute"
    return 1000.0, "Events in 1000 frames"


def _time(result: Result, frames: float) -> str:
    clock = Clock.of(result)
    return f"{frames * clock.tick:.3g} {clock.unit}"
