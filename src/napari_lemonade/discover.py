"""The pipeline on one page: open, prepare, train, and assemble the result."""

import hashlib
import math
import os
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_lemonade.engines.assemble import assemble
from napari_lemonade.engines.fast import fit_fast
from napari_lemonade.engines.paper import fit_paper
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.model.checkpoint import Checkpoint
from napari_lemonade.model.device import pick_device
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.cache import compressed
from napari_lemonade.prepare.grid import Grid
from napari_lemonade.prepare.limits import AUTO_MOTIFS, check_job
from napari_lemonade.result import Result
from napari_lemonade.settings import Settings, make_settings
from napari_lemonade.video import Video, as_video

_DEFAULT = Settings()


def find_motifs(
    video: Any,
    n_motifs: int | Literal["auto"] = _DEFAULT.n_motifs,
    motif_length: int = _DEFAULT.motif_length,
    prior_odds: float = _DEFAULT.prior_odds,
    beta_kl: float = _DEFAULT.beta_kl,
    *,
    region: Any = None,
    frame_rate: float | None = None,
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
    source = _with_rate(as_video(video), frame_rate)
    grid = Grid.choose(source.data.shape, chosen, region)
    check_job(grid, chosen)
    monitor = monitor or Monitor()
    count = AUTO_MOTIFS if chosen.n_motifs == "auto" else chosen.n_motifs
    result = _fit(source, grid, count, chosen, monitor, checkpoint)
    _announce(result, source)
    return result


def _fit(
    video: Video,
    grid: Grid,
    n_motifs: int,
    settings: Settings,
    monitor: Monitor,
    checkpoint: str | os.PathLike[str] | None,
) -> Result:
    began, device = time.monotonic(), pick_device(settings.device)
    small = compressed(video, grid, settings, monitor)
    saved = None
    if checkpoint is not None:
        saved = Checkpoint(Path(checkpoint), _fingerprint(video, grid, n_motifs, settings))
    if settings.engine == "paper":
        fitted = fit_paper(video.data, small, n_motifs, settings, device, monitor, saved)
    else:
        fitted = fit_fast(small, n_motifs, settings, device, monitor, saved)
    done = len(fitted.losses)
    details = {
        "device": str(device),
        "steps_done": done,
        "stopped": done < (settings.steps or 0),
        "seconds": round(time.monotonic() - began, 2),
    }
    result = assemble(fitted, video, small, settings, details)
    if details["stopped"]:
        note = f"Training was stopped after {done} of {settings.steps} steps."
        result = replace(result, warnings=(*result.warnings, note))
    return result


def _with_rate(video: Video, frame_rate: float | None) -> Video:
    if frame_rate is None:
        return video
    if not (isinstance(frame_rate, int | float | np.number) and 0 < frame_rate < math.inf):
        raise LemonadeError(f"The frame rate cannot be {frame_rate!r}. Give it in Hz, above 0.")
    return replace(video, frame_rate=float(frame_rate))


def _fingerprint(video: Video, grid: Grid, n_motifs: int, settings: Settings) -> str:
    """What a checkpoint must share with the run that resumes it."""
    fixed = settings.model_dump_json(exclude={"steps", "device", "low_memory"})
    digest = hashlib.sha256(f"{fixed}{n_motifs}{grid.start}{grid.stop}".encode())
    digest.update(grid.inside().tobytes())
    for t in np.linspace(0, grid.shape[0] - 1, 8).astype(int):
        digest.update(grid.read(video.data, t, t + 1).tobytes())
    return digest.hexdigest()


def _announce(result: Result, video: Video) -> None:
    """Issue the warnings that opening the video has not issued already."""
    for message in result.warnings[len(video.warnings) :]:
        warnings.warn(message, LemonadeWarning, stacklevel=3)
