"""The paper's three kinds of movie, as MP4: a motif, side by side, and in colour."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.atomic import atomic_write
from napari_lemonade.errors import LemonadeError, import_extra
from napari_lemonade.export.room import on_show
from napari_lemonade.export.targets import PathLike
from napari_lemonade.export.tiffs import blocks
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.result.reconstruction import Reconstruction
from napari_lemonade.views.motif import flat, own_length
from napari_lemonade.views.palette import rgb, tint, to_bytes
from napari_lemonade.views.raw import display_range
from napari_lemonade.views.videos import ColourFrames, event_brightness

Image = NDArray[np.uint8]
_UNKNOWN_RATE = 10  # frames a second, as in the paper's movies of real recordings
_SMALLEST_SIDE, _LARGEST_SIDE = 256, 2048  # Players blur smaller movies and stall on larger ones.


def import_av() -> Any:
    return import_extra("av", "movies", "Writing MP4 movies")


def playback_rate(result: Result) -> float:
    """Real time, within what a screen can show."""
    return min(max(result.frame_rate or _UNKNOWN_RATE, 1), 60)


def write_motif_movie(result: Result, motif: int, path: PathLike) -> None:
    drawings, top = result.drawings, float(result.drawings.peaks[motif].max())
    frames = (flat(result, drawings.frames(motif, lag)) for lag in range(own_length(result, motif)))
    _encode((tint(frame, motif, top) for frame in frames), playback_rate(result), path)


def write_colour_movie(result: Result, path: PathLike, monitor: Monitor) -> None:
    """The reconstructions of the motifs that are `on_show`, superposed on black."""
    shown = np.isin(np.arange(result.n_motifs), on_show(result)).astype(np.float32)
    weights = result.activations * (shown / event_brightness(result))[:, None]
    frames = ColourFrames(result.drawings, weights, result.grid, result.pace)

    def images() -> Iterator[Image]:
        for span in blocks(frames, "Writing the colour movie", monitor):
            for image in flat(result, frames[span], -4):
                yield (image[..., :3].astype(np.uint16) * image[..., 3:] // 255).astype(np.uint8)

    _encode(images(), playback_rate(result), path)


def write_side_by_side(result: Result, data: Any, path: PathLike, monitor: Monitor) -> None:
    """The recording `data` at the upper left, if given, then each shown motif's reconstruction."""
    _encode(_panels(result, data, monitor), playback_rate(result), path)


def _panels(result: Result, data: Any, monitor: Monitor) -> Iterator[Image]:
    weights = result.activations / event_brightness(result)[:, None]
    parts = [
        (
            Reconstruction(
                result.drawings.select([m]),
                weights[m : m + 1],
                result.grid,
                result.pace.select([m]),
            ),
            rgb(m),
            0.0,
            1.0,
        )
        for m in on_show(result)
    ]
    if data is not None:
        parts.insert(0, (data, np.ones(3, np.float32), *display_range(data)))
    columns = max(1, math.ceil(math.sqrt(len(parts))))
    rows = max(1, math.ceil(len(parts) / columns))
    height, width = (n + 2 for n in flat(result, result.cell_labels).shape)
    for span in blocks(result.reconstruction, "Writing the side-by-side movie", monitor):
        sheet = np.full((span.stop - span.start, rows * height, columns * width, 3), 60, np.uint8)
        for n, (frames, colour, low, high) in enumerate(parts):
            top, left = n // columns * height + 1, n % columns * width + 1
            levels = np.nan_to_num((np.asarray(frames[span], np.float32) - low) / (high - low))
            levels = flat(result, levels)
            ramp = to_bytes(np.linspace(0, 1, 256)[:, None] * colour)
            panel = sheet[:, top : top + height - 2, left : left + width - 2]
            panel[:] = ramp.take(to_bytes(levels), axis=0)
        yield from sheet


def _encode(images: Iterable[Image], rate: float, path: PathLike) -> None:
    av = import_av()
    codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
    options = {"crf": "20", "preset": "veryfast"} if codec == "libx264" else {"b": "8M"}
    with atomic_write(path) as scratch:
        try:
            # By name, as PyAV prints and drops the errors of a Python file.
            with av.open(f"file:{scratch}", "w", format="mp4") as movie:
                stream = movie.add_stream(codec, Fraction(rate).limit_denominator(1001), options)
                encoder = stream.codec_context
                for n, image in enumerate(images):
                    if not n:
                        encoder.height, encoder.width = _movie_size(*image.shape[:2])
                        encoder.pix_fmt = "yuv420p"
                    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="rgb24")
                    frame = frame.reformat(encoder.width, encoder.height, "yuv420p")
                    movie.mux(stream.encode(frame))
                movie.mux(stream.encode())
        except av.FFmpegError as error:
            raise LemonadeError(
                f"Cannot write {path}: {error.strerror}. Check the free space, or use the TIFFs."
            ) from error


def _movie_size(height: int, width: int) -> tuple[int, int]:
    """The codecs need even sides."""
    side = max(height, width)
    zoom = min(math.ceil(_SMALLEST_SIDE / side), _LARGEST_SIDE / side)
    return 2 * math.ceil(height * zoom / 2), 2 * math.ceil(width * zoom / 2)
