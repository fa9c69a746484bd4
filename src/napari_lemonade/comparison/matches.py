"""Reading the user's own matches of cells."""

from collections.abc import Sequence
from typing import Any

from napari_lemonade.arrays import Ints
from napari_lemonade.comparison.digest import Digest


def read_matches(matches: Any, digests: Sequence[Digest]) -> list[Ints]:
    """For each recording, the (N,) identity of its cells, from 0. An unmatched one has -1."""
    raise NotImplementedError
