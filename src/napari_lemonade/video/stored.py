"""What the reader of each format is asked, and what it answers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError


@dataclass(frozen=True)
class Request:
    """The user's options that a reader may need."""

    dataset: str | None = None
    axes: str | None = None
    frame_shape: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Stored:
    """An array as its file holds it.

    Attributes
    ----------
    array
        Has a shape and a dtype, and takes one plain slice per axis.
    axes
        A letter of "TZCYXS" per axis (S is RGB colour), or None where the file does not say.
    guess
        A warning about `axes`, which the user's own ``axes=`` makes needless.
    column_major
        Whether unlabelled axes follow MATLAB's habit, Y x X x T.
    stamps
        The time of each entry along T, in seconds on the file's own clock.
    """

    array: Any
    axes: str | None
    frame_rate: float | None = None
    pixel_size: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    guess: str | None = None
    column_major: bool = False
    stamps: Floats | None = None


class SeveralVideosError(LemonadeError):
    """A container holds several videos, and the user has to name one."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


class NoFramesError(LemonadeError):
    """A file ends before its first frame does, as the last of a recording that was stopped may."""

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


def choose(shapes: Mapping[str, Sequence[int]], wanted: str | None, path: Path) -> str:
    """Return the name of the video that the user asked for, or of the only one."""
    if not shapes:
        raise LemonadeError(
            f"{path.name} holds no video: no numeric array in it has three or more axes. "
            "Open the recording itself, not traces or images derived from it."
        )
    if wanted is None:
        stacks = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) > 2]
        names = stacks or list(shapes)
    else:
        key = wanted.strip("/")
        names = [key] if key in shapes else [name for name in shapes if f"/{key}/" in f"/{name}/"]
    if len(names) == 1:
        return names[0]
    listed = some(f"'{name}' ({times(shapes[name])})" for name in names or shapes)
    remedy = f"Choose with dataset= (--dataset): {listed}."
    if not names:
        raise LemonadeError(f"{path.name} has no video named '{wanted}'. {remedy}")
    raise SeveralVideosError(f"{path.name} holds {len(names)} videos. {remedy}", names)


def some(items: Iterable[str], most: int = 20) -> str:
    """List items for a message."""
    listed = list(items)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" * (len(listed) > most))


def times(shape: Iterable[int]) -> str:
    """Write a shape for a message."""
    return " x ".join(str(n) for n in shape)


def positive(value: Any) -> float | None:
    """Return a metadata value as a finite number above zero, or None if it is not one."""
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) and number > 0 else None
