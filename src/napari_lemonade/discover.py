"""The pipeline on one page: open, prepare, train, and assemble the result."""

import hashlib
import math
import os
import time
import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch

from napari_lemonade.analysis.assess import assess
from napari_lemonade.engines.assemble import about_video, assemble, in_source_frames
from napari_lemonade.engines.fast import fit_fast
from napari_lemonade.engines.paper import fit_paper
from napari_lemonade.engines.replay import replay
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.model.checkpoint import UNSAVED, Checkpoint
from napari_lemonade.model.device import arithmetic, pick_device
from napari_lemonade.monitor import Monitor, Stopped
from napari_lemonade.prepare.cache import compressed
from napari_lemonade.prepare.compress import Components, Compressed, compress
from napari_lemonade.prepare.grid import Grid
from napari_lemonade.prepare.limits import AUTO_MOTIFS, check_job
from napari_lemonade.result import Result
from napari_lemonade.result.parts import BELIEVED
from napari_lemonade.result.result import default_notes
from napari_lemonade.settings import (
    DEFAULT_SURROGATES,
    MAX_MOTIFS,
    Settings,
    check_surrogates,
    make_settings,
)
from napari_lemonade.video import Video, as_video

_DEFAULT = Settings()
_SAME_RATE = 0.03  # Beyond this, the end of a 30-frame motif is a frame out.


def find_motifs(
    video: Any,
    n_motifs: int | Literal["auto"] = _DEFAULT.n_motifs,
    motif_length: int = _DEFAULT.motif_length,
    prior_odds: float = _DEFAULT.prior_odds,
    beta_kl: float = _DEFAULT.beta_kl,
    *,
    region: Any = None,
    frame_rate: float | None = None,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Result:
    """Find repeating firing patterns in a calcium imaging video.

    With a number for `n_motifs`, that many come back whether or not they exist: `assess` says
    which to believe.

    Parameters
    ----------
    video
        A `Video`, a path, or any (T, Y, X) array. Raw camera counts need no preparation, but
        motion must have been corrected.
    n_motifs
        M, or "auto" for only the distinct, significant motifs, already assessed.
    motif_length
        F, the longest that a motif can last, in frames.
    prior_odds, beta_kl
        ã and β_KL: the prior odds of an activation in any one frame, and that prior's weight.
    region
        A (Y, X) mask, or (top, bottom, left, right) in pixels. Only this part is analysed.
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
        `engine`, `device`, `seed`, `steps` and the other fields of `Settings`.
    """
    chosen = make_settings(
        n_motifs=n_motifs,
        motif_length=motif_length,
        prior_odds=prior_odds,
        beta_kl=beta_kl,
        **settings,
    ).resolved()
    source = as_video(video, frame_rate)
    grid = Grid.choose(source.data.shape, chosen, region)
    check_job(grid, chosen)
    check_surrogates(n_surrogates)
    began, monitor = time.monotonic(), monitor or Monitor()
    device, passed_over = pick_device(chosen.device)
    small = compressed(source, grid, chosen, monitor)
    early = passed_over + small.warnings
    _announce(early)  # now, and not after hours of training
    run = _Run(source, small, chosen, device, monitor, began)
    if chosen.n_motifs == "auto":
        result = run.fit_significant(n_surrogates, checkpoint)
    else:
        result = run.fit(chosen.n_motifs, checkpoint)
    issued = (*source.warnings, *early)
    _announce(tuple(w for w in result.warnings if w not in issued and not w.startswith(UNSAVED)))
    return replace(result, warnings=passed_over + result.warnings)


def apply_motifs(
    result: Result, video: Any, *, frame_rate: float | None = None, monitor: Monitor | None = None
) -> Result:
    """Find the motifs of `result` in another recording of the same, registered, field.

    The new result has the same motifs, and activations and thresholds for `video`. A motif that is
    absent there has no events.
    """
    source, known = as_video(video, frame_rate), result.signature
    field, rates = tuple(source.data.shape[1:]), (result.frame_rate, source.frame_rate)
    if field != result.grid.source_shape[1:]:
        raise LemonadeError(
            "The motifs were found in frames of {} x {} pixels, and this video's are {} x {}. "
            "Give a recording of the same field, cropped and registered in the same way.".format(
                *result.grid.source_shape[1:], *field
            )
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
    settings, monitor = result.settings.model_copy(update={"frames": None}), monitor or Monitor()
    grid = Grid.choose(source.data.shape, settings, result.grid.region)
    check_job(grid, settings.model_copy(update={"engine": "fast"}))
    components = Components(known.footprints, known.cell_sized)
    small = compress(source.data, grid, settings, monitor, components)
    activations, thresholds = replay(small, known, settings.seed, monitor)
    applied = replace(
        result,
        activations=in_source_frames(activations, grid),
        thresholds=thresholds,
        settings=settings,
        assessments=None,
        details=result.details | {"applied_from": result.source.name},
    )
    _announce(small.warnings)
    return about_video(applied, source, small)


@dataclass(frozen=True)
class _Run:
    """A compressed video, ready to be fitted."""

    video: Video
    small: Compressed
    settings: Settings
    device: torch.device
    monitor: Monitor
    began: float

    def fit(self, n_motifs: int, checkpoint: str | os.PathLike[str] | None) -> Result:
        settings = self.settings
        saved = None if checkpoint is None else Checkpoint(Path(checkpoint), self._fingerprint())
        engine = partial(fit_paper, self.video.data) if settings.engine == "paper" else fit_fast
        with arithmetic(settings.precision):
            fitted = engine(self.small, n_motifs, settings, self.device, self.monitor, saved)
        done = len(fitted.losses)
        details = {
            "device": str(self.device),
            "steps_done": done,
            "stopped": done < (settings.steps or 0),
            "seconds": round(time.monotonic() - self.began, 2),
        }
        result = assemble(fitted, self.video, self.small, settings, details)
        if saved is not None and saved.failure:
            result = _noting(result, saved.failure)
        if details["stopped"]:
            return _noting(result, f"Training was stopped after {done} of {settings.steps} steps.")
        return result

    def fit_significant(
        self, n_surrogates: int, checkpoint: str | os.PathLike[str] | None
    ) -> Result:
        """Fit more motifs than there are, and keep those that are believed."""
        count = AUTO_MOTIFS
        while True:
            result = self.fit(count, checkpoint)
            try:
                result = assess(result, self.video, n_surrogates=n_surrogates, monitor=self.monitor)
            except Stopped:
                return _noting(result, "Stopped before the test, so all candidates are shown.")
            kept = [m for m, verdict in enumerate(result.verdicts or ()) if verdict in BELIEVED]
            if len(kept) < count - 1 or count == MAX_MOTIFS or self.settings.engine == "paper":
                return replace(result.select(kept), notes=default_notes(len(kept)))
            count, checkpoint = min(2 * count, MAX_MOTIFS), None

    def _fingerprint(self) -> str:
        """What a checkpoint must share with the run that resumes it."""
        grid = self.small.grid
        # Without the defaults, so that a setting added in a later release changes nothing.
        fixed = self.settings.model_dump_json(
            exclude={"steps", "device", "low_memory"}, exclude_defaults=True
        )
        digest = hashlib.sha256(f"{fixed}{grid.start}{grid.stop}".encode())
        digest.update(grid.inside().tobytes())
        for t in np.linspace(0, grid.shape[0] - 1, 8).astype(int):
            digest.update(grid.read(self.video.data, t, t + 1).tobytes())
        return digest.hexdigest()


def _noting(result: Result, warning: str) -> Result:
    return replace(result, warnings=(*result.warnings, warning))


def _announce(messages: tuple[str, ...]) -> None:
    for message in messages:
        warnings.warn(message, LemonadeWarning, stacklevel=3)
