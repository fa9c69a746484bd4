"""Sliders for ã and β_KL, under which the shown run's events are weighed again without a fit."""

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QLabel, QSlider, QWidget

from napari_lemonade.plugin.panels.controls import row, stack, tooltip
from napari_lemonade.plugin.qt import later
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start
from napari_lemonade.settings import Settings

_SETTLED_MS = 120


def _steps(low: int, high: int) -> list[float]:
    """1, 2, 5, 10 and so on, between these powers of ten."""
    return [float(f"{n}e{power}") for power in range(low, high) for n in (1, 2, 5)] + [10.0**high]


class _Weight(QWidget):
    def __init__(self, setting: str, symbol: str, steps: list[float]) -> None:
        super().__init__()
        self.setting, self._symbol, self._steps, self._values = setting, symbol, steps, steps
        self.slider, self._label = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.slider.setObjectName(f"weigh_{setting}")
        self.slider.setPageStep(3)
        self._label.setFixedWidth(self.fontMetrics().horizontalAdvance(f"{symbol} 0.0001") + 10)
        field = Settings.model_fields[setting]
        self.setToolTip(tooltip(f"{field.title}. {field.description} It needs no new fit."))
        stack(self, row(self._label, self.slider, stretch=1))
        self.slider.valueChanged.connect(self._name)

    @property
    def value(self) -> float:
        return self._values[self.slider.value()]

    def show_value(self, value: float) -> None:
        self._values = sorted({*self._steps, value})
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, len(self._values) - 1)
            self.slider.setValue(self._values.index(value))
        self._name()

    def _name(self) -> None:
        self._label.setText(f"{self._symbol} {self.value:.2g}")


class WeightsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._weights = (
            _Weight("prior_odds", "ã", _steps(-6, 1)),
            _Weight("beta_kl", "β_KL", [0.0, *_steps(-2, 1)]),
        )
        stack(self, row(*self._weights))
        self._settling = later(self, self._weigh, _SETTLED_MS)
        for weight in self._weights:
            weight.slider.valueChanged.connect(self._moved)
        workspace.run_shown.connect(self._settling.stop)
        workspace.run_shown.connect(workspace.weighing.abandon)
        workspace.run_changed.connect(self._refresh)
        workspace.weighing.busy_changed.connect(self._refresh)

    def _moved(self) -> None:
        if not self._settling.isActive():  # so that a long drag shows its effect on the way
            self._settling.start()

    def _weigh(self) -> None:
        workspace, run = self._workspace, self._workspace.current
        if workspace.weighing.monitor or (workspace.jobs.monitor and (run.testing or run.learning)):
            self._settling.start()
            return
        prior_odds, beta_kl = (weight.value for weight in self._weights)
        start.reweigh(workspace, prior_odds, beta_kl, self._moved)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is None:
            return
        signature, activity = run.result.signature, run.result.activity
        learnt = signature is not None and signature.timing is not None
        self.setVisible(learnt and activity is not None and activity.spikes is not None)
        if not (self._settling.isActive() or self._workspace.weighing.monitor):
            for weight in self._weights:
                weight.show_value(getattr(run.result.settings, weight.setting))
