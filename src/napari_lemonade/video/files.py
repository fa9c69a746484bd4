"""Work out which files make up a recording, and in what order."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from natsort import natsort_keygen, ns

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.join import name_pattern
from napari_lemonade.video.limits import MAX_FILES, check_limit
from napari_lemonade.video.stored import some

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

FORMATS = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8"), "tiff"),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".nwb"), "hdf5"),
    ".mat": "matlab",
    **dict.fromkeys((".avi", ".mkv", ".mp4", ".mov"), "movie"),
    ".npy": "npy",
    ".zarr": "zarr",
    ".bin": "suite2p",
    ".mmap": "caiman",
    ".nd2": "nikon",
}
SUFFIXES = tuple(FORMATS)  # of files that can be a recording by themselves
PICTURES, _PICTURE_SUFFIXES = "pictures", (".png", ".jpg", ".jpeg")
_FEWEST_FRAMES = 5  # Fewer pictures, beside other files, are snapshots or figures.
ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_PREVIEW = re.compile(r"(?:image_)?chan[a-d]_preview\.tiff?", re.I)  # ThorImage's
_natural = natsort_keygen(alg=ns.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    """The files of one recording, which have one format."""

    format: str
    files: list[Path]
    warnings: tuple[str, ...] = ()


def absolute_paths(given: Paths) -> list[Path]:
    """Return one or several paths as absolute ones. Links keep their names, which carry meaning."""
    try:
        items = [given] if isinstance(given, str | os.PathLike) else list(given)
        if "" in items:
            items = []
        paths = [Path(item).expanduser().absolute() for item in items]
    except (TypeError, ValueError, RuntimeError) as error:
        raise LemonadeError(
            f"Expected a file, a folder or a list of files, not this {type(given).__name__}. "
            "Give paths, or one (T, Y, X) array."
        ) from error
    if not paths:
        raise LemonadeError("No file was given. Give a video file, a folder or a list of files.")
    return [p.parent.resolve() / p.name if ".." in p.parts[:-1] else p for p in paths]


def list_files(paths: list[Path]) -> Listing:
    """Expand folders, drop strays, and sort what is left as a person would."""
    found: dict[str, list[Path]] = {}
    folders = False
    for path in dict.fromkeys(paths):
        if not path.exists():
            raise LemonadeError(f"{path} does not exist. Check the path.")
        if path.is_dir() and any((path / marker).is_file() for marker in ZARR_MARKERS):
            found.setdefault("zarr", []).append(path)
            continue
        folders |= path.is_dir()
        for file in _contents(path) if path.is_dir() else filter(Path.is_file, [path]):
            suffix = file.suffix.lower()
            kind = PICTURES if suffix in _PICTURE_SUFFIXES else FORMATS.get(suffix)
            stray = file.name.startswith(".") or _PREVIEW.fullmatch(file.name)
            if kind and (not stray or paths == [file]):
                found.setdefault(kind, []).append(file)
    if not found:
        raise _nothing_in(paths[0])
    warnings = []
    if pictures := found.pop(PICTURES, None):
        series = _series(pictures) if folders else [pictures]
        if not found or (
            len(series[0]) >= _FEWEST_FRAMES and _size(series[0]) > max(map(_size, found.values()))
        ):
            warnings += _leave_out(series)
            found[PICTURES] = series[0]
    kind = next(iter(found))
    if len(found) > 1:
        kind = max(found, key=lambda kind: _size(found[kind]))
        others = some((file.name for k, files in found.items() if k != kind for file in files), 3)
        if not folders:
            raise LemonadeError(
                f"{found[kind][0].name} and {others} have different formats. "
                "Open the files of one recording only."
            )
        warnings.append(f"Read the {found[kind][0].suffix} files, and ignored {others}.")
    files = list(dict.fromkeys(found[kind]))
    check_limit(len(files), MAX_FILES, "files", paths[0].name)
    files.sort(key=lambda file: (_natural(str(file.parent)), _natural(file.stem), file.name))
    patterns = {name_pattern(file): file.name for file in files}
    if folders and len(patterns) > 1 and kind != "suite2p":
        warnings.append(
            f"Files with unlike names were joined as one recording: {some(patterns.values(), 4)}. "
            "If they are not one, open a single file or a list of files."
        )
    return Listing(kind, files, tuple(warnings))


def _size(files: list[Path]) -> int:
    return sum(file.stat().st_size for file in files)


def _series(pictures: list[Path]) -> list[list[Path]]:
    """Pictures whose names differ only in their numbers, the most numerous first."""
    alike: dict[tuple[str, bool], list[Path]] = {}
    for file in sorted(pictures):
        numbered = any(map(str.isdigit, file.stem))
        alike.setdefault((name_pattern(file), numbered), []).append(file)
    series = sorted(alike.values(), key=len, reverse=True)
    return series if len(series[0]) > 1 else [pictures]


def _leave_out(series: list[list[Path]]) -> list[str]:
    """Warn of pictures beside the frames, which are the first series; refuse a second recording."""
    frames, *others = series
    twice = len({file.with_suffix("") for file in frames}) < len(frames)
    rivals = [files[0] for files in others if len(files) >= min(_FEWEST_FRAMES, len(frames))]
    if twice or rivals:
        other = rivals[0] if rivals else next(f for f in frames if f.suffix != frames[0].suffix)
        raise LemonadeError(
            f"{frames[0].name} and {other.name} belong to two series of pictures. Give each "
            "series its own folder, or open a list of the files of one."
        )
    strays = some((file.name for files in others for file in files), 3)
    return [f"Read the frames named like {frames[0].name}, and ignored {strays}."] * bool(others)


def _contents(folder: Path) -> list[Path]:
    """The files of a folder, without those that known software writes beside the recording."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if entry.is_file() or entry.is_symlink()]
    if "data.bin" in names:
        names = [name for name in names if name in ("data.bin", "data_chan2.bin")]
    elif any(name.startswith("msCam") for name in names):
        names = [name for name in names if not name.startswith("behavCam")]
    return [folder / name for name in names]


def _nothing_in(path: Path) -> LemonadeError:
    known = " ".join(SUFFIXES)
    if not path.is_dir():
        return LemonadeError(
            f"{path.name} is not a known kind of video. Convert it to one of {known}."
        )
    inner = sorted(p.name for p in path.iterdir() if p.is_dir() and not p.name.startswith("."))
    remedy = f"Open one of the folders in it: {some(inner, 5)}" if inner else "Check the path"
    return LemonadeError(
        f"The folder {path} holds no video files ({known}) and no PNG or JPEG frames. {remedy}."
    )
