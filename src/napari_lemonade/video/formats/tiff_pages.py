"""The pages of TIFF files, indexed in a few bytes each and read without keeping a file open.

tifffile interprets and decodes pages. The chain that links them is followed here, since tifffile
keeps an object per page, does not say that a chain was cut, and follows a long loop for ever.
"""

import struct
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video.join import mismatch
from napari_lemonade.video.limits import MAX_FRAMES, MAX_PIXELS, check_limit
from napari_lemonade.video.raw import read_into
from napari_lemonade.video.stored import NoFramesError, times
from napari_lemonade.video.view import reading

MICRO_MANAGER = 51123  # the tag in which it describes each page
_BITS, _DESCRIPTION, _STRIP_OFFSETS = 258, 270, 273
_OFFSET_TYPES = {3: "H", 4: "I", 16: "Q"}
# Pages that agree in these tags have the same size, type and encoding.
_FORMAT_TAGS = (254, 256, 257, 259, 262, 266, 277, 278, 284, 317, 322, 339, 32997)
_MALFORMED = (tifffile.TiffFileError, struct.error)
_MAX_TAGS = 4096  # more means that these bytes are not a page


@dataclass(frozen=True)
class _Form:
    """A TIFF's byte order, and the layouts of a page's count of tags, of a tag and of an offset."""

    order: str
    count: struct.Struct
    tag: struct.Struct
    offset: struct.Struct

    @classmethod
    def of(cls, order: str, big: bool) -> "_Form":
        layouts = ("Q", "HHQ8s", "Q") if big else ("H", "HHI4s", "I")
        return cls(order, *(struct.Struct(order + layout) for layout in layouts))


_MAGIC = {
    b"II*\0": _Form.of("<", big=False),
    b"MM\0*": _Form.of(">", big=False),
    b"II+\0": _Form.of("<", big=True),
    b"MM\0+": _Form.of(">", big=True),
}

# Every file from Prairie View has blank MetaMorph dates, of which tifffile would log each.
tifffile.logger().addFilter(lambda record: "no datetime before year 1" not in record.getMessage())


@dataclass(frozen=True)
class Image:
    """The size and type of a page. `plain` pages are stored as numpy holds them."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str
    thumbnail: bool
    plain: bool = field(compare=False)
    strip_bytes: int = field(compare=False)

    @property
    def nbytes(self) -> int:
        return int(np.prod(self.shape, dtype=object)) * self.dtype.itemsize

    def __str__(self) -> str:
        return f"{times(self.shape)} {self.dtype}"


@dataclass(frozen=True, eq=False)
class Chain:
    """The pages of one kind in one file.

    Attributes
    ----------
    headers, pixels
        Where each page's tags and pixels start. `pixels` is 0 where tifffile has to decode them.
    cut
        Whether the file ends before its pages do.
    second
        Where the first page of the file says that the next one is.
    lost_description
        Whether the first page's description lies beyond the end of the file.
    """

    path: Path
    size: int
    swapped: bool
    image: Image
    headers: NDArray[np.int64]
    pixels: NDArray[np.int64]
    cut: bool
    second: int
    lost_description: bool

    def __len__(self) -> int:
        return len(self.headers)

    @property
    def warnings(self) -> tuple[str, ...]:
        message = f"{self.path.name} is cut off or damaged. Its {len(self)} whole images were read."
        return (message,) if self.cut else ()


@contextmanager
def open_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open one file, without following its links to others or indexing its pages."""
    with tifffile.TiffFile(path, is_scanimage=False, is_lsm=False) as tiff:
        yield tiff


def page_at(tiff: tifffile.TiffFile, offset: int) -> tifffile.TiffPage:
    """Parse the page whose tags start at `offset`."""
    tiff.filehandle.seek(int(offset))
    return tifffile.TiffPage(tiff, index=0)


def scan(path: Path, known: dict[Any, Image] | None = None) -> list[Chain]:
    """Index a file's whole pages by kind, most numerous first. `known` spares work across files."""
    known = {} if known is None else known
    found: dict[Image, tuple[array[int], array[int]]] = {}
    with reading(path), path.open("rb", buffering=1024) as file:
        size = path.stat().st_size
        if not size:
            raise NoFramesError(f"{path.name} is empty. Copy or export it again.", path)
        if (form := _MAGIC.get(file.read(4))) is None:
            raise LemonadeError(f"{path.name} is not a TIFF file. Copy or export it again.")
        second, following, cut, last_key = None, 0, False, None
        lost = False
        for offset, tags, following in _walk(file, form, size):
            if second is None:
                _, length, value = tags.get(_DESCRIPTION, (0, 0, b""))
                lost = length > len(value) > 0 and _number(form, value) + length > size
                second = following
            bits = tags.get(_BITS, (0, 1, b""))
            key = (form.order, bits if bits[1] == 1 else None, *map(tags.get, _FORMAT_TAGS))
            if key != last_key:
                try:
                    image = known.get(key) or known.setdefault(key, _describe(path, offset))
                except (ValueError, TypeError, IndexError, struct.error) as error:
                    # Until one page has been parsed, the fault may as well be the parser's.
                    if not (found or isinstance(error, _MALFORMED)):
                        raise
                    cut = True
                    break
                headers, pixels = found.setdefault(image, (array("q"), array("q")))
                last_key = key
            headers.append(offset)
            pixels.append(_pixels_at(file, form, tags, image, size) if image.plain else 0)
            check_limit(len(headers), MAX_FRAMES, "pages", path.name)
        # Offsets in a classic TIFF wrap at 4 GB, and the pages beyond are lost.
        cut |= following != 0 or (size > 2**32 and form.offset.size == 4 and bool(second))
        swapped = not np.dtype(f"{form.order}u2").isnative
        chains = [
            _whole(
                Chain(path, size, swapped, image, np.array(h), np.array(p), cut, second or 0, lost)
            )
            for image, (h, p) in found.items()
        ]
    chains = [chain for chain in chains if len(chain)]
    if not chains:
        claim = f"{image} ({image.nbytes:,} bytes)" if found else "pages"
        raise NoFramesError(
            f"{path.name} holds no whole image: it claims {claim} and has {size:,} bytes. "
            "It is truncated or damaged: copy or export it again.",
            path,
        )
    full = [chain for chain in chains if not chain.image.thumbnail] or chains
    return sorted(full, key=lambda chain: (len(chain), chain.image.nbytes), reverse=True)


def tag_values(chain: Chain, code: int) -> Iterator[bytes]:
    """Yield a tag of text from each page. It is empty where the page has none, or it is cut off."""
    with reading(chain.path), chain.path.open("rb", buffering=1024) as file:
        form, wanted = _MAGIC[file.read(4)], set(chain.headers.tolist())
        for offset, tags, _ in _walk(file, form, chain.size):
            if offset in wanted:
                _, length, value = tags.get(code, (0, 0, b""))
                if length > len(value):
                    start = file.seek(min(_number(form, value), chain.size))
                    value = file.read(length) if length <= min(chain.size - start, 2**24) else b""
                yield value[:length]


def _walk(file: BinaryIO, form: _Form, size: int) -> Iterator[tuple[int, dict[int, Any], int]]:
    """Yield each page's offset, raw tags and link to the next, until the chain ends or breaks."""
    file.seek(form.offset.size)
    offset = _number(form, file.read(form.offset.size))
    highest, earlier = 0, array("q")
    seen: set[int] = set()  # filled only once a link points backwards, as any loop must
    while 8 <= offset <= size - form.count.size:
        if offset <= highest:
            seen.update(earlier)
            del earlier[:]
            if offset in seen:
                return
        highest = max(highest, offset)
        earlier.append(offset)
        file.seek(offset)
        (count,) = form.count.unpack(file.read(form.count.size))
        length = count * form.tag.size
        if (
            not 0 < count <= _MAX_TAGS
            or offset + form.count.size + length + form.offset.size > size
        ):
            return
        tags = {tag[0]: tag[1:] for tag in form.tag.iter_unpack(file.read(length))}
        following = _number(form, file.read(form.offset.size))
        yield offset, tags, following
        offset = following


def _number(form: _Form, offset: bytes) -> int:
    return form.offset.unpack(offset)[0]


def _pixels_at(file: BinaryIO, form: _Form, tags: dict[int, Any], image: Image, size: int) -> int:
    """Where a page's pixels start, or 0 unless its strips follow one another."""
    kind, count, value = tags.get(_STRIP_OFFSETS, (0, 0, b""))
    if kind not in _OFFSET_TYPES or not 0 < count < size:
        return 0
    layout = f"{form.order}{count}{_OFFSET_TYPES[kind]}"
    if (length := struct.calcsize(layout)) > len(value):
        table = _number(form, value)
        if table + length > size:
            return 0
        file.seek(table)
        value = file.read(length)
    offsets = struct.unpack_from(layout, value)
    step, start = image.strip_bytes, offsets[0]
    joined = count == 1 or offsets == tuple(range(start, start + count * step, step))
    return start if joined and start < size else 0


def _describe(path: Path, offset: int) -> Image:
    with open_tiff(path) as tiff:
        page = page_at(tiff, offset)
        if page.dtype is None or len(page.shape) < 2 or not all(page.shape):
            raise tifffile.TiffFileError("not an image")
        check_limit(page.size, 4 * MAX_PIXELS, "values per page", path.name)
        plain = page.is_final and page.bitspersample == 8 * page.dtype.itemsize
        strip = max(1, page.rowsperstrip * page.shaped[3] * page.shaped[4] * page.dtype.itemsize)
        if MICRO_MANAGER in page.tags and plain and page.databytecounts == (page.size,):
            # NDTiff's writer for Python says 16 bits even of 8-bit images.
            return Image(page.shape, np.dtype(np.uint8), page.axes, False, plain, page.size)
        return Image(page.shape, page.dtype, page.axes, bool(page.is_reduced), plain, strip)


def _whole(chain: Chain) -> Chain:
    """Drop the pages at the end whose pixels are not all in the file."""
    count = len(chain)
    while count and not _is_whole(chain, count - 1):
        count -= 1
    if count == len(chain):
        return chain
    return replace(chain, headers=chain.headers[:count], pixels=chain.pixels[:count], cut=True)


def _is_whole(chain: Chain, n: int) -> bool:
    if chain.pixels[n]:
        return int(chain.pixels[n]) + chain.image.nbytes <= chain.size
    if chain.image.plain and chain.image.nbytes > chain.size:
        return False
    with open_tiff(chain.path) as tiff:
        try:
            page = page_at(tiff, chain.headers[n])
        except _MALFORMED:
            return False
    starts, lengths = page.dataoffsets, page.databytecounts
    listed = len(starts) == len(lengths) and any(lengths)
    return listed and max(map(sum, zip(starts, lengths, strict=True))) <= chain.size


class Pages(LazyFrames):
    """The pages of several chains, in turn."""

    def __init__(self, chains: Sequence[Chain]) -> None:
        first = chains[0]
        for chain in chains:
            if chain.image != first.image:
                raise mismatch(first.path.name, str(first.image), chain.path.name, str(chain.image))
        self.chains = chains
        self.starts = np.cumsum([0, *map(len, chains)])
        self.axes = first.image.axes
        self.warnings = tuple(warning for chain in chains for warning in chain.warnings)
        super().__init__((self.starts[-1], *first.image.shape), first.image.dtype)

    def read(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        out = np.empty((len(frames), *self.shape[1:]), self.dtype)
        owners = np.searchsorted(self.starts, frames, side="right") - 1
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(owners)) + 1, len(frames)]):
            chain = self.chains[owners[start]]
            pages = frames[start:stop] - self.starts[owners[start]]
            with reading(chain.path):
                fill = _copy if chain.pixels[pages].all() else _decode
                fill(chain, pages, out[start:stop])
        return out


def _copy(chain: Chain, pages: NDArray[np.intp], out: NDArray[Any]) -> None:
    offsets = chain.pixels[pages]
    breaks = np.flatnonzero(np.diff(offsets) != chain.image.nbytes) + 1
    with chain.path.open("rb", buffering=0) as file:
        for start, stop in pairwise([0, *breaks, len(pages)]):
            read_into(file, int(offsets[start]), out[start:stop])
    if chain.swapped:
        out.byteswap(inplace=True)


def _decode(chain: Chain, pages: NDArray[np.intp], out: NDArray[Any]) -> None:
    with open_tiff(chain.path) as tiff:
        for image, offset in zip(out, chain.headers[pages], strict=True):
            page = page_at(tiff, offset)
            if page.shape != image.shape or max(page.databytecounts) > chain.size:
                raise LemonadeError(f"A page of {chain.path.name} is damaged. Copy it again.")
            image[...] = page.asarray()
