"""Check the tags of a MATLAB v5 variable, since scipy crashes the process on some wrong ones."""

import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_COMPLEX = 0x800
# Elements in an array of each class: flags, size and name, then those of its values.
_ELEMENTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}
_MAX_BYTES = 2**32  # a tag cannot describe more
_MAX_DEPTH = 64


def check_variable(file: BinaryIO, position: int) -> None:
    """Raise ValueError unless the variable at this position among the file's is well formed."""
    end = file.seek(0, 2)
    file.seek(_HEADER - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    for n, (kind, start, size) in enumerate(_elements(file, order, _HEADER, end)):
        if n == position and kind == _COMPRESSED:
            content = zlib.decompressobj().decompress(file.read(size), _MAX_BYTES)
            file = BytesIO(content)
            kind, start, size = next(_elements(file, order, 0, len(content)))
        if n == position:
            _check_array(file, order, start, size, 0)
            return


def _elements(file: BinaryIO, order: str, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Yield the type, start and size of each element in a span, with the file at that start."""
    while at + 8 <= end:
        file.seek(at)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        at += 8
        if kind >> 16:  # a small element, held within its tag
            kind, size = kind & 0xFFFF, 0
        if at + size > end:
            raise ValueError("a variable is cut off")
        yield kind, at, size
        at += size if kind == _COMPRESSED else size + -size % 8


def _check_array(file: BinaryIO, order: str, start: int, size: int, depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise ValueError(f"structs are nested more than {_MAX_DEPTH} deep")
    if not size:
        return
    file.seek(start + 8)
    (flags,) = struct.unpack(f"{order}I", file.read(4))
    needed = _ELEMENTS.get(flags & 0xFF)
    count = 0
    for kind, at, length in _elements(file, order, start, start + size):
        count += 1
        if kind == _MATRIX and needed is None:
            _check_array(file, order, at, length, depth + 1)
        elif kind not in _DATA_TYPES:
            raise ValueError(f"a variable has the unknown data type {kind}")
    if needed is not None and count < needed + bool(flags & _COMPLEX):
        raise ValueError("a variable lacks its values")
