"""Micro-Manager's NDTiff, in which each page has its own place on freely named axes.

The places are in ``NDTiff.index`` beside the files. Most writers repeat them in a tag of the page.
"""

import json
import struct
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_lemonade.video import units
from napari_lemonade.video.compose import Indexed, grid_of
from napari_lemonade.video.formats.tiff_pages import MICRO_MANAGER, Chain, Pages, tag_values
from napari_lemonade.video.limits import MAX_SIDECAR_BYTES, check_limit
from napari_lemonade.video.stored import Request, Stored, choose, some
from napari_lemonade.video.timing import rate_from_times

_INDEX = "NDTiff.index"
# Micro-Manager's own window writes these in place of "Axes".
_NUMBERED = {
    "FrameIndex": "time",
    "SliceIndex": "z",
    "ChannelIndex": "channel",
    "PositionIndex": "position",
}
_IN_SPACE = {"position", "row", "column", "camera"}
_Place = dict[str, Any]


@dataclass(frozen=True, slots=True)
class _Page:
    chain: Chain
    number: int
    place: _Place
    seconds: float
    pixel_size: Any


def sidecars(files: list[Path]) -> list[Path]:
    """The index of these files, if they have one."""
    return [index for index in [files[0].with_name(_INDEX)] if index.is_file()]


def read(files: list[list[Chain]], request: Request) -> Stored | None:
    """Read the pages of these files by their places. Return None if nothing gives those."""
    path = files[0][0].path
    index = _index(path)
    pages = [page for chains in files for chain in chains for page in _pages(chain, index)]
    placed = [page for page in pages if page.place]
    varying = _varying(placed)
    if not varying:
        return None
    time, guess = _time_axis(varying, path.name)
    videos = _videos(placed, [axis for axis in varying if axis not in (time, "z", "channel")])
    shapes = {name: (len(video), *video[0].chain.image.shape) for name, video in videos.items()}
    video = videos[choose(shapes, request.dataset, path)]

    chains = list(dict.fromkeys(page.chain for page in video))
    images = Pages(chains)
    starts = dict(zip(chains, images.starts.tolist(), strict=False))
    numbered = {starts[page.chain] + page.number: page for page in video}
    times, planes, channels = (_ranks(video, axis) for axis in (time, "z", "channel"))
    grid, warnings = grid_of(list(numbered), times, planes, channels, path.name)
    if lost := len(pages) - len(placed):
        warnings += (f"Left out {lost} image(s) of {path.name} whose time is not recorded.",)
    if others := {name for name, _ in index} - {chains[0].path.name for chains in files}:
        warnings += (
            f"The recording of {path.name} is also in {some(sorted(others), 3)}. Open their "
            "folder to read all of it.",
        )
    stamps = np.array([numbered[n].seconds for n in grid[:, 0, 0].tolist()])
    rate, gaps = rate_from_times(stamps, path.name)
    return Stored(
        Indexed(images, grid),
        "TZC" + images.axes,
        rate,
        units.pixel_size(video[0].pixel_size, video[0].pixel_size),
        images.warnings + warnings + gaps,
        guess,
        stamps=stamps if rate else None,
    )


def _index(path: Path) -> dict[tuple[str, int], _Place]:
    """Places by a file's name and the offset of the pixels. Empty unless `path` is listed."""
    places = {}
    for index in sidecars([path]):
        check_limit(index.stat().st_size, MAX_SIDECAR_BYTES, "bytes", index.name)
        with suppress(ValueError, struct.error):  # The index of a run that crashed breaks off.
            for place, name, offset, *_ in tifffile.read_ndtiff_index(index):
                places[name, offset] = place
    return places if any(name == path.name for name, _ in places) else {}


def _pages(chain: Chain, index: dict[tuple[str, int], _Place]) -> list[_Page]:
    pages = []
    for n, text in enumerate(tag_values(chain, MICRO_MANAGER)):
        tags = _parse(text)
        place = index.get((chain.path.name, int(chain.pixels[n])), tags.get("Axes"))
        if not isinstance(place, dict):
            place = {axis: tags[key] for key, axis in _NUMBERED.items() if key in tags}
        size = tags.get("PixelSizeUm", tags.get("PixelSize_um"))
        pages.append(_Page(chain, n, place, _number(tags.get("ElapsedTime-ms")) / 1000, size))
    return pages


def _parse(text: bytes) -> dict[str, Any]:
    try:
        tags = json.loads(text.rstrip(b"\0").decode(errors="replace"))
    except ValueError:
        return {}
    return tags if isinstance(tags, dict) else {}


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _varying(pages: list[_Page]) -> list[str]:
    """The axes along which the pages differ."""
    axes = sorted({axis for page in pages for axis in page.place})
    return [axis for axis in axes if len({page.place.get(axis) for page in pages}) > 1]


def _time_axis(varying: list[str], name: str) -> tuple[str, str | None]:
    """The axis that is time, with a warning if a script gave it a name of its own."""
    own = [axis for axis in varying if axis not in {"z", "channel", *_IN_SPACE}]
    if "time" in own or len(own) != 1:
        return "time", None
    if own[0].lower() in ("t", "time", "frame"):
        return own[0], None
    return own[0], (
        f"{name} has no axis named time, so its axis '{own[0]}' was read as time. Confirm or "
        "correct that with axes= (--axes)."
    )


def _videos(pages: list[_Page], axes: list[str]) -> dict[str, list[_Page]]:
    """A video for each place on these axes, such as "position 1".

    Channels that differ in size, or in how often they were taken, are videos of their own too.
    """
    counts = Counter(page.place.get("channel") for page in pages)
    most, fewest = max(counts.values()), min(counts.values())
    cycle = len({tuple(page.place.get(axis) for axis in ("z", *axes)) for page in pages})
    kinds = {(page.place.get("channel"), page.chain.image) for page in pages}
    sizes = {image for _, image in kinds}
    if most - fewest > max(cycle, most / 4) or (len(sizes) > 1 and len(kinds) == len(counts)):
        axes = [*axes, "channel"]
    videos: dict[str, list[_Page]] = {}
    for page in pages:
        name = " ".join(f"{axis} {page.place.get(axis)}" for axis in axes)
        videos.setdefault(name or "series 0", []).append(page)
    return videos


def _ranks(pages: list[_Page], axis: str) -> list[int]:
    """Each page's rank along an axis: numbers by size, and names in the order of acquisition."""
    values = list(dict.fromkeys(page.place.get(axis) for page in pages))
    if np.isfinite([_number(value) for value in values]).all() and not (
        axis == "channel" and isinstance(values[0], str)
    ):
        values.sort(key=_number)
    ranks = {value: rank for rank, value in enumerate(values)}
    return [ranks[page.place.get(axis)] for page in pages]
