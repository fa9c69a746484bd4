"""Writing and reading the package's own HDF5 files: results and checkpoints."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from napari_lemonade.atomic import atomic_write
from napari_lemonade.errors import LemonadeError, raised_in, unreadable


class Malformed(Exception):
    """A file's content is not what its format requires."""


@contextmanager
def write_hdf5(path: str | os.PathLike[str], **options: Any) -> Iterator[h5py.File]:
    """Yield a new file, which replaces `path` if the block succeeds.

    It is built in memory, because the HDF5 library crashes the process if a write of its own fails.
    """
    with atomic_write(path) as scratch, io.BytesIO() as image:
        with h5py.File(image, "w", **options) as file:
            yield file
        scratch.write_bytes(image.getvalue())


def open_hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)  # many network drives cannot lock


@contextmanager
def blaming(path: Path, remedy: str) -> Iterator[None]:
    """Refuse `path` as damaged if the HDF5 library or a check finds it so, and for nothing else."""
    try:
        yield
    except LemonadeError:
        raise
    except Exception as error:
        if not (isinstance(error, Malformed) or _rejected(error)):
            raise unreadable(path, error) from error
        cause = str(error).splitlines()[0]
        raise LemonadeError(f"{path} is damaged or cut short ({cause}). {remedy}") from error


def _rejected(error: Exception) -> bool:
    """Whether the HDF5 library, and not the system or a wrong call, found fault with the file."""
    in_library = raised_in(error).startswith("h5py")
    of_content = isinstance(error, OSError | KeyError | RuntimeError)
    return in_library and of_content and not getattr(error, "errno", None)
