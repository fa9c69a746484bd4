"""Lengths in micrometres and durations in seconds, from the units that files name."""

from typing import Any

from napari_lemonade.video.stored import positive

_MICROMETRES = {
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-3),
    **dict.fromkeys(("um", "µm", "μm", r"\u00b5m", "micron", "micrometer", "micrometre"), 1.0),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e3),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 1e4),
    **dict.fromkeys(("m", "meter", "metre"), 1e6),
}
_SECONDS = {
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
}


def pixel_size(y: Any, x: Any, unit: Any = "um") -> tuple[float, float] | None:
    """Return (Y, X) in micrometres, or None unless both and the unit make sense."""
    height, width, scale = positive(y), positive(x), _scale(_MICROMETRES, unit)
    return (height * scale, width * scale) if height and width and scale else None


def seconds_in(unit: Any) -> float | None:
    """Return the length of a unit of time, or None if it is not one."""
    return _scale(_SECONDS, unit)


def rate(interval: Any, unit: Any = "s") -> float | None:
    """Return the rate in Hz of frames this far apart, or None unless that makes sense."""
    step, scale = positive(interval), seconds_in(unit)
    return 1 / (step * scale) if step and scale else None


def _scale(table: dict[str, float], unit: Any) -> float | None:
    name = str(unit).strip().lower()
    return table.get(name) or table.get(name.removesuffix("s"))
