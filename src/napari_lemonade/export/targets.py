"""Refusing to overwrite a file unasked."""

import os
from collections.abc import Iterable

from napari_lemonade.errors import LemonadeError

PathLike = str | os.PathLike[str]


def check_free(paths: Iterable[PathLike], overwrite: bool) -> None:
    taken = [] if overwrite else [os.fspath(path) for path in paths if os.path.lexists(path)]
    if taken:
        others = f" and {len(taken) - 1} more of the files exist" if taken[1:] else " exists"
        raise LemonadeError(
            f"{taken[0]}{others} already. Choose another place, or allow overwriting with "
            "overwrite=True (--overwrite)."
        )
