"""The Export tab."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QCheckBox, QFileDialog, QWidget

from napari_lemonade import export
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.code import as_python
from napari_lemonade.export.nwb import check_nwb
from napari_lemonade.plugin.panels.controls import Text, button, stack
from napari_lemonade.plugin.panels.files import FIGURES, ask_file, file_stem, may_overwrite
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views.text import count

_KINDS = {
    "tables": "Events, activations, verdicts, relations (CSV)",
    "cells": "Members, traces and outlines (CSV, RoiSet)",
    "tiffs": "Motifs and reconstruction (TIFF)",
    "movies": "Motif, side-by-side and colour movies (MP4)",
    "pages": "Summary figure and report (PNG, HTML)",
}


class ExportPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._folder: Path | None = None
        self._kinds = {name: QCheckBox(label) for name, label in _KINDS.items()}
        for name, box in self._kinds.items():
            box.setObjectName(f"export_{name}")
            box.setChecked(True)
        make = partial(button, workspace)
        layout = stack(
            self,
            make(
                "Save the result…",
                "save",
                "A .lemonade file. Drop it on napari to come back here.",
                self._save,
            ),
            make(
                "Report…",
                "report",
                "One HTML file with every view and a methods paragraph.",
                self._report,
            ),
            make("Summary figure…", "figure", "As PNG, SVG or PDF.", self._figure),
            make("NWB file…", "nwb", "Cells, members, activations and events.", self._nwb),
            make("Copy as Python", "copy", "The calls that repeat this run.", self._copy),
            Text(text="Or several files at once:"),
            *self._kinds.values(),
            make("Export to a folder…", "export", "Write the kinds that are ticked.", self._export),
            margin=6,
        )
        layout.insertSpacing(5, 14)
        layout.addStretch()

    def _start(self) -> Path:
        """Where the user last saved, or else beside the recording."""
        paths = self._workspace.current.result.source.paths
        return self._folder or (Path(paths[0]).parent if paths else Path())

    def _ask(self, title: str, suffix: str, kinds: str) -> Path | None:
        name = file_stem(self._workspace.current.result.source.name) + suffix
        path = ask_file(self, title, str(self._start() / name), kinds)
        self._folder = path.parent if path else self._folder
        return path

    def _save(self) -> None:
        if path := self._ask("Save the result", ".lemonade", "LeMoNADe result (*.lemonade)"):
            run = self._workspace.current
            result = run.result

            def then() -> None:
                run.mark_saved(result)
                self._wrote(path)

            self._write(partial(result.save, path), then)

    def _figure(self) -> None:
        if path := self._ask("Save the figure", ".png", FIGURES):
            run = self._workspace.current
            write = partial(export.write_figure, run.result, path, video=run.video, overwrite=True)
            self._write(write, lambda: self._wrote(path))

    def _report(self) -> None:
        if path := self._ask("Save the report", ".html", "Web page (*.html)"):
            run = self._workspace.current
            write = partial(export.write_report, run.result, path, video=run.video, overwrite=True)
            self._workspace.jobs.start(
                "Writing the report",
                lambda monitor: write(monitor=monitor),
                lambda _: self._wrote(path),
            )

    def _nwb(self) -> None:
        result = self._workspace.current.result
        check_nwb(result, {})
        if path := self._ask("Save as NWB", "-motifs.nwb", "NWB (*.nwb)"):
            self._workspace.jobs.start(
                "Writing the NWB file",
                lambda _: export.write_nwb(result, path, overwrite=True),
                lambda _: self._wrote(path),
            )

    def _copy(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(as_python(self._workspace.current.result))
            self._workspace.say("Copied.")

    def _export(self) -> None:
        run = self._workspace.current
        names = _exports().file_names(run.result, self._ticked(), run.video)
        if not names:
            raise LemonadeError("There is nothing to write. Tick a kind of file that this run has.")
        chosen = QFileDialog.getExistingDirectory(self, "Export to a folder", str(self._start()))
        if not (chosen and may_overwrite(self, [Path(chosen, name) for name in names])):
            return
        self._folder = Path(chosen)
        write = partial(
            _exports().write_kinds, run.result, run.video and run.video.data, self._ticked(), chosen
        )
        self._workspace.jobs.start(
            "Exporting",
            partial(write, True),
            lambda paths: self._workspace.say(f"Wrote {count(len(paths), 'file')} to {chosen}"),
        )

    def _write(self, write: Callable[[], object], then: Callable[[], None]) -> None:
        """In the worker, as many cells take long. But a running job must not stand in the way."""
        if self._workspace.jobs.monitor is None:
            self._workspace.jobs.start("Writing", lambda _: write(), lambda _: then())
        else:
            write()
            then()

    def _ticked(self) -> list[str]:
        return [name for name, box in self._kinds.items() if box.isChecked()]

    def _wrote(self, path: Path) -> None:
        self._workspace.say(f"Wrote {path}")


def _exports() -> Any:
    """Imported on first use, as matplotlib is slow to load."""
    return import_module("napari_lemonade.export.folder")
