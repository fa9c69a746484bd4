"""Choosing the recording: a layer, its time axis, channel and plane, and its frame rate."""

from dataclasses import replace
from typing import Any

from napari.layers import Image, Layer
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QLineEdit, QSpinBox, QWidget

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.canvas import display
from napari_lemonade.plugin.panels.controls import Choice, Text, form, parse_rate, row, tooltip
from napari_lemonade.plugin.qt import Signal
from napari_lemonade.plugin.runs.run import Run, tag_of
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.source import videos
from napari_lemonade.plugin.source.cells import layer_cells
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.video import Video


class SourcePanel(QWidget):
    changed = Signal()
    arrived = Signal()  # a newly opened video has been chosen

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._viewer = workspace, workspace.viewer
        self._known: list[Any] = []
        self._layer: Any = None
        self._shape: tuple[int, ...] = ()
        self._indices: dict[int, QSpinBox] = {}
        self._rows: list[QWidget] = []
        self._planes: tuple[int, QCheckBox] | None = None  # their axis, and whether to take all
        self._layers = Choice("video", "The layer to analyse: a video, or another tool's cells.")
        self._time = Choice("time_axis", "The axis of this layer that is time.")
        self._rate = QLineEdit()
        self._rate.setObjectName("frame_rate")
        self._rate.setToolTip(tooltip("Enter it where the file has none, or a wrong one."))
        self.form = form(self)
        self.form.addRow("Video", self._layers)
        self.form.addRow("Time axis", self._time)
        self.form.addRow("Frame rate (Hz)", self._rate)
        self.show_row(self._time, False)

        workspace.layers_changed.connect(self._list_layers)
        workspace.view_changed.connect(self._follow_view)
        workspace.frame_changed.connect(self._follow_sliders)
        self._layers.currentIndexChanged.connect(self._choose)
        self._layers.activated.connect(self._choose)
        self._time.currentIndexChanged.connect(self._list_axes)
        self._rate.textChanged.connect(self.changed)

    @property
    def layer(self) -> Any:
        return self._layer

    def video(self) -> Video:
        layer = self._layer
        if layer is None:
            others = [each for each in self._viewer.layers if not tag_of(each)]
            if not others:
                raise LemonadeError(
                    "Drop a video or another tool's cells on napari, or open the sample."
                )
            layer = others[-1]  # which is refused, by name
        video = videos.layer_video(layer, self._time.value or 0, self._fixed())
        self._rate.setPlaceholderText(f"{video.frame_rate:.6g}" if video.frame_rate else "unknown")
        return replace(video, frame_rate=parse_rate(self._rate.text()) or video.frame_rate)

    def placement(self) -> Placement:
        """Where results go. For a layer whose last axes are not Y and X, see `stand_upright`."""
        if videos.is_upright(self._layer, self._time.value):
            return Placement.of(self._layer, self._time.value, self._fixed())
        return Placement.plain(self.video().data.shape)

    def stand_upright(self) -> None:
        """If the layer's last axes are not Y and X, add and choose a (T, Y, X) view of it."""
        if not videos.is_upright(self._layer, self._time.value):
            self._viewer.add_layer(Layer.create(*videos.recording_layer(self.video())))

    def is_that_of(self, run: Run) -> bool:
        """Whether the chosen video is the run's, or none is chosen."""
        if self._layer is None:
            return True
        placement = run.placement
        return self._layer.data is placement.data and self._fixed() == placement.fixed

    def check_in_view(self) -> None:
        if not self._layer.visible:
            raise LemonadeError(
                f"'{self._layer.name}' is hidden. Choose the video to analyse under Find, or show "
                "its layer."
            )

    def follow(self, run: Run) -> None:
        """Choose the run's recording, with its frame rate."""
        if (layer := display.source_layer(self._viewer, run)) is not None:
            self._offer(layer)
            self._time.setCurrentIndex(run.placement.time)
            if self._planes:
                self._planes[1].setChecked(run.placement.plane is not None)
            self._follow_sliders()
            self._rate.clear()
            if (rate := run.result.frame_rate) and rate != self.video().frame_rate:
                self._rate.setText(f"{rate:.10g}")

    def _choose(self) -> None:
        self.refresh()
        if self._layer is not None:
            self._workspace.stage(self._layer)

    def _follow_view(self) -> None:
        """Choose the recording that is seen, if the chosen one is not."""
        seen = [each for each in self._known if each.visible and each in self._viewer.layers]
        seen = sorted((each for each in seen if each.ndim > 2), key=self._viewer.layers.index)
        above = seen[seen.index(self._layer) + 1 :] if self._layer in seen else seen
        if above and (self._layer not in seen or any(map(display.covers, above))):
            self._offer(above[-1])

    def _sliders(self) -> Placement | None:
        """Where the sliders meet the chosen layer, if they choose its channel or plane."""
        layer, time = self._layer, self._time.value
        if self._indices and layer in self._viewer.layers and layer.ndim == len(self._shape):
            return (
                Placement.of(layer, time, self._fixed()) if videos.is_upright(layer, time) else None
            )
        return None

    def _follow_sliders(self) -> None:
        if (placement := self._sliders()) is not None:
            shown, before = placement.indices_at(self._viewer.dims.point), self._fixed()
            for axis, box in self._indices.items():
                with QSignalBlocker(box):
                    box.setValue(shown[axis])
            if self._fixed() != before:
                self.changed.emit()

    def _move_sliders(self) -> None:
        if (placement := self._sliders()) is not None:
            point = placement.point_of(placement.frame_at(self._viewer.dims.point))
            self._viewer.dims.set_point(list(point), list(point.values()))
        self.changed.emit()

    def _offer(self, chosen: Any) -> None:
        self._layers.offer([(layer.name, layer) for layer in self._known], chosen)
        if self._layer is None or self._layers.value is not self._layer:
            self.refresh()

    def _fixed(self) -> dict[int, int]:
        whole = self._planes[0] if self._planes and self._planes[1].isChecked() else None
        return {axis: box.value() for axis, box in self._indices.items() if axis != whole}

    def _list_layers(self) -> None:
        images = [
            each for each in self._viewer.layers if isinstance(each, Image) and not tag_of(each)
        ]
        # Videos before single images, and the latest first.
        images.reverse()
        images.sort(key=lambda layer: layer.ndim < 3)
        new = [layer for layer in images if layer not in self._known and layer.ndim > 2]
        self._known = images
        self._offer(new[0] if new else self._layer)
        if new:
            self.arrived.emit()

    def refresh(self) -> None:
        """Follow the chosen layer, and announce a change."""
        layer = self._layers.value
        shape = () if layer is None else videos.layer_shape(layer)
        if layer is self._layer and shape == self._shape:
            self.changed.emit()
            return
        self._layer, self._shape = layer, shape
        axes = [(f"{videos.axis_name(layer, a)} ({n} long)", a) for a, n in enumerate(shape)]
        self._time.offer(axes, videos.guess_time_axis(layer) if shape else None)
        # With three axes the choice is offered only if the last is long enough to be time.
        in_doubt = len(shape) > 3 or (len(shape) == 3 and shape[2] > max(shape[:2]))
        self.show_row(self._time, in_doubt and not layer_cells(layer))
        label: Any = self.form.labelForField(self._layers)
        label.setText("Traces" if layer_cells(layer) else "Video")
        self._list_axes()
        self._rate.clear()

    def show_row(self, field: QWidget, shown: bool) -> None:
        for part in (field, self.form.labelForField(field)):  # Qt 5 cannot hide a row.
            if part is not None:
                part.setVisible(shown)

    def _list_axes(self) -> None:
        for holder in self._rows:
            self.form.removeRow(holder)
        self._rows, self._indices, self._planes = [], {}, None
        layer, time = self._layer, self._time.value
        for axis in videos.other_axes(layer, time) if layer is not None else ():
            box = self._indices[axis] = QSpinBox()
            box.setObjectName(f"axis_{axis}")
            box.setMaximum(videos.layer_shape(layer)[axis] - 1)
            box.setToolTip(tooltip("Which one to analyse, counted from 0."))
            box.valueChanged.connect(self._move_sliders)
            beside = []
            if axis == videos.plane_axis(layer, time) and box.maximum():
                self._planes = axis, self._all_planes(box)
                beside.append(self._planes[1])
            self._rows.append(row(box, *beside, stretch=0))
            label = Text(text=videos.axis_name(layer, axis))
            self.form.insertRow(1 + len(self._rows), label, self._rows[-1])
        self._follow_sliders()
        self.changed.emit()

    def _all_planes(self, plane: QSpinBox) -> QCheckBox:
        box = QCheckBox("All planes")
        box.setObjectName("all_planes")
        box.setToolTip(tooltip("Fit the cells of all planes together, as a volume."))
        box.toggled.connect(plane.setDisabled)
        box.setChecked(videos.is_volume(self._layer))
        box.toggled.connect(self.changed)
        return box
