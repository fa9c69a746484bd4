"""Text drawn into a picture, where it scales with what it describes."""

from functools import cache
from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont

from napari_lemonade.views.text import short

GREY = "#8a929b"  # legible on black and on white


def write(
    image: Image.Image,
    at: tuple[float, float],
    text: str,
    size: float,
    colour: str = GREY,
    anchor: str = "lm",
    room: float = 1e9,
) -> None:
    """One line, cut short to fit `room`. `at` is (x, y), and `anchor` is Pillow's."""
    font, most = _font(max(round(size), 1)), 200
    while font.getlength(line := short(text, most)) > room and len(line) > 1:
        most = len(line) - 1
    ImageDraw.Draw(image).text(at, line, colour, font, anchor)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(str(path), size, layout_engine=ImageFont.Layout.BASIC)
