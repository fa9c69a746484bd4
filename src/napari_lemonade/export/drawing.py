"""What all matplotlib figures share: plain text, bare images, and saving."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_lemonade.atomic import atomic_write
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.targets import PathLike
from napari_lemonade.views.clock import Clock

FORMATS = (".png", ".svg", ".pdf")
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # for any text that a user wrote


def inches(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes at this distance from the figure's upper left corner."""
    wide, high = figure.get_size_inches()
    axes = figure.add_axes((left / wide, 1 - (top + height) / high, width / wide, height / high))
    axes.tick_params(labelsize=8, length=2, pad=2)
    return axes


def line(figure: Figure, left: float, top: float, text: str, size: float, **style: Any) -> None:
    """Plain text, whose upper left corner is at this distance from the figure's."""
    wide, high = figure.get_size_inches()
    figure.text(left / wide, 1 - top / high, text, fontsize=size, va="top", **PLAIN, **style)


def picture(axes: Axes, image: Any, **style: Any) -> Any:
    axes.set_axis_off()
    return axes.imshow(image, interpolation="nearest", **style)


def mark(axes: Axes, x: Any, y: Any, marker: str, **style: Any) -> None:
    """Markers that may overhang the axes."""
    axes.plot(x, y, marker, clip_on=False, **style)


def time_axis(axes: Axes, clock: Clock) -> None:
    axes.set_xlim(0, clock.duration)
    axes.set_xlabel(f"Time ({clock.unit})", fontsize=8, labelpad=1)
    axes.spines[["top", "right"]].set_visible(False)


@contextmanager
def any_script() -> Iterator[None]:
    """Draw without a warning for each letter of a name that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    """Drawn in memory, where no write fails: matplotlib does not survive one that does."""
    file = io.BytesIO()
    quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    with any_script():
        figure.savefig(file, format=kind, dpi=dpi, facecolor="white", **quickly)
    return file.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise LemonadeError(f"Cannot write a figure as {path}. End its name in .png, .svg or .pdf.")
    content = rendered(figure, suffix[1:], dpi=150)
    with atomic_write(path) as scratch:
        scratch.write_bytes(content)
