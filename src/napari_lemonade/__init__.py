"""Find repeating neuronal firing patterns directly in calcium imaging videos.

The public names are imported on first use, so that loading the plugin imports neither torch nor Qt.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_lemonade.errors import LemonadeError, LemonadeWarning
    from napari_lemonade.video import Video, open_video

__version__ = version("napari-lemonade")
__all__ = [
    "LemonadeError",
    "LemonadeWarning",
    "Video",
    "open_video",
]

_HOMES = {
    "LemonadeError": "errors",
    "LemonadeWarning": "errors",
    "Video": "video",
    "open_video": "video",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
