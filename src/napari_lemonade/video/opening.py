"""From paths and options to a stack or a video."""

import os
import re
import warnings
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import groupby
from operator import index
from pathlib import Path
from typing import Any, Literal

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.video.arrays import check_video
from napari_lemonade.video.axes import arrange, check_axes
from napari_lemonade.video.files import PICTURES, Listing, Paths, absolute_paths, list_files
from napari_lemonade.video.formats import bruker, miniscope, ndtiff, suite2p
from napari_lemonade.video.join import join, read_marked
from napari_lemonade.video.stack import Stack, make_stack
from napari_lemonade.video.stored import (
    NoFramesError,
    Request,
    SeveralVideosError,
    Stored,
    positive,
)
from napari_lemonade.video.time_axis import interleaving
from napari_lemonade.video.video import Source, Video
from napari_lemonade.video.view import reading

CONTAINERS = ("tiff", "hdf5", "matlab", "zarr", "nikon")  # formats that may hold several videos


def open_video(
    path: Paths,
    *,
    dataset: str | None = None,
    channel: int | None = None,
    plane: int | Literal["all"] | None = None,
    axes: str | None = None,
    frame_shape: tuple[int, int] | None = None,
    frame_rate: float | None = None,
) -> Video:
    """Open a recording as a lazy (T, Y, X) video in the file's own dtype.

    Parameters
    ----------
    path
        A file, a folder, or a list of files. Several files are joined in natural order.
    dataset
        Which video to take from a container that holds several.
    channel, plane
        Which to take, counted from 0. Needed where there are several. The plane "all" gives a
        (T, Z, Y, X) volume.
    axes
        The stored axes, such as "YXT" or "TZYXC", overriding the file's labels. "TZ5YX" separates
        five interleaved planes that the file does not declare.
    frame_shape
        (Y, X), for a ``data.bin`` of suite2p's that has no ``ops.npy`` beside it.
    frame_rate
        In Hz, overriding the file's rate and timestamps.

    Raises
    ------
    LemonadeError
        If the file is unreadable, or ambiguous. Lesser oddities are issued as `LemonadeWarning`
        and kept in `Video.warnings`.
    """
    rate = checked_rate(frame_rate)
    video = _open(path, _request(dataset, axes, frame_shape)).select(channel, plane)
    if rate is not None:
        source = replace(video.source, options=video.source.options | {"frame_rate": rate})
        unsettled = tuple(warning for warning in video.warnings if "frame_rate=" not in warning)
        video = replace(video, frame_rate=rate, source=source, warnings=unsettled)
    _issue(video.warnings)
    return video


def open_stack(
    path: Paths,
    *,
    dataset: str | None = None,
    axes: str | None = None,
    frame_shape: tuple[int, int] | None = None,
) -> Stack:
    """Open all channels and planes of a recording or an image. The options are `open_video`'s."""
    stack = _open(path, _request(dataset, axes, frame_shape))
    _issue(stack.warnings)
    return stack


def as_video(obj: Any, frame_rate: float | None = None) -> Video:
    """Take a `Video`, open paths, or wrap a (T, Y, X) array without reading it."""
    rate = checked_rate(frame_rate)
    if isinstance(obj, str | os.PathLike | list | tuple):
        obj = open_video(obj)
    elif not isinstance(obj, Video):
        check_video(obj)
        obj = Video(obj)
    return obj if rate is None else replace(obj, frame_rate=rate)


def datasets(path: Paths) -> list[str]:
    """Name the videos in a container that holds several. The list is empty for anything else."""
    try:
        with reading(path):
            listing = list_files(absolute_paths(path))
            if listing.format in CONTAINERS:
                _reader(listing.format).read(listing.files[0], Request())
    except LemonadeError as error:  # opening it will report any other
        return error.names if isinstance(error, SeveralVideosError) else []
    return []


def can_open(path: Paths) -> bool:
    """Whether a file, folder or list has the names of a recording. No file is read."""
    try:
        list_files(absolute_paths(path))
    except (LemonadeError, OSError):
        return False
    return True


def source_files(source: Source) -> list[Path]:
    """Return every file whose change would change the video. An array in memory has none."""
    if not source.paths:
        return []
    with reading(source.name):
        listing = list_files(absolute_paths(source.paths))
        files = listing.files
        if listing.format == "zarr":
            return sorted(file for store in files for file in store.rglob("*") if file.is_file())
        if listing.format == "movie":
            return files + miniscope.sidecars(files)
        if listing.format == "tiff":
            return files + bruker.sidecars(files) + ndtiff.sidecars(files)
        if listing.format == "suite2p":
            return files + suite2p.sidecars(files)
        return files


def checked_rate(frame_rate: Any) -> float | None:
    rate = positive(frame_rate)
    if frame_rate is not None and rate is None:
        raise LemonadeError(
            f"The frame rate cannot be {frame_rate!r}. Give frame_rate= (--frame-rate) in Hz, "
            "above 0."
        )
    return rate


def _request(dataset: Any, axes: Any, frame_shape: Any) -> Request:
    if dataset is not None and not isinstance(dataset, str):
        raise LemonadeError(f"dataset={dataset!r} (--dataset) is not a name. Give it as text.")
    shape = None
    if frame_shape is not None:
        try:
            height, width = map(index, frame_shape)
        except (TypeError, ValueError):
            height = width = 0
        if min(height, width) < 1:
            raise LemonadeError(
                f"frame_shape={frame_shape!r} (--frame-shape) is not a size. "
                "Give the height and width in pixels, as two whole numbers."
            )
        shape = (height, width)
    return Request(dataset, None if axes is None else check_axes(axes), shape)


def _open(path: Paths, request: Request) -> Stack:
    paths = absolute_paths(path)
    given = {key: value for key, value in vars(request).items() if value is not None}
    options = given | ({"frame_shape": list(request.frame_shape)} if request.frame_shape else {})
    with reading(paths[0]):
        listing = list_files(paths)
        if request.dataset is not None and listing.format not in CONTAINERS:
            raise LemonadeError(
                f"{listing.files[0].name} holds only one video. Leave dataset= (--dataset) out."
            )
        source = Source(_name(paths), tuple(map(str, paths)), options)
        stored = _read_finished(listing, request, source.name)
        stack = make_stack(replace(stored, warnings=listing.warnings + stored.warnings), source)
        if request.frame_shape not in (None, stack.data.shape[-2:]):
            raise LemonadeError(
                f"{source.name} stores its own frame size, {stack.data.shape[-2:]}. "
                "Leave frame_shape= (--frame-shape) out."
            )
        undeclared = (
            listing.format in ("tiff", PICTURES) and stack.axes == "TYX" and request.axes is None
        )
        if undeclared and (cycle := interleaving(stack.data, source.name)):
            return replace(stack, warnings=(*stack.warnings, cycle))
    return stack


def _read_finished(listing: Listing, request: Request, name: str) -> Stored:
    """Read the files, without a last one that was opened for writing but got no frame."""
    try:
        return _read(listing, request, name)
    except NoFramesError as error:
        *others, last = listing.files
        if not others or error.path != last:
            raise
    stored = _read(replace(listing, files=others), request, name)
    warning = f"Left out the last file, {last.name}, which holds no whole frame."
    return replace(stored, warnings=(*stored.warnings, warning))


def _read(listing: Listing, request: Request, name: str) -> Stored:
    if request.axes and not request.axes.isalpha():
        # Interleaved images are separated after joining, as a file may end in mid-cycle.
        return arrange(_read(listing, replace(request, axes=None), name), request.axes, name)
    if listing.format == "tiff" and bruker.is_series(listing.files):
        return arrange(bruker.read(listing.files, request), request.axes, name)
    if listing.format == "tiff" and (linked := _reader("tiff").read_linked(listing.files, request)):
        return arrange(linked, request.axes, listing.files[0].name)
    if listing.format == "movie":
        return read_marked(listing.files, partial(_read_movies, request))
    return read_marked(listing.files, partial(_read_in_turn, listing.format, request))


def _read_movies(request: Request, files: list[Path]) -> Stored:
    """Read movies that follow one another in time, each folder with its own timestamps."""
    parts = []
    for _, beside in groupby(files, key=lambda file: file.parent):
        movies = list(beside)
        stored = _read_in_turn("movie", request, movies)
        timed = miniscope.with_timing(stored, movies, _reader("movie").count_frames)
        parts.append((movies[0].name, timed))
    return join(parts)


def _read_in_turn(kind: str, request: Request, files: list[Path]) -> Stored:
    """Read files that follow one another in time."""
    reader = _reader(kind)
    if kind == PICTURES:
        return arrange(reader.read_series(files), request.axes, files[0].name)
    if kind == "tiff" and len(files) > 1 and (series := reader.read_series(files, request)):
        return arrange(series, request.axes, files[0].name)
    parts = []
    for file in files:
        with reading(file):
            parts.append((file.name, arrange(reader.read(file, request), request.axes, file.name)))
    return join(parts)


def _reader(kind: str) -> Any:
    """The module of a format, imported only now as its library may be slow to load."""
    return import_module(f"napari_lemonade.video.formats.{kind}")


def _name(paths: list[Path]) -> str:
    if len(paths) > 1:
        return paths[0].parent.name or paths[0].stem
    if paths[0].is_dir() and paths[0].suffix.lower() != ".zarr":
        return paths[0].resolve().name
    return re.sub(r"(?i)\.ome$", "", paths[0].stem)


def _issue(messages: tuple[str, ...]) -> None:
    for message in messages:
        warnings.warn(message, LemonadeWarning, stacklevel=3)
