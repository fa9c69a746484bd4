"""What a fit returns, and its file."""

from napari_lemonade.result.file import load_result
from napari_lemonade.result.parts import Assessment, Note
from napari_lemonade.result.result import Result

__all__ = ["Assessment", "Note", "Result", "load_result"]
