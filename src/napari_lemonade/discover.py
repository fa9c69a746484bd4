"""The pipeline on one page: open, prepare, train, and assemble the result."""

import hashlib
import math
import os
import re
import time
import warnings
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch

from napari_lemonade.cells import costs
from napari_lemonade.cells.cache import find_cells_once
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import given_cells, need_pixels
from napari_lemonade.cells.limits import AUTO_MOTIFS, longest_motif, planned_grid
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.cells.own import own_components
from napari_lemonade.engines.assemble import (
    assemble,
    with_warnings,
)
from napari_lemonade.engines.fast.engine import (
    fit_fast,
    job_size,
    measure_length,
)
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.engines.paper import fit_paper
from napari_lemonade.errors import LemonadeWarning
from napari_lemonade.model.checkpoint import Checkpoint
from napari_lemonade.model.device import arithmetic, on_device, pick_device
from napari_lemonade.monitor import Monitor, Stopped
from napari_lemonade.plan import Step
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.result.parts import Note
from napari_lemonade.settings import (
    DEFAULT_SURROGATES,
    MAX_MOTIFS,
    Settings,
    check_surrogates,
    make_settings,
)
from napari_lemonade.verdicts.assess import assess, judged
from napari_lemonade.video import Video

_DEFAULT, VERSION = Settings(), version("napari-lemonade")
_RELEASE_1 = {"window": 2000, "learning_rate": 3e-3}


def find_motifs(
    video: Any,
    n_motifs: int | Literal["auto"] = _DEFAULT.n_motifs,
    motif_length: int | Literal["auto"] = _DEFAULT.motif_length,
    prior_odds: float = _DEFAULT.prior_odds,
    beta_kl: float = _DEFAULT.beta_kl,
    *,
    region: Any = None,
    cells: Any = None,
    frame_rate: float | None = None,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Result:
    """Find repeating firing patterns in a calcium imaging video.

    With a number for `n_motifs`, that many come back, of which the surplus is empty or chance:
    `assess` says which to believe.

    Parameters
    ----------
    video
        A `Video`, a path, or any (T, Y, X) array. Raw camera counts need no preparation. What
        `open_cells` returns can take its place, here and wherever a video is taken.
    n_motifs
        M, or "auto" for only the distinct, significant motifs, already assessed.
    motif_length
        F, the longest that a motif can last, in frames, or "auto" for no such limit. The fast
        engine finds each motif's own length, which is in `Result.lengths`.
    prior_odds, beta_kl
        ã and β_KL: the prior odds of an activation in any one frame, and that prior's weight.
    region
        A (Y, X) mask, or (top, bottom, left, right) in pixels. Only this part is analysed.
    cells
        Your own cells, to be traced in place of those that would be detected: a label image, the
        path of one or of an ImageJ RoiSet.zip, or another tool's cells with their footprints.
    frame_rate
        In Hz, where the video has none or a wrong one.
    n_surrogates
        For "auto", as in `assess`.
    monitor
        Receives progress, and can pause or stop the run. Stopping, like Ctrl-C, keeps what has
        been learnt.
    checkpoint
        A file, or a folder for one, in which training is saved and from which it resumes.
    **settings
        `max_stretch`, `register`, `bad_frames`, `engine` and the other fields of `Settings`.
    """
    chosen = make_settings(
        n_motifs=n_motifs,
        motif_length=motif_length,
        prior_odds=prior_odds,
        beta_kl=beta_kl,
        **settings,
    ).resolved()
    check_surrogates(n_surrogates)
    source, monitor = as_recording(video, frame_rate), monitor or Monitor()

    def work(device: torch.device) -> Result:
        fitted, notices = job.fit(checkpoint, device)
        if chosen.n_motifs == "auto":
            return with_warnings(job.believed(fitted, n_surrogates, device), notices)
        return with_warnings(job.assemble(fitted, device), notices)

    with monitor.job():
        job = prepare(source, chosen, region, cells, monitor)
        size = job_size(job.cells) if chosen.engine == "fast" else math.inf
        return with_warnings(*on_device(chosen.device, work, size))


def prepare(video: Video, settings: Settings, region: Any, cells: Any, monitor: Monitor) -> "Job":
    """Check a job, and find or trace the cells of its `video`."""
    began, grid = time.monotonic(), planned_grid(video, settings, region)
    if cells is not None:
        need_pixels(video, "Tracing your own cells")
    own = None if cells is None else own_components(cells, grid)
    pick_device(settings.device)  # A wrong one is refused before the video is read.
    tested = settings.n_motifs == "auto" or monitor.awaits(Step.JUDGE)

    def expect(known: Cells | None) -> None:
        tests = costs.of_tests(grid, known) if tested else {}
        monitor.expect(costs.of_fit(grid, settings, known), tests)

    expect(given_cells(video))
    found = find_cells_once(video, grid, settings, monitor, own)
    expect(found)
    if not found.understood:  # Another tool's cells gave theirs when they were opened.
        announce(found.warnings)  # now, and not after hours of training
    path = str(Path(cells).resolve()) if isinstance(cells, str | os.PathLike) else None
    if isinstance(cells, Cells) and not cells.source.options:
        path = next(iter(cells.source.paths), None)
    return Job(video, found, settings, monitor, began, path)


@dataclass(frozen=True)
class Job:
    """A video's cells, ready to be fitted."""

    video: Video
    cells: Cells
    settings: Settings
    monitor: Monitor
    began: float = field(default_factory=time.monotonic)
    cells_from: str | None = None

    def fit(
        self, checkpoint: str | os.PathLike[str] | None, device: torch.device
    ) -> tuple[Fitted, tuple[str, ...]]:
        """The motifs, and the warnings that training gave."""
        settings, cells = self.settings, self.cells
        saved = None if checkpoint is None else Checkpoint(Path(checkpoint), self._fingerprint())
        length, rest = longest_motif(cells.grid, settings), (device, self.monitor)
        count = MAX_MOTIFS if settings.n_motifs == "auto" else settings.n_motifs
        with arithmetic(settings.precision):
            if settings.engine == "fast":
                fitted = fit_fast(cells, count, length, settings, *rest, saved)
            else:
                count = AUTO_MOTIFS if settings.n_motifs == "auto" else count
                if settings.motif_length == "auto":
                    length = measure_length(cells, count, length, settings, *rest)
                frames = steadied(self.video.data, cells.motion)
                fitted = fit_paper(frames, cells, count, length, settings, *rest, saved)
        notices = tuple(saved.notices) if saved else ()
        if fitted.finished:
            return fitted, notices
        most = f"{settings.steps}" if settings.engine == "paper" else f"at most {settings.steps}"
        stopped = (f"Training was stopped after {len(fitted.losses)} of {most} steps.",)
        announce(stopped)
        return fitted, notices + stopped

    def assemble(self, fitted: Fitted, device: torch.device) -> Result:
        details: dict[str, Any] = {
            "version": VERSION,
            "method": fitted.method,
            "device": str(device),
            "steps_done": len(fitted.losses),
            "stopped": not fitted.finished,
            "seconds": round(time.monotonic() - self.began, 2),
        }
        details |= {"cells_from": self.cells_from} if self.cells_from else {}
        return assemble(fitted, self.video, self.cells, self.settings, details)

    def believed(self, fitted: Fitted, n_surrogates: int, device: torch.device) -> Result:
        """Test all that was found, and keep what passes."""
        candidates = self.assemble(fitted, device)
        try:
            if self.settings.background == "none":  # The test needs it gone.
                tested = assess(
                    candidates, self.video, n_surrogates=n_surrogates, monitor=self.monitor
                )
            else:
                tested = judged(candidates, self.cells, n_surrogates, device, self.monitor)
        except Stopped:
            announce(notice := ("Stopped before the test, so all candidates are shown.",))
            return with_warnings(candidates, notice)
        kept = {m: found for m, found in enumerate(tested.assessments or ()) if found.believed}
        result = self.assemble(fitted.select(list(kept)), device)
        doubted = _doubted(tested, list(kept))
        result = replace(result, assessments=tuple(kept.values()), doubted=doubted)
        return with_warnings(result, tested.warnings)

    def _fingerprint(self) -> str:
        """What a checkpoint must share with the run that resumes it."""
        grid = self.cells.grid
        # Without the defaults, so that a setting added in a later release changes nothing.
        # The fast engine of release 1 had these two, and its checkpoints must be recognised.
        unset: dict[str, Any] = {
            k: v for k, v in _RELEASE_1.items() if getattr(self.settings, k) is None
        }
        if self.settings.register == "off":  # as in its presets, which had no such setting
            unset["register"] = "auto"
        fixed = self.settings.model_copy(update=unset).model_dump_json(
            exclude={"steps", "device", "low_memory"}, exclude_defaults=True
        )
        digest = hashlib.sha256(f"{fixed}{grid.start}{grid.stop}".encode())
        digest.update(grid.inside().tobytes())
        if self.cells.components.numbers is not None:
            digest.update(self.cells.components.footprints.indices.astype(np.int64).tobytes())
        for t in np.linspace(0, grid.shape[0] - 1, 8).astype(int):
            digest.update(grid.read(self.video.data, t, t + 1).tobytes())
        return digest.hexdigest()


def _doubted(tested: Result, believed: list[int]) -> Result:
    """The other motifs that have events, without what they share with the believed ones."""
    rest = [m for m, starts in enumerate(tested.events()) if len(starts) and m not in believed]
    names = {tested.notes[m].name: f"Motif {n + 1}" for n, m in enumerate(believed)}
    doubted = tested.select(rest)
    assessments = (
        replace(each, reason=re.sub(r"Motif \d+", lambda old: names[old[0]], each.reason))
        for each in doubted.assessments or ()
    )
    return replace(
        doubted,
        notes=tuple(Note(f"Candidate {n + 1}") for n in range(len(rest))),
        assessments=tuple(assessments),
        activity=None,
        background_model=None,
        motion=None,
    )


def announce(messages: tuple[str, ...]) -> None:
    for message in messages:
        warnings.warn(message, LemonadeWarning, stacklevel=3)
