"""What the worker thread does. Only these functions load torch."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_cache_path

import napari_lemonade as nl
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.result import Result
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video

if TYPE_CHECKING:
    from napari_lemonade.comparison.comparison import Comparison


@dataclass(frozen=True, eq=False)
class Request:
    """A fit that the user has asked for. `test` says whether to assess its result."""

    video: Video
    settings: Settings
    region: Any
    n_surrogates: int
    test: bool
    cells: Any = None


@dataclass(frozen=True)
class OnDevice(Progress):
    """Says where the training will run, which is known only once torch has loaded.

    `device` is empty where it depends on the size of the job, which is known only later still.
    """

    device: str = ""


def fit(request: Request, monitor: Monitor) -> Result:
    monitor.advance("Loading PyTorch", 0, 0)
    _load_torch()
    from napari_lemonade.model.device import pick_device

    settings = request.settings
    device = str(pick_device(settings.device)[0])
    undecided = settings.engine == "fast" and settings.device == "auto" and device != "cpu"
    monitor.report(OnDevice("Starting", 0, 0, device="" if undecided else device))
    return nl.find_motifs(
        request.video,
        region=request.region,
        cells=request.cells,
        n_surrogates=request.n_surrogates,
        monitor=monitor,
        checkpoint=_checkpoints() if settings.engine == "paper" else None,
        **settings.model_dump(),
    )


def find_repeats(
    examples: Any, result: Result, video: Video, n_surrogates: int, monitor: Monitor
) -> Result:
    _load_torch()
    return nl.find_repeats(
        video, examples, add_to=result, n_surrogates=n_surrogates, monitor=monitor
    )


def refit(result: Result, video: Video, n_surrogates: int, monitor: Monitor) -> Result:
    _load_torch()
    return nl.refit(result, video, n_surrogates=n_surrogates, monitor=monitor)


def reweigh(result: Result, prior_odds: float, beta_kl: float, _: Monitor) -> Result:
    _load_torch()
    return nl.reweigh(result, prior_odds, beta_kl)


def assess(result: Result, video: Video, n_surrogates: int, monitor: Monitor) -> Result:
    _load_torch()
    return nl.assess(result, video, n_surrogates=n_surrogates, monitor=monitor)


def apply(result: Result, video: Video, options: dict[str, Any], monitor: Monitor) -> Result:
    _load_torch()
    return nl.apply_motifs(result, video, monitor=monitor, **options)


def compare(results: list[Result], names: list[str], monitor: Monitor) -> "Comparison":
    _load_torch()
    return nl.compare(results, names=names, monitor=monitor)


def _load_torch() -> None:
    try:
        import_module("torch")
    except (ImportError, OSError) as error:
        remedy = "Install it again: see pytorch.org."
        if getattr(error, "winerror", None) == 1114:
            remedy = (
                "On Windows it must load before Qt does: close napari, and start it with the "
                "command napari-lemonade."
            )
        raise LemonadeError(f"PyTorch cannot be loaded ({error}). {remedy}") from error


def _checkpoints() -> Path | None:
    """Where a long run is saved, so that pressing Run again resumes it."""
    folder = user_cache_path("napari-lemonade") / "checkpoints"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder
