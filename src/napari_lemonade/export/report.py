"""The report: one HTML file that needs no other."""

import base64
import io
import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from napari_lemonade.arrays import Floats
from napari_lemonade.atomic import atomic_write
from napari_lemonade.export import figures
from napari_lemonade.export.code import as_python
from napari_lemonade.export.doubts import doubts_of
from napari_lemonade.export.drawing import rendered
from napari_lemonade.export.methods import CITATION, methods_paragraph
from napari_lemonade.export.motif_rows import MotifRows
from napari_lemonade.export.movies import playback_rate
from napari_lemonade.export.overview import Overview
from napari_lemonade.export.pages import render
from napari_lemonade.export.relations import report_part
from napari_lemonade.export.room import featured
from napari_lemonade.export.tables import member_table
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Result
from napari_lemonade.result.edits import steered
from napari_lemonade.settings import Settings
from napari_lemonade.views import text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.lettering import write
from napari_lemonade.views.motif import flat, own_length
from napari_lemonade.views.palette import colour, tint, to_bytes
from napari_lemonade.views.raster import with_traces
from napari_lemonade.views.raw import source_pixels, whole_events

_SHEET, _AVERAGE = 920, Image.Resampling.BOX
_PACKAGES = ("napari-lemonade", "torch", "numpy", "scipy")


def write_report(
    result: Result,
    path: PathLike,
    *,
    video: Any = None,
    overwrite: bool = False,
    monitor: Monitor | None = None,
) -> None:
    """Write the cells, each motif's views and verdict, the corrections and a methods paragraph.

    Views of the raw recording use `video`, or else the result's source files if they still exist.
    """
    check_free([path], overwrite)
    data = steadied(source_pixels(result, video), result.motion)
    write_page(result, data, path, monitor or Monitor())


def write_page(result: Result, data: Any, path: PathLike, monitor: Monitor) -> None:
    result = with_traces(result, data, monitor)
    cell_map, members, motifs = CellMap(result), member_table(result), []
    rows, doubts = MotifRows(result, cell_map), doubts_of(result, cell_map)
    overview = Overview(result, cell_map, featured(result), doubts)
    for m in featured(result):
        monitor.advance("Drawing the report", m, result.n_motifs)
        cells = members[members.motif == m].to_dict("records")
        drawn = {"figure": _png(rows.page(m)), "members": cells}
        motifs.append(_motif(result, m, data, monitor) | drawn)
    related = report_part(result, monitor) if result.behaviour else None
    if related and related["figure"]:
        related["figure"] = _png(related["figure"])
    advice = [line for line in result.advice if all(line != doubt.advice for doubt in doubts)]
    imported = bool(result.details.get("imported"))
    settings = result.settings.resolved().model_dump()
    unused = ["window", "learning_rate"] if result.settings.engine == "fast" else ["max_stretch"]
    if result.source.kind == "cells":
        unused += ["register", "background"]
    page = render(
        "report.html",
        result=result,
        motifs=motifs,
        inventory=text.inventory(result),
        overview=_png(overview.page()) if overview.height else None,
        doubts=[(doubt, _thumbnail(doubt.image), _times(doubt.times)) for doubt in doubts],
        title=text.recording(result),
        contents=text.contents(result),
        headline=text.headline(result.assessments, result) if result.n_motifs else " ".join(advice),
        advice=advice if result.n_motifs else [],
        shifts=None
        if result.shifts is None
        else _png(figures.shifts_figure(result, result.shifts)),
        related=related,
        # The releases that did not record their tests measured agreement by fresh searches.
        restarted=any(a.n_events and not a.tests for a in result.assessments or ()),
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


def _motif(result: Result, m: int, data: Any, monitor: Monitor) -> dict[str, Any]:
    starts, times = result.events()[m], Clock.of(result).at(result.event_onsets()[m])
    strips = [figures.filmstrip(result, m), figures.difference(result, m)] if result.located else []
    if data is not None and len(whole_events(result, m)):
        strips.append(figures.average(result, m, data, monitor))
    return {
        "number": m + 1,
        "note": result.notes[m],
        "colour": colour(m),
        "assessment": result.assessments[m] if result.assessments else None,
        "verdict": text.verdict(result, m),
        "reason": text.reason(result, m, len(starts)),
        "duration": text.lasts(result, m),
        "threshold": float(result.thresholds[m]),
        "times": _times(times),
        "chosen": _times(times[steered(result, m, starts)]),
        "movie": _animation(result, m) if result.located else None,
        "strips": [(strip, _sheet(strip)) for strip in strips],
    }


def _times(times: Floats) -> list[str]:
    return [f"{t:.6g}" for t in times.round(3)]


def _thumbnail(image: NDArray[np.uint8] | None) -> str | None:
    if image is None:
        return None
    small, file = Image.fromarray(image), io.BytesIO()
    small.thumbnail((240, 240))
    small.save(file, "png")
    return _embedded(file.getvalue(), "png")


def _png(figure: Figure) -> str:
    return _embedded(rendered(figure, "png", dpi=100), "png")


def _sheet(strip: figures.Strip) -> str:
    """The frames in rows under their times, with a colour bar. matplotlib is far slower at this."""
    (low, high), (height, width) = strip.limits, strip.frames.shape[1:]
    across = min(_SHEET // strip.columns, 220 * width // height) - 4
    down = max(1, across * height // width)
    rows = -(-len(strip.frames) // strip.columns)
    sheet = Image.new("RGB", (_SHEET, rows * (down + 22) + 24), "white")
    ramp = strip.colours(np.arange(256), bytes=True)[:, :3]
    for n, (frame, time) in enumerate(zip(strip.frames, strip.times, strict=True)):
        x, y = n % strip.columns * (across + 4), n // strip.columns * (down + 22) + 20
        small = Image.fromarray(frame.astype(np.float32)).resize((across, down), _AVERAGE)
        levels = to_bytes((np.asarray(small) - low) / (high - low))
        coloured, (rows_at, columns_at) = ramp[levels], strip.seams
        coloured[(rows_at * down).astype(int)] = coloured[:, (columns_at * across).astype(int)] = (
            140
        )
        sheet.paste(Image.fromarray(coloured), (x, y))
        write(sheet, (x + across / 2, y - 9), time, 12, "black", "mm")
    y = sheet.height - 11
    sheet.paste(Image.fromarray(np.tile(ramp[::2], (10, 1, 1))), (70, y - 5))
    write(sheet, (64, y), f"{low:.3g}", 12, "black", "rm")
    write(sheet, (204, y), f"{high:.3g} {strip.units}", 12, "black")
    file = io.BytesIO()
    sheet.save(file, "png", compress_level=1)
    return _embedded(file.getvalue(), "png")


def _animation(result: Result, m: int) -> str:
    def small(lag: int) -> Any:
        frame = flat(result, result.drawings.frames(m, lag))
        step = -(-max(frame.shape) // 320)
        return frame[::step, ::step].copy()

    motif = np.stack([small(lag) for lag in range(own_length(result, m))])
    frames = [Image.fromarray(frame) for frame in to_bytes(motif / (motif.max() or 1)) // 8]
    for frame in frames:
        frame.putpalette(tint(np.arange(32.0), m).tobytes())
    file, gap = io.BytesIO(), max(50, round(1000 / playback_rate(result)))
    rest = {"save_all": True, "append_images": frames[1:], "optimize": False}
    frames[0].save(file, "gif", duration=gap, loop=0, **rest)
    return _embedded(file.getvalue(), "gif")


def _embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _versions() -> Iterator[tuple[str, str]]:
    yield "Python", platform.python_version()
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            yield name, version(name)
