"""Expanding wildcards, which Windows shells leave to the program."""

import glob
import os
from collections.abc import Iterable

from natsort import natsorted


def expand(patterns: Iterable[str]) -> list[str]:
    """The paths that match, in natural order. A name that exists, or matches nothing, stays."""
    return [path for pattern in patterns for path in _matches(pattern) or [pattern]]


def _matches(pattern: str) -> list[str]:
    if os.path.lexists(pattern):
        return []
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    # Brackets are more often part of a folder's name than a set of letters.
    for reading in (pattern.replace("[", "[[]"), pattern):
        if found := glob.glob(reading, recursive=True):  # noqa: PTH207
            return natsorted(found)
    return []
