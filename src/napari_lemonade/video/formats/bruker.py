"""Bruker Prairie View folders: TIFFs named by cycle, channel and index, with an XML file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video import units
from napari_lemonade.video.compose import Indexed, grid_of
from napari_lemonade.video.formats.tiff_pages import Image, Pages, scan
from napari_lemonade.video.limits import MAX_SIDECAR_BYTES, check_limit
from napari_lemonade.video.stored import Request, Stored, some
from napari_lemonade.video.timing import rate_from_times

_NAME = re.compile(r"(.*)_Cycle(\d+)_(?:\w+_)?Ch(\d+)_(\d+)(?:\.ome)?\.tiff?", re.I)
MAX_PLANES = 64  # without the XML, a longer cycle is taken for a stretch of time


@dataclass
class _Scan:
    """What the XML says. `volumes` is None where it does not tell planes from time.

    `times` has a list for each cycle. `places` gives the cycle, and the index within it, of each
    page that the XML lists by its file's name and its number.
    """

    volumes: bool | None = None
    bidirectional: bool = False
    times: list[list[float]] = field(default_factory=list)
    places: dict[tuple[str, int], tuple[int, int]] = field(default_factory=dict)
    period: str | None = None
    microns: dict[str | None, str | None] = field(default_factory=dict)


def is_series(files: list[Path]) -> bool:
    """Whether these are named as Prairie View names them, and are several or have their XML."""
    named = all(_NAME.fullmatch(file.name) for file in files)
    return named and (len(files) > 1 or _xml(files[0]).is_file())


def sidecars(files: list[Path]) -> list[Path]:
    """The XML file of a series, if it is there."""
    return [_xml(files[0])] if is_series(files) and _xml(files[0]).is_file() else []


def _xml(file: Path) -> Path:
    return file.with_name(_NAME.sub(r"\1.xml", file.name))


def read(files: list[Path], request: Request) -> Stored:
    fields = [found.groups() for file in files if (found := _NAME.fullmatch(file.name))]
    names = sorted({(file.parent, found[0]) for file, found in zip(files, fields, strict=True)})
    name = names[0][1]
    if len(names) > 1:
        raise LemonadeError(
            f"These files belong to {len(names)} Prairie View series "
            f"({some((series for _, series in names), 3)}). Open the files of one."
        )
    known: dict[Any, Image] = {}
    pages = Pages([scan(file, known)[0] for file in files])
    lengths = np.diff(pages.starts)
    numbers = np.array([found[1:] for found in fields]).astype(np.int64)
    cycle, channel, number = np.repeat(numbers, lengths, axis=0).T
    index = np.arange(len(pages))
    page = index - np.repeat(pages.starts[:-1], lengths)
    within = np.unique(number * lengths.max() + page, return_inverse=True)[1]

    meta, warnings = _read_xml(files)
    owners = np.repeat(np.arange(len(files)), lengths)
    listed = [meta.places.get((files[f].name, n)) for f, n in zip(owners, page, strict=True)]
    if all(listed):  # From version 5.8, a file holds many pages, and its name places none of them.
        cycle, within = np.array(listed).T
    taken = np.full(len(pages), np.nan)
    if all(listed) or sum(map(len, meta.times)) * len(set(channel)) == len(pages):
        known_times = {(c, n): t for c, ts in enumerate(meta.times, 1) for n, t in enumerate(ts)}
        taken[:] = [known_times.get(place, np.nan) for place in zip(cycle, within, strict=True)]
    depth = int(within.max()) + 1
    volumes, guess = meta.volumes, None
    if request.axes is not None:
        volumes = "Z" in request.axes
    elif volumes is None and cycle.min() < cycle.max() and depth > 1:
        counts = np.unique(cycle, return_counts=True)[1]
        volumes = lengths.max() == 1 and depth <= MAX_PLANES and np.median(counts) == counts.max()
        other = "T" + "Z" * (not volumes) + "C" * bool(np.ptp(channel)) + "YX"
        guess = (
            f"{name}.xml is missing or does not say what a cycle is, so its {depth} images were "
            f"taken as {'planes' if volumes else 'time'}. If that is wrong, pass axes='{other}' "
            "(--axes)."
        )
    if volumes:
        plane = np.where(meta.bidirectional & (cycle % 2 == 0), depth - 1 - within, within)
        grid, incomplete = grid_of(index, cycle, plane, channel, name)
        stamps = [times[0] for times in meta.times if times]
    else:
        grid, incomplete = grid_of(index, cycle * depth + within, 0, channel, name)
        stamps = [time for times in meta.times for time in times]
    rate, gaps = rate_from_times(stamps, name)
    if rate is None and (rate := units.rate(meta.period)):
        rate /= grid.shape[1]
    size = units.pixel_size(meta.microns.get("YAxis"), meta.microns.get("XAxis"))
    warnings += pages.warnings + incomplete + gaps
    array, axes = Indexed(pages, grid), "TZC" + pages.axes
    return Stored(array, axes, rate, size, warnings, guess, stamps=taken[grid].min(axis=(1, 2)))


def _read_xml(files: list[Path]) -> tuple[_Scan, tuple[str, ...]]:
    meta = _Scan()
    for path in sidecars(files):
        check_limit(path.stat().st_size, MAX_SIDECAR_BYTES, "bytes", path.name)
        try:
            with path.open("rb") as file:
                stamps: list[float] = []
                for _, element in ElementTree.iterparse(file):
                    stamps = _note(element, meta, stamps)
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            return _Scan(), (f"{path.name} is damaged ({error}), and was ignored.",)
    return meta, ()


def _note(element: ElementTree.Element, meta: _Scan, stamps: list[float]) -> list[float]:
    """Record what a finished element says. `stamps` holds the times of the current cycle."""
    if element.tag == "Frame":
        for file in element.iterfind("File"):
            page = file.get("filename", ""), int(file.get("page", 1)) - 1
            meta.places[page] = len(meta.times) + 1, len(stamps)
        stamps.append(float(element.get("absoluteTime") or element.get("relativeTime") or "nan"))
        element.clear()
    elif element.tag == "Sequence":
        if kind := element.get("type"):
            meta.volumes = "ZSeries" in kind
        meta.bidirectional = element.get("bidirectionalZ") == "True"
        meta.times.append(stamps)
        element.clear()
        return []
    elif element.get("key") == "framePeriod":
        meta.period = element.get("value")
    elif element.get("key") == "micronsPerPixel":
        meta.microns = {axis.get("index"): axis.get("value") for axis in element}
    return stamps
