"""ScanImage TIFFs, whose pages cycle through channels, then planes, then flyback frames."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import tifffile

from napari_lemonade.video.compose import Indexed, grid_of
from napari_lemonade.video.formats.tiff_pages import Chain, Pages, open_tiff, page_at
from napari_lemonade.video.stored import Stored, positive

_PREFIX = r"(?:scanimage\.SI\d*|SI\d*|state)\."
_SETTING = re.compile(rf"(?:^|[\r\n])\s*{_PREFIX}([\w.]+) *= *([^\r\n]*)")
_SPLIT_FILE = re.compile(r"(.*_\d{3,})_\d{3,}")  # name_acquisition_file


@dataclass(frozen=True)
class _Cycle:
    """One volume. `frames` counts flyback too, and `repeats` is the frames saved per plane."""

    channels: int
    planes: int
    repeats: int
    frames: int
    averaged: int
    rate: float | None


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
    pages, cycle, name = Pages(chains), _cycle(settings), chains[0].path.name
    per_volume = cycle.frames * cycle.channels
    warnings, spans = pages.warnings, []
    at, origin, acquisition = 0, 0, None
    for chain in chains:
        split = _SPLIT_FILE.fullmatch(chain.path.stem)
        if split and split[1] != acquisition:
            at = origin = -(-at // per_volume) * per_volume
            acquisition = split[1]
        if per_volume > 1 and (start := origin + _pages_before(chain, cycle)) > at:
            if at > origin:
                warnings += (f"{start - at} images are missing before {chain.path.name}.",)
            at = start
        spans.append(np.arange(at, at + len(chain)))
        at += len(chain)
    frame, channel = np.divmod(np.concatenate(spans), cycle.channels)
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
    array = Indexed(pages, grid)
    return Stored(array, "TZC" + pages.axes, cycle.rate, warnings=warnings + incomplete)


def _value(settings: dict[str, str], *names: str) -> Any:
    """The first of these settings that is present. Versions differ in their names."""
    texts = (settings[name].strip() for name in names if name in settings)
    return next((tifffile.matlabstr2py(text) for text in texts if text not in ("", "[]")), None)


def _cycle(settings: dict[str, str]) -> _Cycle:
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
    single = _Cycle(channels, 1, 1, 1, averaged, rate)

    stack = "hStackManager."
    planes = count(
        f"{stack}actualNumSlices", f"{stack}numSlices", "stackNumSlices", "acq.numberOfZSlices"
    ) or np.size(_value(settings, f"{stack}zs"))
    enabled = _value(settings, f"{stack}enable")
    if planes < 2 or (enabled is not None and not enabled):
        return single
    mode = _value(settings, f"{stack}stackMode")
    fast = mode == "fast" if mode else _value(settings, "hFastZ.enable", "fastZEnable")
    per_plane = (f"{stack}framesPerSlice", "acqNumFrames", "acq.numberOfFrames")
    if not fast and _value(settings, *per_plane) == np.inf:
        return single  # the first plane never ends
    repeats = max(1, count(*per_plane) // averaged) if enabled or not fast else 1
    flyback = 0
    if fast:
        if listed := count(f"{stack}numFramesPerVolume"):
            repeats = max(1, listed // planes // averaged)
        if total := count(f"{stack}numFramesPerVolumeWithFlyback"):
            flyback = total - (listed or planes * repeats * averaged)
        elif _value(settings, "hFastZ.discardFlybackFrames", "fastZDiscardFlybackFrames") != 0:
            flyback = count("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
    frames = planes * repeats + max(0, flyback)
    if repeats == 1:
        rate = positive(_value(settings, "hRoiManager.scanVolumeRate")) or (rate and rate / frames)
    return _Cycle(channels, planes, repeats, frames, averaged, rate)


def _pages_before(chain: Chain, cycle: _Cycle) -> int:
    """How many pages of its acquisition precede a file, by its frame numbers, or 0 if unknown."""
    numbers = []
    with open_tiff(chain.path) as tiff:
        for offset in chain.headers[: 2 * cycle.channels]:
            text = page_at(tiff, offset).description
            found = re.search(r"frameNumberAcquisition *= *(\d+)", text) or re.search(
                r"(?:frameNumbers|Frame Number) *= *(\d+)", text
            )
            if not found:
                return 0
            numbers.append(int(found[1]))
    lead = numbers.count(numbers[0])
    if lead > cycle.channels or len(set(numbers[lead : lead + cycle.channels])) > 1:
        return 0  # the numbers do not count frames
    return ((numbers[0] - 1) // cycle.averaged + 1) * cycle.channels - lead
