"""TIFF: plain, ImageJ and tifffile stacks here, and the choice of reader for the other dialects."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_lemonade.video import units
from napari_lemonade.video.axes import MAX_CHANNELS, from_labels
from napari_lemonade.video.compose import Indexed
from napari_lemonade.video.formats import ndtiff, ome, scanimage
from napari_lemonade.video.formats.tiff_pages import (
    MICRO_MANAGER,
    Chain,
    Image,
    Pages,
    open_tiff,
    page_at,
    scan,
)
from napari_lemonade.video.limits import MAX_FRAMES, check_limit
from napari_lemonade.video.stored import Request, Stored, choose, positive, some
from napari_lemonade.video.view import reading

_MOST_COMPOSED = 8  # channels that ImageJ shows in one composite
_ALIGNMENT = 16  # writers pad to at most this many bytes between pixels and the tags after them


@dataclass(frozen=True)
class _Header:
    """What a file says of its pages. `shape` and `axes` are of the stack, without the page's own.

    `count` is None where the number of pages is not claimed, and `axes` where they are unlabelled.
    """

    count: int | None = None
    shape: tuple[int, ...] = ()
    axes: str | None = ""
    frame_rate: float | None = None
    pixel_size: tuple[float, float] | None = None
    guess: str | None = None
    page_axes: str | None = None


def read(path: Path, request: Request) -> Stored:
    chains = scan(path)
    with open_tiff(path) as tiff:
        first = tiff.pages.first
        if described := ome.parse(first.description):
            if len(chains) == 1:
                chains = [_unlisted(chains[0], tiff, described.count)]
            if stored := ome.read(described, [chains], request):
                return stored
        if _is_ndtiff(tiff) and (stored := ndtiff.read([chains], request)):
            return stored
        chain, warnings = _choose(chains, request)
        if settings := scanimage.settings(tiff):
            return replace(scanimage.read([chain], settings), pixel_size=_resolution(first))
        header = _header(tiff, chain) if len(chains) == 1 else _Header()
        if len(chains) == 1:
            chain = _unlisted(chain, tiff, header.count)
        elif chain.headers[0] == first.offset:
            header = _header(tiff, chain)
        # OME-XML may be in a companion file, or at the end of this one, where a cut loses it.
        lost = "<BinaryOnly" in first.description or chain.lost_description
        lost |= _is_ndtiff(tiff) and not header.shape
    if lost and len(chain) > 1:
        guess = (
            f"{path.name} lacks the header that describes its pages, so they were read as time. "
            "If they alternate, separate them as in axes='TC2YX' (--axes)."
        )
        header = replace(header, guess=guess)
    if header.count not in (None, len(chain)) and not chain.cut:
        warnings += (
            f"The header of {path.name} claims {header.count} images, but it holds {len(chain)}. "
            "Those were read.",
        )
    return _lay_out(Pages([chain]), header, warnings, path.name)


def read_linked(files: list[Path], request: Request) -> Stored | None:
    """Read several files as one, if they are NDTiff or the first's OME header lists them all."""
    if len(files) == 1:
        return None
    with reading(files[0]), open_tiff(files[0]) as tiff:
        described = ome.parse(tiff.pages.first.description)
        placed = not described and _is_ndtiff(tiff)
    known: dict[Any, Image] = {}
    if placed:
        return ndtiff.read([scan(file, known) for file in files], request)
    if not (described and described.links(files)):
        return None
    return ome.read(described, [scan(file, known) for file in files], request)


def read_series(files: list[Path], request: Request) -> Stored | None:
    """Read files that only make sense together, or one frame each. Return None for others."""
    if linked := read_linked(files, request):
        return linked
    with open_tiff(files[0]) as tiff:
        settings = scanimage.settings(tiff)
        pixel_size = _resolution(tiff.pages.first)
    known: dict[Any, Image] = {}
    if settings:
        stored = scanimage.read([scan(file, known)[0] for file in files], settings)
        return replace(stored, pixel_size=pixel_size)
    singles = []
    for file in files:
        chain, *others = scan(file, known)
        room = chain.size - int(chain.pixels[0])
        if others or len(chain) > 1 or (chain.image.plain and room >= 2 * chain.image.nbytes):
            return None
        singles.append(chain)
    first = read(files[0], request)
    if "S" in singles[0].image.axes and "S" not in (first.axes or ""):
        return None
    pages = Pages(singles)
    warnings = first.warnings + pages.warnings
    return Stored(pages, "T" + pages.axes, first.frame_rate, first.pixel_size, warnings)


def _is_ndtiff(tiff: tifffile.TiffFile) -> bool:
    """Whether Micro-Manager wrote this stack. Its files of one image have their place as a name."""
    return MICRO_MANAGER in tiff.pages.first.tags and tiff.pages.is_multipage


def _choose(chains: list[Chain], request: Request) -> tuple[Chain, tuple[str, ...]]:
    """Pick among pages of different sizes. Lone pages beside a stack are previews."""
    path = chains[0].path
    stacks = [chain for chain in chains if len(chain) > 1] or chains[:1]
    named = {f"series {n}": chain for n, chain in enumerate(stacks)}
    shapes = {name: (len(chain), *chain.image.shape) for name, chain in named.items()}
    chain = named[choose(shapes, request.dataset, path)]
    lone = some((str(other.image) for other in chains if other not in stacks), 3)
    return chain, (
        f"Left out single pages of {path.name} unlike the rest: {lone}.",
    ) if lone else ()


def _unlisted(chain: Chain, tiff: tifffile.TiffFile, claimed: int | None) -> Chain:
    """Add the images that follow the first without tags of their own.

    ImageJ writes files over 4 GB so. Many writers put all other tags last, where a cut loses them.
    """
    first = tiff.pages.first
    if not chain.image.plain or not first.is_final or (len(chain) > 1 and not chain.cut):
        return chain
    start, step = first.dataoffsets[0], chain.image.nbytes
    if claimed is None:
        if chain.second <= start or (chain.second - start) % step >= min(_ALIGNMENT, step):
            return chain
        claimed = (chain.second - start) // step
    others = [first.offset, chain.second, *(tag.valueoffset for tag in first.tags)]
    end = min([chain.size, *(offset for offset in others if offset > start)])
    count = min(claimed, (end - start) // step)
    if count <= len(chain):
        return chain
    check_limit(count, MAX_FRAMES, "pages", chain.path.name)
    pixels = start + step * np.arange(count, dtype=np.int64)
    return replace(chain, headers=np.full(count, first.offset), pixels=pixels)


def _header(tiff: tifffile.TiffFile, chain: Chain) -> _Header:
    first = tiff.pages.first
    header = _Header()
    if first.is_imagej:
        header = _imagej(tiff.imagej_metadata or {}, first, chain)
    elif first.shaped_description:
        header = _shaped(first.shaped_description, tiff, chain)
    elif not first.is_ome and (first.is_stk or first.is_fluoview) and not chain.cut:
        series = tiff.series[0]
        depth = len(series.shape) - len(first.shape)
        shape = series.shape[:depth]
        header = _Header(math.prod(shape), shape, series.axes[:depth] if depth > 1 else "T" * depth)
    return replace(header, pixel_size=header.pixel_size or _resolution(first))


def _imagej(meta: dict[str, Any], first: tifffile.TiffPage, chain: Chain) -> _Header:
    names = {"T": "frames", "Z": "slices", "C": "channels"}
    sizes = {letter: int(positive(meta.get(key)) or 1) for letter, key in names.items()}
    images = int(positive(meta.get("images")) or 0)
    if sizes["C"] == first.samplesperpixel and images != math.prod(sizes.values()):
        sizes["C"] = 1  # Bio-Formats counts the colours of a page as channels
    guess = None
    # tifffile calls any stack a composite, whereas ImageJ means it.
    composed = meta.get("mode") == "composite" and not first.software.startswith("tifffile")
    if sizes["T"] == 1 and sizes["Z"] > 1:
        sizes["T"], sizes["Z"] = sizes["Z"], 1
        if "spacing" in meta and "finterval" not in meta:
            guess = (
                f"The slices of {chain.path.name} have a z spacing, but were read as time. "
                "Confirm or correct that with axes= (--axes)."
            )
    elif sizes["T"] == 1 and sizes["C"] > (_MOST_COMPOSED if composed else MAX_CHANNELS):
        sizes["T"], sizes["C"] = sizes["C"], 1  # tifffile's label for a stack without one
    order = str(meta.get("order", "czt")).upper()[::-1]
    axes = "".join(a for a in (order if sorted(order) == [*"CTZ"] else "TZC") if sizes[a] > 1)
    product = math.prod(sizes.values())
    pixel_size = _resolution(first, meta["unit"]) if "unit" in meta else None
    rate = units.rate(meta.get("finterval"), meta.get("tunit", "s"))  # "fps" is only for playback
    count = max(images, product) if images or product > 1 else None
    return _Header(count, tuple(sizes[a] for a in axes), axes, rate, pixel_size, guess)


def _shaped(description: str, tiff: tifffile.TiffFile, chain: Chain) -> _Header:
    """Read the shape that tifffile records of the array it was given."""
    try:
        meta = json.loads(description)
        full = [int(n) for n in meta["shape"]]
    except (ValueError, TypeError, KeyError):
        return _Header()
    labels = from_labels(meta.get("axes"), len(full))
    page = [n for n in chain.image.shape if n > 1]
    depth = len(full)
    while depth and math.prod(full[depth:]) < math.prod(page):
        depth -= 1
    if [n for n in full[depth:] if n > 1] != page or min(full) < 1:
        return _Header()
    kept = [n for n in range(depth) if full[n] > 1]
    shape = tuple(full[n] for n in kept)
    axes = (
        "".join(labels[n] for n in kept) if labels else "T" * len(kept) if len(kept) < 2 else None
    )
    count: int | None = math.prod(shape)
    if count and count < len(chain) and page_at(tiff, chain.headers[count]).shaped_description:
        count = None  # written in several calls, of which this describes the first
    rate = positive(meta.get("fps")) or positive(meta.get("frame_rate"))
    header = _Header(count, shape, axes, rate or units.rate(meta.get("finterval")))
    if labels is None and not shape and len(chain) == 1 and chain.image.axes == "SYX":
        # By default, tifffile stores three or four frames as the colours of one page.
        guess = (
            f"{chain.path.name} stores {page[0]} images as the colours of one page. They were read "
            "as time. Confirm or correct that with axes= (--axes)."
        )
        return replace(header, guess=guess, page_axes="TYX")
    if labels and len(full) - depth == len(chain.image.shape):
        # tifffile stores three or four planes as if they were colours.
        colour = chain.image.axes.find("S")
        if colour < 0 or labels[depth + colour] in "TZ":
            return replace(header, page_axes=labels[depth:])
    return header


def _resolution(page: tifffile.TiffPage, unit: str | None = None) -> tuple[float, float] | None:
    """The pixel size from the resolution tags. Inches are a printer's default, so are ignored."""
    if unit is None and page.tags.valueof(296) != tifffile.RESUNIT.CENTIMETER:
        return None
    try:
        y, x = (page.tags[code].value[1] / page.tags[code].value[0] for code in (283, 282))
    except (KeyError, IndexError, TypeError, ZeroDivisionError):
        return None
    return None if unit is None and y == x == 1 else units.pixel_size(y, x, unit or "cm")


def _lay_out(pages: Pages, header: _Header, warnings: tuple[str, ...], name: str) -> Stored:
    """Give the pages the header's shape, with as many of its outermost axis as there are."""
    shape, axes, page_axes = header.shape, header.axes, header.page_axes or pages.axes
    if axes is not None and "T" not in axes + page_axes and len(pages) > math.prod(shape):
        shape, axes = (1, *shape), "T" + axes
    elif not shape:
        shape, axes = (1,), "_" if "T" in page_axes else "T"
    cycle = math.prod(shape[1:])
    whole, rest = divmod(len(pages), cycle)
    warnings = pages.warnings + warnings
    if not whole:
        shape, axes, whole, cycle = (1,), "T", len(pages), 1
        warnings += (
            f"{name} holds less than one cycle of the axes in its header, so its pages were read "
            "as time. They may be channels or planes.",
        )
    elif rest:
        warnings += (f"Left out the last {rest} image(s) of {name}, an incomplete cycle.",)
    array = Indexed(pages, np.arange(whole * cycle).reshape(whole, *shape[1:]))
    letters = None if axes is None else axes + page_axes
    if letters and any(letters.count(a) > 1 or a not in "TZCYXS_" for a in letters):
        letters = None
    return Stored(array, letters, header.frame_rate, header.pixel_size, warnings, header.guess)
