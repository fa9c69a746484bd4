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
SUFFIXES = tuple(FORMATS)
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
            kind = FORMATS.get(file.suffix.lower())
            stray = file.name.startswith(".") or _PREVIEW.fullmatch(file.name)
            if kind and (not stray or paths == [file]):
                found.setdefault(kind, []).append(file)
    if not found:
        raise _nothing_in(paths[0])
    kind, warnings = next(iter(found)), []
    if len(found) > 1:
        kind = max(found, key=lambda kind: sum(file.stat().st_size for file in found[kind]))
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
    return LemonadeError(f"The folder {path} holds no video files ({known}). {remedy}.")
