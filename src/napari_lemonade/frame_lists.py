"""Lists of frames, kept as text such as "17, 300-305"."""

import re
from typing import Any

import numpy as np

from napari_lemonade.arrays import Bools
from napari_lemonade.errors import LemonadeError


def as_text(frames: Any) -> str:
    """From such text, frame numbers, ranges of them, or a mask. Anything else is a ValueError."""
    if isinstance(frames, str):
        runs = _runs(frames)
    else:
        parts = frames if isinstance(frames, list | tuple | set) else [frames]
        given = np.concatenate([np.ravel(part) for part in parts if np.size(part)] or [np.empty(0)])
        given = np.flatnonzero(given) if given.dtype == bool else given
        if given.dtype.kind not in "iuf" or not np.all((given >= 0) & (given == np.floor(given))):
            raise ValueError("frames are whole numbers from 0")
        runs = [(int(t), int(t)) for t in given]
    merged: list[list[int]] = []
    for first, last in sorted(runs):
        if merged and first <= merged[-1][1] + 1:
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in merged)


def as_mask(text: str, n_frames: int) -> Bools:
    mask = np.zeros(n_frames, bool)
    for first, last in _runs(text):
        if last >= n_frames:
            raise LemonadeError(
                f"Bad frame {last} is not in this video. Give frames from 0 to {n_frames - 1}."
            )
        mask[first : last + 1] = True
    return mask


def _runs(text: str) -> list[tuple[int, int]]:
    runs = []
    for part in re.sub(r"\s*[-–]\s*", "-", text).replace(",", " ").replace(";", " ").split():
        found = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", part)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise ValueError(f"'{part}' is neither a frame nor a range of them")
        runs.append((int(found[1]), int(found[2] or found[1])))
    return runs
