"""Find repeating neuronal firing patterns directly in calcium imaging videos.

The public names are imported on first use, so that loading the plugin imports neither torch nor Qt.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_lemonade.analysis.relations.relate import relate as relate
    from napari_lemonade.applying import apply_motifs as apply_motifs
    from napari_lemonade.batch import run_batch as run_batch
    from napari_lemonade.behaviour.opening import open_behaviour as open_behaviour
    from napari_lemonade.cells.opening import open_cells as open_cells
    from napari_lemonade.comparison.compare import compare as compare
    from napari_lemonade.discover import find_motifs as find_motifs
    from napari_lemonade.errors import LemonadeError as LemonadeError
    from napari_lemonade.errors import LemonadeWarning as LemonadeWarning
    from napari_lemonade.monitor import Monitor as Monitor
    from napari_lemonade.result import Result as Result
    from napari_lemonade.result import load_result as load_result
    from napari_lemonade.settings import PRESETS as PRESETS
    from napari_lemonade.settings import Settings as Settings
    from napari_lemonade.steering.examples import find_repeats as find_repeats
    from napari_lemonade.steering.refit import refit as refit
    from napari_lemonade.steering.refit import reweigh as reweigh
    from napari_lemonade.verdicts.assess import assess as assess
    from napari_lemonade.video import Video as Video
    from napari_lemonade.video import open_video as open_video

__version__ = version("napari-lemonade")

_HOMES = {
    "LemonadeError": "errors",
    "LemonadeWarning": "errors",
    "Monitor": "monitor",
    "PRESETS": "settings",
    "Result": "result",
    "Settings": "settings",
    "Video": "video",
    "apply_motifs": "applying",
    "assess": "verdicts.assess",
    "compare": "comparison.compare",
    "find_motifs": "discover",
    "find_repeats": "steering.examples",
    "load_result": "result",
    "open_behaviour": "behaviour.opening",
    "open_cells": "cells.opening",
    "open_video": "video",
    "refit": "steering.refit",
    "relate": "analysis.relations.relate",
    "reweigh": "steering.refit",
    "run_batch": "batch",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
