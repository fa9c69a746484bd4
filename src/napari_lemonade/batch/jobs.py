"""What is to be done for one recording, and what came of each fit."""

import hashlib
import itertools
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_lemonade.errors import LemonadeError
from napari_lemonade.settings import VARIED, Settings, make_settings
from napari_lemonade.video.video import PICKS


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

    def path(self, settings: Settings) -> Path:
        """A name that is safe everywhere, and tells same-named files and their channels apart."""
        picks = [self.open_options.get(name) for name in PICKS]
        origin = hashlib.sha256(os.fsencode(f"{self.video}{picks}")).hexdigest()[:8]
        stem = re.sub(r"[^\w-]+", "_", Path(self.video).stem).strip("_-")[:40] or "video"
        values = "_".join(f"{mark}{getattr(settings, name)}" for name, mark in VARIED.items())
        return self.folder / f"{stem}-{origin}_{values}.lemonade"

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
