"""The pipeline on one page: open, prepare, train, and assemble the result."""

import hashlib
import math
import os
import re
import time
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch

from napari_lemonade.cells import costs
from napari_lemonade.cells.cache import find_cells_once
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import DrawnCells, given_cells, need_pixels
from napari_lemonade.cells.limits import AUTO_MOTIFS, longest_motif, planned_grid
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.cells.own import own_components, same_cells
from napari_lemonade.engines.assemble import (
    about_video,
    assemble,
    in_source_frames,
    with_pace,
    with_warnings,
)
from napari_lemonade.engines.fast.engine import (
    fit_fast,
    job_size,
    measure_length,
    replay,
)
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.engines.paper import fit_paper
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.model.checkpoint import Checkpoint
from napari_lemonade.model.device import arithmetic, name_here, on_device, pick_device
from napari_lemonade.monitor import Monitor, Stopped
from napari_lemonade.plan import Step
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.result.events import THRESHOLD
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

_DEFAULT, _VERSION = Settings(), version("napari-lemonade")
_RELEASE_1 = {"window": 2000, "learning_rate": 3e-3}
_OF_THE_FIT = ("max_stretch", "candidates", "by_example", "fitted_with")  # details
_SAME_RATE = 0.03  # Beyond this, the end of a 30-frame motif is a frame out.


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
        _announce(found.warnings)  # now, and not after hours of training
    path = str(Path(cells).resolve()) if isinstance(cells, str | os.PathLike) else None
    if isinstance(cells, Cells) and not cells.source.options:
        path = next(iter(cells.source.paths), None)
    return Job(video, found, settings, monitor, began, path)


def apply_motifs(
    result: Result,
    video: Any,
    *,
    max_stretch: float | Literal["auto"] = "auto",
    register: Literal["auto", "rigid", "patches", "off"] | None = None,
    bad_frames: Any = None,
    frame_rate: float | None = None,
    monitor: Monitor | None = None,
) -> Result:
    """Find the motifs of `result` in another recording of the same field.

    The new result has the same motifs, and their activations in `video`. A motif that is absent
    there has no events. The fast engine's own recording gives the events of its fit again.

    `max_stretch` is how many times slower or faster an event may be: 10 finds replay that is
    compressed tenfold. With "auto", each motif varies as it did where it was learnt.

    The recording is steadied as the first was, and moved to match it, unless `register` is "off".
    If it does not look like the same field, there is a warning. `bad_frames` are left out.
    """
    source, known = as_recording(video, frame_rate), result.signature
    given = given_cells(source)
    frame, rates = tuple(source.data.shape[1:]), (result.frame_rate, source.frame_rate)
    if given is None and not result.located:
        raise LemonadeError(
            "The motifs were found in traces without footprints, so they cannot be placed on a "
            "video. Give the traces of the same cells."
        )
    if given is None and frame != result.grid.source_shape[1:]:
        sizes = (" x ".join(map(str, each)) for each in (result.grid.source_shape[1:], frame))
        raise LemonadeError(
            "The motifs were found in frames of {} pixels, and this video's are {}. "
            "Give a recording of the same field, cropped in the same way.".format(*sizes)
        )
    if rates[0] and rates[1] and not math.isclose(rates[0], rates[1], rel_tol=_SAME_RATE):
        raise LemonadeError(
            f"The motifs were found at a frame rate of {rates[0]:.4g} Hz, and this video's is "
            f"{rates[1]:.4g} Hz. Resample it, or give frame_rate if its own is wrong."
        )
    if known is None:
        raise LemonadeError(
            "This result does not record its cells. Pass it through assess, with the video that "
            "it was found in, and apply the result of that."
        )
    learnt = known.timing is not None
    asked = make_settings(
        register=register or (result.settings.register if learnt else "auto"), bad_frames=bad_frames
    )
    changes = {"frames": None, "bad_frames": asked.bad_frames, "register": asked.register}
    settings = result.settings.model_copy(update=changes)
    length = result.motif_length if result.learnt_lengths is None else "auto"
    planned = settings.model_copy(update={"engine": "fast", "motif_length": length})
    if given is not None:
        source = replace(source, data=DrawnCells(same_cells(given, known.components, result.grid)))
    grid = planned_grid(source, planned, result.grid.region)
    details = {key: value for key, value in result.details.items() if key not in _OF_THE_FIT}
    # Priors and thresholds that were set for another encoder would mean something else to this one.
    encoder = settings if learnt else _DEFAULT
    if max_stretch != "auto":
        details["max_stretch"] = make_settings(max_stretch=max_stretch).max_stretch
        encoder = encoder.model_copy(update={"max_stretch": details["max_stretch"]})
    background = result.background_model
    anatomy = background.mean() if background else known.components.image(grid.shape[1:])
    own = (known.components, anatomy) if given is None else ()
    monitor = monitor or Monitor()
    with monitor.job():
        monitor.expect(costs.of_encoding(grid, given_cells(source)))
        cells = find_cells_once(source, grid, settings, monitor, *own)
        monitor.expect(costs.of_encoding(grid, cells))
        monitor.advance(Step.ENCODE, 0, 1)
    if given is None:
        _announce(cells.warnings)
    (activations, pace), notices = on_device(
        name_here(settings.device),
        partial(replay, cells, known, encoder, free=max_stretch != "auto"),
        job_size(cells),
    )
    applied = replace(
        result,
        activations=in_source_frames(activations, grid),
        thresholds=result.thresholds if learnt else np.full(result.n_motifs, THRESHOLD, np.float32),
        settings=settings,
        assessments=None,
        behaviour=None,
        notes=tuple(Note(note.name, note.hidden, note.decision) for note in result.notes),
        doubted=None,
        edits=(),
        details=details | {"applied_from": result.source.name, "applied_with": _VERSION},
    )
    return with_warnings(about_video(with_pace(applied, pace, grid), source, cells), notices)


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
        _announce(stopped)
        return fitted, notices + stopped

    def assemble(self, fitted: Fitted, device: torch.device) -> Result:
        details: dict[str, Any] = {
            "version": _VERSION,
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
            _announce(notice := ("Stopped before the test, so all candidates are shown.",))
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


def _announce(messages: tuple[str, ...]) -> None:
    for message in messages:
        warnings.warn(message, LemonadeWarning, stacklevel=3)
