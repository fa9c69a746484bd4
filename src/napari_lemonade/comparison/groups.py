"""Comparing groups, with the animal as the unit."""

from collections.abc import Sequence

import pandas as pd

from napari_lemonade.comparison.digest import Digest


def compare_groups(
    recordings: pd.DataFrame, digests: Sequence[Digest]
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[str, ...]]:
    """The tables of the groups and of the animals, and what the user should know of them."""
    return pd.DataFrame(), pd.DataFrame(), ()
