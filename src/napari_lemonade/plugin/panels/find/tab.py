"""The settings, what was understood of them, and starting a run."""

from dataclasses import replace

from napari.layers import Labels, Layer, Shapes
from qtpy.QtWidgets import QCheckBox, QLabel, QSpinBox, QWidget

from napari_lemonade.arrays import Bools
from napari_lemonade.cells.drawn import given_cells
from napari_lemonade.cells.limits import check_job, describe_job, describe_wait, planned_grid
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.panels.controls import (
    Choice,
    Text,
    button,
    folded,
    form,
    stack,
    tooltip,
)
from napari_lemonade.plugin.panels.find.fields import MAIN, Fields
from napari_lemonade.plugin.panels.find.opening import OpeningPanel
from napari_lemonade.plugin.panels.find.own_cells import CellsChoice
from napari_lemonade.plugin.panels.find.source import SourcePanel
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.sample import sample_layers
from napari_lemonade.plugin.source.cells import layer_cells
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.plugin.source.regions import region_mask
from napari_lemonade.plugin.worker import compute, start
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import (
    APPLIED,
    DEFAULT_SURROGATES,
    MAX_SURROGATES,
    MIN_SURROGATES,
    PRESETS,
    Settings,
)

# Those that users need most come first. The rest follow in the order of Settings.
_FIRST = (*APPLIED, "frames", "spatial_bin", "temporal_bin", "dff", "background", "invert")
_PRIORS = {"prior_odds", "beta_kl"}


class FindPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._asked: Settings | None = None
        self._priors: dict[str, float] = {}  # of the run on show
        self._mask: Bools | None = None  # kept, as a Labels layer can be slow to search
        self.source, self._fields = SourcePanel(workspace), Fields(self)
        self._cells = CellsChoice(workspace, self.source)
        self._summary, self._cautions, self._seconds = Text("summary"), Text("cautions"), QLabel()
        self._seconds.setObjectName("motif_seconds")
        self._seconds.setMinimumWidth(30)  # It must not widen the dock.
        self._sample = button(
            workspace,
            "Open the sample",
            "sample",
            "A simulated recording with three motifs.",
            self._open_sample,
        )
        main = QWidget()
        layout = form(main)
        for name in MAIN:
            self._fields.add_row(layout, name, *[self._seconds] * (name == "motif_length"))
        tip = "Find the motifs of the run on show in this video: another of the same field."
        self._apply = button(
            workspace,
            "Apply the run's motifs to this video",
            "apply",
            tip,
            self._start_applying,
        )
        self._apply.hide()
        layout.addRow(self._apply)
        more = folded("More settings", self._more(), OpeningPanel(workspace))
        stack(
            self,
            self.source,
            self._summary,
            self._cautions,
            self._sample,
            main,
            more,
            margin=6,
        ).addStretch()

        workspace.layers_changed.connect(self._list_regions)
        self.source.changed.connect(self._describe_afresh)
        self._region.currentIndexChanged.connect(self._describe_afresh)
        self._fields.changed.connect(self._describe)
        workspace.run_shown.connect(self._follow_run)
        workspace.edited.connect(self._follow_priors)

    def n_surrogates(self) -> int:
        return int(self._surrogates.value())

    def run(self) -> None:
        request = self._checked_request()
        self._asked = request.settings.resolved()
        start.find(self._workspace, request, self._placement())

    def _more(self) -> QWidget:
        holder = QWidget()
        layout = form(holder)
        self._test = QCheckBox()
        self._test.setObjectName("test")
        self._test.setChecked(True)
        self._test.setToolTip(
            tooltip("Give each motif a p-value and a verdict, once it has appeared.")
        )
        self._surrogates = QSpinBox()
        self._surrogates.setObjectName("n_surrogates")
        self._surrogates.setRange(MIN_SURROGATES, MAX_SURROGATES)
        self._surrogates.setValue(DEFAULT_SURROGATES)
        self._surrogates.setToolTip(
            tooltip(
                "Copies of the recording, with each cell shifted in time, to test against. "
                "The smallest p-value is 1 / (1 + this)."
            )
        )
        self._region = Choice("region", "Analyse only what is drawn in a Shapes or Labels layer.")
        self._preset = Choice(
            "preset", "Fill in the defaults, or a row of the paper's parameter table."
        )
        self._preset.offer(
            [("Defaults", {}), *((f"Paper: {k}", v) for k, v in PRESETS.items())], None
        )
        self._preset.activated.connect(lambda: self._fields.fill(self._preset.value))
        layout.addRow("Preset", self._preset)
        layout.addRow("Test against chance", self._test)
        layout.addRow("Surrogates", self._surrogates)
        layout.addRow("Region", self._region)
        for name in (*_FIRST, *(n for n in Settings.model_fields if n not in MAIN + _FIRST)):
            self._fields.add_row(layout, name)
        return holder

    def _request(self) -> tuple[compute.Request, Grid]:
        video = self.source.video()
        settings = self._fields.settings(video.data.shape[0])
        if self._mask is None and self._region.value is not None and self._region.isEnabled():
            self._mask = region_mask(self._region.value, self.source.placement())
        region = self._mask
        request = compute.Request(
            video, settings, region, self.n_surrogates(), self._test.isChecked()
        )
        if given_cells(video):
            return request, planned_grid(video, settings, region)
        return request, Grid.choose(video.data.shape, settings, region)

    def _checked_request(self) -> compute.Request:
        self.source.refresh()  # A region may have been redrawn, or the layer given new data.
        request, grid = self._request()
        check_job(grid, request.settings, pixels=not given_cells(request.video))
        self.source.check_in_view()
        return replace(request, cells=self._cells.cells())

    def _placement(self) -> Placement:
        self.source.stand_upright()
        return self.source.placement()

    def _follow_run(self) -> None:
        """Show what the run was made from and with, unless that is what was just asked for."""
        if run := self._workspace.run:
            result, asked = run.result, run.result.settings
            self._priors = asked.model_dump(include=_PRIORS)
            self.source.follow(run)
            if asked != self._asked and not {"applied_from", "imported"} & set(result.details):
                main = {name: getattr(asked, name) for name in MAIN}
                self._fields.fill(main | asked.changed(), frames=True)
            chosen = {name: getattr(result, name) for name in ("n_motifs", "motif_length")}
            self._fields.show_chosen(
                **{
                    k: v
                    for k, v in chosen.items()
                    if getattr(asked, k) == "auto" and result.n_motifs
                }
            )
        self._asked = None
        self._describe()

    def _follow_priors(self) -> None:
        """So that Run fits with the ã and β_KL that were chosen under Inspect."""
        priors = self._workspace.current.result.settings.model_dump(include=_PRIORS)
        if priors != self._priors:
            self._priors = priors
            self._fields.enter(priors)

    def _describe_afresh(self) -> None:
        self._mask, given = None, layer_cells(self.source.layer)
        placed = given is None or given.components.located
        self._fields.allow(pixels=given is None, places=placed)
        self._region.setEnabled(placed)
        self._describe()

    def _describe(self) -> None:
        """State what was understood, or what stands in the way."""
        self._sample.setVisible(self.source.layer is None)
        run, layer = self._workspace.run, self.source.layer
        other = run is not None and layer is not None and not self.source.is_that_of(run)
        self._apply.setVisible(bool(run and run.result.n_motifs and other))
        self._seconds.clear()
        self._cautions.say("")
        lines = []
        try:
            request, grid = self._request()
            video, settings = request.video, request.settings
            if video.frame_rate and settings.motif_length != "auto":
                self._seconds.setText(f"{settings.motif_length / video.frame_rate:.3g} s")
            given = given_cells(video)
            cautions = filter(None, (*(given or video).warnings, describe_wait(grid, settings)))
            self._cautions.say("\n".join(cautions), alarm=True)
            lines.append(f"{describe_job(video, grid, settings).rstrip('. ')}.")
            check_job(grid, settings, pixels=given is None)
        except LemonadeError as error:
            self._summary.say("\n".join([*lines, str(error)]), alarm=self.source.layer is not None)
        else:
            self._summary.say(lines[0])

    def _list_regions(self) -> None:
        drawn = [
            (each.name, each)
            for each in self._workspace.viewer.layers
            if isinstance(each, Shapes | Labels)
        ]
        before = self._region.value
        self._region.offer([("Whole frame", None), *drawn], before)
        if self._region.value is not before:
            self._describe_afresh()

    def _open_sample(self) -> None:
        for layer in sample_layers():
            self._workspace.viewer.add_layer(Layer.create(*layer))

    def _start_applying(self) -> None:
        video = self.source.video()
        options = self._fields.settings(video.data.shape[0]).model_dump(include=set(APPLIED))
        options["n_surrogates"] = self.n_surrogates()
        start.apply(self._workspace, video, self._placement(), options)
