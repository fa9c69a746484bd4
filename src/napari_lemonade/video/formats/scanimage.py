"""ScanImage TIFFs, whose pages cycle through channels, then planes, then flyback frames."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import tifffile

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.compose import Indexed, grid_of
from napari_lemonade.video.formats.tiff_pages import Chain, Pages, open_tiff, page_at
from napari_lemonade.video.join import MAX_WARNINGS
from napari_lemonade.video.stored import Stored, positive

_PREFIX = r"(?:scanimage\.SI\d*|SI\d*|state)\."
_SETTING = re.compile(rf"(?:^|[\r\n])\s*{_PREFIX}([\w.]+) *= *([^\r\n]*)")
_NUMBERS = (r"frameNumberAcquisition *= *(\d+)", r"(?:frameNumbers|Frame Number) *= *(\d+)")
_SECONDS = r"frameTimestamps_sec *= *(\d+\.?\d*)"
_SPLIT_FILE = re.compile(r"(.*_\d{3,})_\d{3,}")  # name_acquisition_file


@dataclass(frozen=True)
class _Cycle:
    """One volume, in saved frames: `frames` with flyback, and `repeats` for each plane.

    `rate` is that of one plane, and `saved_rate` that of the saved frames, whatever their plane.
    """

    channels: int
    planes: int
    repeats: int
    frames: int
    averaged: int
    rate: float | None
    saved_rate: float | None


@dataclass(frozen=True)
class _Stretch:
    """`count` pages with none missing between them.

    `before` pages of their acquisition precede them, and the first has the timestamp `seconds`.
    """

    count: int
    before: int | None = None
    seconds: float | None = None


def settings(tiff: tifffile.TiffFile) -> dict[str, str]:
    """Return the acquisition settings as text. They are empty unless ScanImage wrote the file."""
    first = tiff.pages.first
    if first.is_imagej:
        return {}  # saved again, so the settings may no longer describe the pages
    text = f"{first.description}\n{first.software}"
    if tiff.is_bigtiff and first.is_scanimage:
        tiff.filehandle.seek(16)
        magic, _, length, _ = np.frombuffer(tiff.filehandle.read(16), "<u4").tolist()
        if magic == 0x07030301 and length < tiff.filehandle.size:
            text += "\n" + tiff.filehandle.read(length).decode("latin-1").strip("\0")
    return dict(_SETTING.findall(text))


def read(chains: list[Chain], settings: dict[str, str]) -> Stored:
    """Separate the channels and planes of consecutive files, which may end in mid-cycle."""
    pages, name = Pages(chains), chains[0].path.name
    cycle = _cycle(settings, name)
    places, pauses, missing = _place(chains, cycle)
    warnings = pages.warnings + missing
    frame, channel = np.divmod(places, cycle.channels)
    volume, within = np.divmod(frame, cycle.frames)
    plane, repeat = np.divmod(within, cycle.repeats)
    kept = np.flatnonzero(plane < cycle.planes)
    time = volume * cycle.repeats + repeat
    grid, incomplete = grid_of(kept, time[kept], plane[kept], channel[kept], name)
    if cycle.repeats > 1 and len(grid) > cycle.repeats:
        warnings += (
            f"{name} visits each plane for {cycle.repeats} frames at a time, so the frames of a "
            "plane are not evenly spaced.",
        )
    if _value(settings, "hRoiManager.mroiEnable"):
        warnings += (
            f"{name} has several scan regions, which are read as stored: one above another.",
        )
    first = grid[:, 0, 0]
    stamps = frame[first] / cycle.saved_rate + pauses[first] if cycle.saved_rate else None
    array, axes = Indexed(pages, grid), "TZC" + pages.axes
    return Stored(array, axes, cycle.rate, warnings=warnings + incomplete, stamps=stamps)


def _place(chains: list[Chain], cycle: _Cycle) -> tuple[Ints, Floats, tuple[str, ...]]:
    """Each page's place in an unbroken run of cycles, and the seconds of pause before it.

    Each acquisition starts a new cycle, wherever the last one stopped.
    """
    per_volume = cycle.frames * cycle.channels
    places, pauses, warnings = [], [], []
    at, origin, acquisition, pause, zero = 0, 0, None, 0.0, None
    for chain in chains:
        split = _SPLIT_FILE.fullmatch(chain.path.stem)
        for stretch in _stretches(chain, cycle):
            renamed = split is not None and split[1] != acquisition
            if renamed or (stretch.before is not None and origin + stretch.before < at):
                at = origin = -(-at // per_volume) * per_volume
                acquisition = split[1] if split else None
            if (start := origin + (stretch.before or 0)) > at:
                if at > origin:
                    warnings.append(
                        f"{start - at} images are missing in or before {chain.path.name}."
                    )
            else:
                start = at
            if at == origin and stretch.seconds is not None and cycle.saved_rate:
                late = stretch.seconds - start // cycle.channels / cycle.saved_rate
                zero = late if zero is None else zero
                pause = max(pause, late - zero)
            at = start + stretch.count
            places.append(np.arange(start, at))
            pauses.append(np.full(stretch.count, pause))
    if len(warnings) > MAX_WARNINGS:
        warnings[MAX_WARNINGS:] = [f"So are images in {len(warnings) - MAX_WARNINGS} more places."]
    return np.concatenate(places), np.concatenate(pauses), tuple(warnings)


def _value(settings: dict[str, str], *names: str) -> Any:
    """The first of these settings that is present. Versions differ in their names."""
    texts = (settings[name].strip() for name in names if name in settings)
    return next((tifffile.matlabstr2py(text) for text in texts if text not in ("", "[]")), None)


def _cycle(settings: dict[str, str], name: str) -> _Cycle:
    def count(*names: str) -> int:
        return int(positive(_value(settings, *names)) or 0)

    saved = _value(settings, "hChannels.channelSave", "channelsSave")
    flags = sum(count(f"acq.savingChannel{n}") for n in range(1, 5))
    channels = np.size(saved) if saved else count("acq.numberOfChannelsSave") or flags or 1
    averaged = (
        count("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave") or 1
    )
    rate = positive(_value(settings, "hRoiManager.scanFrameRate", "scanFrameRate", "acq.frameRate"))
    if period := positive(_value(settings, "hRoiManager.scanFramePeriod", "scanFramePeriod")):
        rate = rate or 1 / period
    rate = rate and rate / averaged
    single = _Cycle(channels, 1, 1, 1, averaged, rate, rate)

    stack = "hStackManager."
    # With a list of depths, numSlices keeps whatever value it last had.
    planes = count(
        f"{stack}actualNumSlices",
        f"{stack}slicesPerAcq",
        f"{stack}numSlices",
        "stackNumSlices",
        "acq.numberOfZSlices",
    ) or np.size(_value(settings, f"{stack}zs"))
    enabled = _value(settings, f"{stack}enable")
    if enabled is not None and not enabled:
        return single
    mode = _value(settings, f"{stack}stackMode")
    fast = mode == "fast" if mode else _value(settings, "hFastZ.enable", "fastZEnable")
    per_plane = (f"{stack}framesPerSlice", "acqNumFrames", "acq.numberOfFrames")
    if not fast and _value(settings, *per_plane) == np.inf:
        return single  # the first plane never ends
    # Frames scanned, before any averaging. Older versions move on after each frame of a volume.
    dwell = max(1, count(*per_plane)) if enabled or not fast or averaged > 1 else 1
    flyback = 0
    if fast:
        dwell = count(f"{stack}numFramesPerVolume") // planes or dwell
        if total := count(f"{stack}numFramesPerVolumeWithFlyback"):
            flyback = max(0, total - planes * dwell)
        elif _value(settings, "hFastZ.discardFlybackFrames", "fastZDiscardFlybackFrames") != 0:
            flyback = count("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
    if planes < 2 and not flyback:
        return single
    if fast and (dwell % averaged or flyback % averaged):
        raise LemonadeError(
            f"{name} averages {averaged} frames at a time, which does not divide its {dwell} per "
            f"plane and {flyback} of flyback, so its images mix planes and cannot be separated. "
            "Record with an averaging factor that divides both."
        )
    repeats = max(1, dwell // averaged)
    frames = planes * repeats + flyback // averaged
    volume_rate = positive(_value(settings, "hRoiManager.scanVolumeRate"))
    if repeats > 1:
        return _Cycle(channels, planes, repeats, frames, averaged, rate, rate)
    rate = volume_rate or (rate and rate / frames)
    return _Cycle(channels, planes, repeats, frames, averaged, rate, rate and rate * frames)


def _stretches(chain: Chain, cycle: _Cycle) -> list[_Stretch]:
    """Cut a file where its frame numbers jump or start again. Only a few pages are parsed."""
    channels = cycle.channels
    with open_tiff(chain.path) as tiff:

        @cache
        def field(page: int, *patterns: str) -> float | None:
            text = page_at(tiff, chain.headers[page]).description
            found = next(filter(None, (re.search(pattern, text) for pattern in patterns)), None)
            return float(found[1]) if found else None

        numbers = [field(page, *_NUMBERS) for page in range(min(len(chain), 2 * channels))]
        lead = numbers.count(numbers[0])
        steps = set(np.diff(np.array(numbers, float)) % cycle.averaged)
        if not all(numbers) or lead > channels or len(set(numbers[lead:][:channels])) > 1:
            return [_Stretch(len(chain))]  # the numbers do not count frames
        if steps - {0}:
            return [_Stretch(len(chain))]  # nor do they count the frames scanned

        def before(page: int) -> int | None:
            number = field(page, *_NUMBERS)
            if not number:
                return None
            return (int(number) - 1) // cycle.averaged * channels + (page - lead) % channels

        def breaks(first: int, last: int) -> list[int]:
            start, end = before(first), before(last)
            if start is None or end is None or end - start == last - first:
                return []
            middle = (first + last) // 2
            return [last] if middle == first else breaks(first, middle) + breaks(middle, last)

        edges = pairwise([0, *breaks(0, len(chain) - 1), len(chain)])
        return [_Stretch(stop - at, before(at), field(at, _SECONDS)) for at, stop in edges]
