"""What is to be done for one recording, and what came of each fit."""

import hashlib
import itertools
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_lemonade.batch.tables import beside
from napari_lemonade.errors import LemonadeError
from napari_lemonade.settings import VARIED, Settings, make_settings
from napari_lemonade.video.video import PICKS

_SUITE2P = re.compile(r"([^/]+)/suite2p(?:/(plane\d+|combined))?(?:/F\.npy)?$")


@dataclass(frozen=True)
class Outcome:
    """One recording with one choice of settings. "skipped" means that `path` was up to date."""

    video: str
    settings: Settings
    path: Path
    status: Literal["done", "skipped", "failed"]
    error: str = ""
    events: tuple[int, ...] = ()
    verdicts: tuple[str, ...] = ()
    p_values: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()
    p_at_floor: tuple[bool, ...] = ()
    relations: tuple[tuple[Any, ...], ...] = ()  # the rows of relations.csv
    findings: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    periodic: tuple[bool, ...] = ()
    read_as: str = ""  # how another tool's cells were understood
    inventory: str = ""  # how many cells and candidates there are

    @property
    def report(self) -> Path:
        return report_path(self.path)


@dataclass(frozen=True)
class Job:
    """All fits of one recording. They go to one worker, which finds its cells once."""

    video: str
    fits: tuple[Settings, ...]
    folder: Path
    open_options: dict[str, Any]
    region: tuple[int, ...] | None
    n_surrogates: int
    assess: bool
    threads: int
    behaviour: str | list[str] | None = None
    behaviour_options: dict[str, Any] = field(default_factory=dict)
    cells: Any = None

    def path(self, settings: Settings) -> Path:
        """A name that is safe everywhere, and tells same-named files and their channels apart."""
        picks = [self.open_options.get(name) for name in PICKS]
        origin = hashlib.sha256(os.fsencode(f"{self.video}{picks}")).hexdigest()[:8]
        stem = re.sub(r"[^\w-]+", "_", self._name()).strip("_-")[:40] or "video"
        values = "_".join(f"{mark}{getattr(settings, name)}" for name, mark in VARIED.items())
        return self.folder / f"{stem}-{origin}_{values}.lemonade"

    def outlines(self) -> Any:
        """`cells`. A path with ``{name}`` is beside the recording, and takes its name."""
        if isinstance(self.cells, str) and "{name}" in self.cells:
            return beside(self.video, self.cells)
        return self.cells

    def _name(self) -> str:
        """suite2p calls all its folders the same, so they go by the one that they lie in."""
        found = _SUITE2P.search(Path(self.video).as_posix())
        if not found or "frame_shape" in self.open_options:  # which opens its movie
            return Path(self.video).stem
        return "_".join(filter(None, found.groups()))

    def failed(self, settings: Settings, error: BaseException) -> Outcome:
        cause = (
            str(error) if isinstance(error, LemonadeError) else f"{type(error).__name__}: {error}"
        )
        return Outcome(self.video, settings, self.path(settings), "failed", cause)


def report_path(result: Path) -> Path:
    return result.parent / "reports" / f"{result.stem}.html"


def combinations(settings: dict[str, Any]) -> tuple[Settings, ...]:
    """Every distinct combination of the `VARIED` settings, each one value or several."""
    varied = {
        name: list(values) if np.ndim(values) else [values]
        for name, values in settings.items()
        if name in VARIED
    }
    if not all(varied.values()):
        raise LemonadeError("A list of values is empty. Give at least one, or leave it out.")
    chosen = (dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values()))
    return tuple(dict.fromkeys(make_settings(**(settings | one)).resolved() for one in chosen))
