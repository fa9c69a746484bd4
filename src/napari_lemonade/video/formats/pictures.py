"""PNG and JPEG files, each one frame."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video.join import mismatch
from napari_lemonade.video.limits import MAX_PIXELS, check_limit
from napari_lemonade.video.stored import NoFramesError, Stored, times
from napari_lemonade.video.view import reading

_PNG, _JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"
_DEPTH, _COLOUR = 24, 25  # where a PNG's header has its bits per value, and its kind of colour


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, int]
    dtype: str
    colour: bool
    png: bool

    def __str__(self) -> str:
        return f"{times(self.shape)} {self.dtype}"


class _Frames(LazyFrames):
    """(T, Y, X, S), without transparency. Among frames in colour, a grey one is made RGB too."""

    def __init__(self, files: list[Path]) -> None:
        self._files, self._headers = files, [_header(file) for file in files]
        first = self._headers[0]
        for file, header in zip(files, self._headers, strict=True):
            if str(header) != str(first):
                raise mismatch(files[0].name, str(first), file.name, str(header))
        samples = 3 if any(header.colour for header in self._headers) else 1
        super().__init__((len(files), *first.shape, samples), first.dtype)

    def read(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        out = np.empty((len(frames), *self.shape[1:]), self.dtype)
        for image, n in zip(out, frames.tolist(), strict=True):
            with reading(self._files[n]):
                image[...] = _decode(self._files[n], self._headers[n])
        return out


def read_series(files: list[Path]) -> Stored:
    frames = _Frames(files)
    frames[-1]  # A recording that was stopped may end within its last file.
    return Stored(frames, "TYXS")


def _header(path: Path) -> _Header:
    with reading(path), path.open("rb") as file:
        start = file.read(_COLOUR + 1)
        if not (png := start.startswith(_PNG)) and not start.startswith(_JPEG):
            raise _damaged(path)
        file.seek(0)
        try:
            image = PngImageFile(file) if png else JpegImageFile(file)
        except (SyntaxError, OSError) as error:
            raise _damaged(path) from error
    check_limit(image.width * image.height, MAX_PIXELS, "pixels", path.name)
    if getattr(image, "n_frames", 1) > 1:
        raise LemonadeError(f"{path.name} is an animated PNG. Save its frames as a TIFF stack.")
    dtype = "uint16" if png and start[_DEPTH] == 16 else "uint8"
    colour = bool(start[_COLOUR] & 2) if png else image.mode != "L"
    return _Header((image.height, image.width), dtype, colour, png)


def _decode(path: Path, header: _Header) -> NDArray[Any]:
    # Pillow would cut 16-bit colours to 8 bits, and imagecodecs would pad a JPEG that is cut off.
    with path.open("rb") as file:
        try:
            if header.png:
                values = imagecodecs.png_decode(file.read())
            else:
                values = np.asarray(JpegImageFile(file).convert("RGB" if header.colour else "L"))
        except (imagecodecs.PngError, SyntaxError, OSError) as error:
            raise _damaged(path) from error
    return np.atleast_3d(values)[..., : 3 if header.colour else 1]


def _damaged(path: Path) -> NoFramesError:
    return NoFramesError(f"{path.name} is not a whole PNG or JPEG image. Copy it again.", path)
