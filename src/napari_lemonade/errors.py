"""The one error and the one warning that the package raises."""

from importlib import import_module
from types import ModuleType


class LemonadeError(Exception):
    """A refusal. The message names the cause and the remedy.

    It must not derive from ``RuntimeError``, which napari's generator workers swallow.
    """


class LemonadeWarning(UserWarning):
    """Something about the input that the user should know, though the work goes on."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or refuse with the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise LemonadeError(
            f"{purpose} needs the package '{module}', which is not installed. In the "
            f'napari-lemonade folder, run: pip install ".[{extra}]"'
        ) from error
