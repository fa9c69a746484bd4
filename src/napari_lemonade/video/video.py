"""A recording as the pipeline sees it: lazy (T, Y, X) frames and what is known about them."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Source:
    """Where a video came from: ``open_video(list(paths), **options)`` opens it again.

    `paths` is absolute, and empty for an array in memory. `options` holds JSON values.
    """

    name: str = "array"
    paths: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Video:
    """A single-channel recording.

    Attributes
    ----------
    data
        A (T, Y, X) array, read only when sliced.
    frame_rate
        In Hz, or None where unknown.
    pixel_size
        (Y, X) in micrometres, or None where unknown.
    source
        Where it came from.
    warnings
        What was odd about the file.
    """

    data: Any
    frame_rate: float | None = None
    pixel_size: tuple[float, float] | None = None
    source: Source = field(default_factory=Source)
    warnings: tuple[str, ...] = ()
