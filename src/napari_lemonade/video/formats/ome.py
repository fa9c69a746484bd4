"""OME-TIFF, whose XML says which page of which file is each time, plane and channel."""

import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video import units
from napari_lemonade.video.axes import MAX_CHANNELS
from napari_lemonade.video.compose import Indexed, grid_of
from napari_lemonade.video.formats.tiff_pages import Chain, Pages
from napari_lemonade.video.stored import Request, Stored, choose
from napari_lemonade.video.timing import rate_from_times


@dataclass(frozen=True)
class Description:
    """The XML of one file: its own identifier, and the Pixels element of each image."""

    uuid: str | None
    images: list[Element]

    @property
    def count(self) -> int:
        """The number of pages in all images."""
        return sum(math.prod(_sizes(pixels).values()) for pixels in self.images)

    def links(self, files: list[Path]) -> bool:
        """Whether it describes all these files."""
        named = {link.get("FileName") for p in self.images for link in p.iterfind(".//{*}UUID")}
        return all(file.name in named for file in files)


def parse(text: str) -> Description | None:
    """Parse a page's description, or return None unless it is OME-XML with images."""
    if not text.rstrip().endswith("OME>") or "<!ENTITY" in text:
        return None
    root = ElementTree.fromstring(text)
    images = root.findall("{*}Image/{*}Pixels")
    return Description(root.get("UUID"), images) if images else None


def read(described: Description, files: list[list[Chain]], request: Request) -> Stored | None:
    """Read the images in these files, the first of which is described. Others are never opened."""
    path = files[0][0].path
    placed = {
        f"image {n}": (pixels, *found)
        for n, pixels in enumerate(described.images)
        if (found := _place(pixels, described, files))
    }
    if not placed:
        return None
    shapes = {
        name: (len(places), *chains[0].image.shape) for name, (_, chains, places) in placed.items()
    }
    pixels, chains, places = placed[choose(shapes, request.dataset, path)]
    pages, sizes = Pages(chains), _sizes(pixels)
    index, time, plane, channel = places.T
    grid, warnings = grid_of(index, time, plane, channel, path.name)
    if grid.shape[:2] == (1, 1) and sizes["T"] == 1 and grid.shape[2] > MAX_CHANNELS:
        grid = grid.reshape(-1, 1, 1)  # tifffile's label for a stack without one
    elif len(grid) != sizes["T"] or (len(placed) == 1 and len(places) != len(pages)):
        warnings += (
            f"The header of {path.name} describes {sizes['T']} time points, and {len(grid)} were "
            f"found in {len(pages)} pages. If the recording has more files, open their folder.",
        )
    taken = _times(pixels)
    time_of = dict(zip(index.tolist(), time.tolist(), strict=True))
    stamps = np.array([taken.get(time_of[page], np.nan) for page in grid[:, 0, 0].tolist()])
    measured, gaps = rate_from_times(stamps, path.name)
    # TimeIncrement is the interval that was asked for, which the camera may not have managed.
    asked = units.rate(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    size = units.pixel_size(
        pixels.get("PhysicalSizeY"),
        pixels.get("PhysicalSizeX"),
        pixels.get("PhysicalSizeXUnit", "um"),
    )
    return Stored(
        Indexed(pages, grid),
        "TZC" + pages.axes,
        measured or asked,
        size,
        pages.warnings + warnings + gaps,
        stamps=stamps if measured else None,
    )


def _sizes(pixels: Element) -> dict[str, int]:
    """Pages along each axis, outermost first."""
    order = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    sizes = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in order}
    if (channel := pixels.find("{*}Channel")) is not None:
        sizes["C"] = max(1, sizes["C"] // int(channel.get("SamplesPerPixel", 1)))
    return sizes


def _place(
    pixels: Element, described: Description, files: list[list[Chain]]
) -> tuple[list[Chain], np.ndarray] | None:
    """Return an image's chains, and a row (page among them, t, z, c) for each page present."""
    sizes = _sizes(pixels)
    shape, total = list(sizes.values()), math.prod(sizes.values())
    image_size = (int(pixels.get("SizeY", 0)), int(pixels.get("SizeX", 0)))
    by_name = {chains[0].path.name: chains for chains in files}
    own = files[0][0].path.name
    blocks = pixels.findall("{*}TiffData") or [Element("TiffData")]
    names = {link.get("FileName") for p in described.images for link in p.iterfind(".//{*}UUID")}
    starts: dict[Chain, int] = {}
    rows: list[tuple[int, int]] = []
    held = 0
    for block in blocks:
        link = block.find("{*}UUID")
        renamed = link is not None and own not in names and link.text == described.uuid
        name = own if link is None or renamed or len(names) == 1 else link.get("FileName", "")
        chains = by_name.get(name, [])
        chain = next((c for c in chains if _image_size(c) == image_size), None)
        if chain is None:
            continue
        if chain not in starts:
            starts[chain], held = held, held + len(chain)
        page = int(block.get("IFD", 0))
        if len(chains) > 1:  # IFD counts the pages of every size
            headers = np.sort(np.concatenate([other.headers for other in chains]))
            page = int(np.searchsorted(chain.headers, headers[min(page, len(headers) - 1)]))
        count = int(block.get("PlaneCount", 1 if "IFD" in block.attrib else total))
        first = 0
        for letter, size in sizes.items():
            first = first * size + int(block.get(f"First{letter}", 0))
        count = min(count, len(chain) - page, total - first)
        rows += [(starts[chain] + page + n, first + n) for n in range(count)]
        if len(rows) > held or page < 0:
            raise LemonadeError(f"The OME header of {own} lists pages twice. Export it again.")
    if not rows:
        return None
    index, position = np.array(rows).T
    along = dict(zip(sizes, np.unravel_index(position, shape), strict=True))
    return list(starts), np.stack([index, along["T"], along["Z"], along["C"]], axis=1)


def _image_size(chain: Chain) -> tuple[int, ...]:
    return tuple(chain.image.shape[chain.image.axes.index(letter)] for letter in "YX")


def _times(pixels: Element) -> dict[int, float]:
    """When the first image of each time point was taken, in seconds."""
    return {
        int(plane.get("TheT", 0)): float(plane.attrib["DeltaT"]) * scale
        for plane in pixels.iterfind("{*}Plane[@DeltaT][@TheZ='0'][@TheC='0']")
        if (scale := units.seconds_in(plane.get("DeltaTUnit", "s")))
    }
