"""From a result to tables, TIFFs, movies, figures and NWB. docs/exports.md lists them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_lemonade.export.folder import export_all as export_all
    from napari_lemonade.export.nwb import write_nwb as write_nwb
    from napari_lemonade.export.report import write_report as write_report
    from napari_lemonade.export.summary import write_figure as write_figure

# Imported on first use, so that writing a table does not load matplotlib.
_HOMES = {
    "export_all": "folder",
    "write_figure": "summary",
    "write_nwb": "nwb",
    "write_report": "report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
