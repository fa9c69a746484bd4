"""The one error and the one warning that the package raises."""

import traceback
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


def raised_in(error: Exception) -> str:
    """The name of the module that raised `error`, as far as that is known."""
    modules = [
        frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    return next(filter(None, reversed(modules)), "")


def unreadable(name: object, error: Exception) -> LemonadeError:
    """The refusal for an `error` that came while reading a file, and is no proof against it."""
    if isinstance(error, MemoryError):
        return LemonadeError(
            f"Reading {name} needs more memory than there is ({error}). Read fewer frames at once."
        )
    if isinstance(error, OSError) and type(error).__module__ == "builtins" and error.errno:
        return LemonadeError(
            f"Cannot read {name}: {error.strerror}. Check that it is still there, that you may "
            "read it, and that no other program is writing it."
        )
    place = f" in {module}" if (module := raised_in(error)) else ""
    return LemonadeError(
        f"Cannot read {name} ({type(error).__name__}{place}: {error}). If other programs open it, "
        "the fault is in napari-lemonade or in a library: upgrade them, and report this message "
        "if that does not help."
    )
