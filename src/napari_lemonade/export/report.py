"""The report: one HTML file that needs no other."""

import base64
import io
import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from napari_lemonade.atomic import atomic_write
from napari_lemonade.export import figures
from napari_lemonade.export.code import as_python
from napari_lemonade.export.drawing import rendered
from napari_lemonade.export.methods import CITATION, methods_paragraph
from napari_lemonade.export.movies import playback_rate
from napari_lemonade.export.pages import render
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.settings import Settings
from napari_lemonade.views import text
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.palette import colour, tint
from napari_lemonade.views.raster import Raster, rasters
from napari_lemonade.views.raw import source_video, whole_events

_PACKAGES = ("napari-lemonade", "torch", "numpy", "scipy")


def write_report(
    result: Result,
    path: PathLike,
    *,
    video: Any = None,
    overwrite: bool = False,
    monitor: Monitor | None = None,
) -> None:
    """Write each motif's views and verdict, the settings, versions and a methods paragraph.

    Views of the raw recording use `video`, or else the result's source files if they still exist.
    """
    check_free([path], overwrite)
    source = source_video(result, video)
    write_page(result, source and steadied(source.data, result.motion), path, monitor or Monitor())


def write_page(result: Result, data: Any, path: PathLike, monitor: Monitor) -> None:
    motifs = []
    for m, raster in enumerate(rasters(result, range(result.n_motifs), data, monitor=monitor)):
        monitor.advance("Drawing the report", m, result.n_motifs)
        motifs.append(_motif(result, m, raster, data, monitor))
    imported = bool(result.details.get("imported"))
    settings = result.settings.resolved().model_dump()
    unused = ("window", "learning_rate") if result.settings.engine == "fast" else ("max_stretch",)
    page = render(
        "report.html",
        result=result,
        motifs=motifs,
        no_motifs=text.NO_MOTIFS,
        shifts=None if result.shifts is None else _png(figures.shifts_figure(result)),
        has_video=data is not None,
        unit=Clock.of(result).unit,
        settings=[]
        if imported
        else [(Settings.model_fields[k].title, settings[k]) for k in settings if k not in unused],
        versions=list(_versions()),
        methods=methods_paragraph(result),
        citation=CITATION,
        code=None if imported else as_python(result),
    )
    with atomic_write(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _motif(result: Result, m: int, raster: Raster, data: Any, monitor: Monitor) -> dict[str, Any]:
    starts = result.events()[m]
    views = {
        "Activation, with the threshold dashed and events dotted": figures.activation_figure(
            result, m
        ),
        "The motif's frames": figures.filmstrip_figure(result, m),
        "Difference from synchronous firing": figures.difference_figure(result, m),
        "Regions sorted by latency": figures.raster_figure(result, m, raster),
    }
    if data is not None and len(whole_events(result, m)):
        views["Mean of the raw video at events"] = figures.average_figure(result, m, data, monitor)
    return {
        "note": result.notes[m],
        "colour": colour(m),
        "assessment": result.assessments[m] if result.assessments else None,
        "verdict": text.verdict(result, m),
        "reason": text.reason(result, m, len(starts)),
        "threshold": float(result.thresholds[m]),
        "times": [f"{t:.6g}" for t in Clock.of(result).at(result.event_onsets()[m]).round(3)],
        "movie": _animation(result, m),
        "latency": _png(figures.latency_figure(result, m)),
        "views": {caption: _png(figure) for caption, figure in views.items()},
    }


def _png(figure: Figure) -> str:
    return _embedded(rendered(figure, "png", dpi=100), "png")


def _animation(result: Result, m: int) -> str:
    step = -(-max(result.motifs.shape[2:]) // 320)
    first, *rest = map(Image.fromarray, tint(result.motifs[m, :, ::step, ::step], m))
    file, gap = io.BytesIO(), max(50, round(1000 / playback_rate(result)))
    first.save(file, "gif", save_all=True, append_images=rest, duration=gap, loop=0)
    return _embedded(file.getvalue(), "gif")


def _embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _versions() -> Iterator[tuple[str, str]]:
    yield "Python", platform.python_version()
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            yield name, version(name)
