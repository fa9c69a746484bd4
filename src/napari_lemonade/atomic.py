"""Writing a file so that a failure leaves the earlier one whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_lemonade.errors import LemonadeError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    scratch = _scratch(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise _refusal(target, error) from error
    except MemoryError as error:
        raise LemonadeError(
            f"Cannot write {target}: the memory ran out. Close other programs, and try again."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_writable(path: Path) -> None:
    """Refuse now, and not after a long run, a `path` that cannot be written."""
    try:
        if path.is_dir():
            raise IsADirectoryError("it is a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not by tempfile, which on Windows takes a refusal for a clash of names and tries another.
        scratch = _scratch(path)
        scratch.touch(exist_ok=False)
        scratch.unlink()
    except OSError as error:
        raise _refusal(path, error) from error


def _scratch(target: Path) -> Path:
    return target.parent / f".partial-{secrets.token_hex(6)}{target.suffix}"


def _refusal(path: Path, error: OSError) -> LemonadeError:
    return LemonadeError(
        f"Cannot write {path}: {error.strerror or error}. Choose a file name in a folder that you "
        "can write to, on a disk with free space."
    )
