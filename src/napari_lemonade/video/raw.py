"""An uncompressed array at a known place in a file."""

import math
from io import RawIOBase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.compose import BLOCK_BYTES, Key, extent
from napari_lemonade.video.stored import times


def read_into(file: RawIOBase, offset: int, out: NDArray[Any]) -> None:
    """Fill a contiguous array with the bytes at `offset`."""
    file.seek(offset)
    rest = out.reshape(-1).view(np.uint8).data
    while rest:
        if not (count := file.readinto(rest)):
            raise LemonadeError(
                f"{getattr(file, 'name', 'The file')} ends early: it has been cut or replaced "
                "since it was opened. Open it again."
            )
        rest = rest[count:]


class RawArray:
    """A row-major array in a file, which is open only during a read."""

    def __init__(
        self, path: Path, shape: tuple[int, ...], dtype: DTypeLike, offset: int = 0
    ) -> None:
        self.path, self.shape, self.offset = path, shape, offset
        self.stored = np.dtype(dtype)
        self.dtype = self.stored.newbyteorder("=")
        self.row_bytes = math.prod(shape[1:]) * self.dtype.itemsize
        claimed, held = math.prod(shape) * self.dtype.itemsize, path.stat().st_size - offset
        if claimed > held:
            raise LemonadeError(
                f"{path.name} claims {times(shape)} values ({claimed:,} bytes) but holds only "
                f"{held:,} bytes. It is truncated or damaged: copy or export it again."
            )

    def __getitem__(self, key: Key) -> NDArray[Any]:
        out = np.empty(extent(key), self.dtype)
        start = self.offset + key[0].start * self.row_bytes
        with self.path.open("rb", buffering=0) as file:
            if out.shape[1:] == self.shape[1:]:
                read_into(file, start, out)
                return out if self.stored.isnative else out.byteswap(inplace=True)
            # Scattered values come through small, brief maps, as mapped pages count as resident.
            step = max(1, BLOCK_BYTES // self.row_bytes)
            for row in range(0, len(out), step):
                rows = out[row : row + step]
                shape = (len(rows), *self.shape[1:])
                mapped = np.memmap(file, self.stored, "r", start + row * self.row_bytes, shape)
                rows[...] = mapped[(slice(None), *key[1:])]
                del mapped
        return out
