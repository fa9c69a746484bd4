"""Small Qt parts that several panels use."""

import html
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from numpy.typing import NDArray
from qtpy.QtCore import QEvent, QObject, QSignalBlocker, QSize, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible, QElidingLabel

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.runs.workspace import Workspace

_HIGHLIGHT = """
    QPushButton { background: #0072b2; color: white; }
    QPushButton:hover { background: #1a86c4; }
    QPushButton:disabled { background: rgba(0, 114, 178, 70); color: #b8c4cc; border: 0; }
"""


class Text(QLabel):
    """Wrapped text that is never taken for markup, and takes no room while empty."""

    def __init__(self, name: str = "", text: str = "") -> None:
        super().__init__(text)
        self.setObjectName(name)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(40)  # or a long file name would widen the dock
        if not text:
            self.hide()

    def say(self, text: str, alarm: bool = False) -> None:
        self.setText(text)
        style = "border-left: 3px solid #d55e00; padding-left: 4px;" if alarm else ""
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.setVisible(bool(text))


class Line(QElidingLabel):
    """One line of plain text, which ends in dots where it has no room."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def say(self, text: str) -> None:
        if text != self.text():
            self.setText(text)
            self.setToolTip(tooltip(text))


class Choice(QComboBox):
    """A list of texts, each standing for a value. Long texts do not widen it."""

    def __init__(self, name: str, tip: str) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setToolTip(tooltip(tip))
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(4)
        self._values: list[Any] = []

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self._values else None

    def offer(self, options: Sequence[tuple[str, Any]], chosen: Any) -> None:
        """Replace the list without a signal. If `chosen` is not in it, the first is."""
        self._values = [value for _, value in options]
        with QSignalBlocker(self):
            self.clear()
            self.addItems([text for text, _ in options])
            self.setCurrentIndex(self._values.index(chosen) if chosen in self._values else 0)

    def showPopup(self) -> None:
        if view := self.view():
            view.setMinimumWidth(min(view.sizeHintForColumn(0) + 24, 640))
        super().showPopup()

    def paintEvent(self, _: Any) -> None:
        """Qt would cut a long text in the middle of a letter."""
        painter, option = QStylePainter(self), QStyleOptionComboBox()
        self.initStyleOption(option)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        cut = Qt.TextElideMode.ElideRight
        option.currentText = self.fontMetrics().elidedText(
            self.currentText(), cut, self.width() - 42
        )
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)


class _WheelGuard(QObject):
    """Scrolling past a setting must not change it."""

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


def tooltip(text: str) -> str:
    """`text` as it is, wrapped."""
    return f"<qt>{html.escape(text)}</qt>"


def button(
    workspace: Workspace, text: str, name: str, tip: str, action: Callable[[], object]
) -> QPushButton:
    """A button whose refusals appear in the message line."""

    def press() -> None:
        with workspace.refusals():
            action()

    made = QPushButton(text)
    made.setObjectName(name)
    made.setToolTip(tooltip(tip))
    made.clicked.connect(press)
    return made


def highlight(button: QPushButton, on: bool = True, more: str = "") -> None:
    """Colour the button that is the next thing to press. `more` adds to its style sheet."""
    if (style := _HIGHLIGHT * on + more) != button.styleSheet():
        button.setStyleSheet(style)


def row(*widgets: QWidget, stretch: int | None = None) -> QWidget:
    """Side by side. The widget numbered `stretch` takes the spare width."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for n, widget in enumerate(widgets):
        layout.addWidget(widget, int(n == stretch))
    return holder


def stack(holder: QWidget, *widgets: QWidget, margin: int = 0) -> QVBoxLayout:
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(5)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def form(holder: QWidget) -> QFormLayout:
    layout = QFormLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(5)
    layout.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def folded(title: str, *widgets: QWidget) -> QCollapsible:
    # The arrows are text, as icons would keep their colour when the theme changes.
    section = QCollapsible(f"▶ {title}", collapsedIcon=" ", expandedIcon=" ")
    section.toggleButton().setIconSize(QSize(0, 0))
    section.toggled.connect(lambda opened: section.setText(f"{'▼' if opened else '▶'} {title}"))
    section.setDuration(0)
    section.setContentsMargins(0, 0, 0, 0)
    content = QWidget()
    stack(content, *widgets)
    section.addWidget(content)
    for part in (section, section.content()):
        if layout := part.layout():
            layout.setContentsMargins(0, 0, 0, 0)
    return section


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setWidget(widget)
    owner: Any = area
    guard: Any = _WheelGuard(owner)
    for kind in (QAbstractSpinBox, QComboBox, QSlider):
        for control in widget.findChildren(kind):
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(guard)
    return area


def pixmap(image: NDArray[np.uint8], width: int, height: int) -> QPixmap:
    """A (Y, X, RGB) image, scaled to fit."""
    data, (rows, columns) = image.tobytes(), image.shape[:2]
    whole: QPixmap = QPixmap.fromImage(
        QImage(data, columns, rows, 3 * columns, QImage.Format.Format_RGB888).copy()
    )
    modes = Qt.TransformationMode
    mode = (
        modes.SmoothTransformation if columns > width or rows > height else modes.FastTransformation
    )
    return whole.scaled(width, height, Qt.AspectRatioMode.KeepAspectRatio, mode)


def parse_rate(text: str) -> float | None:
    """A frame rate as typed. Nothing typed is None."""
    if not text.strip():
        return None
    try:
        rate = float(text.lower().replace("hz", "").replace(",", "."))
    except ValueError:
        rate = math.nan
    if not 1e-6 <= rate <= 1e6:
        raise LemonadeError(f"The frame rate cannot be {text!r}. Give it in Hz, above 0.")
    return rate


def listing(name: str, titles: list[str], tip: str, stretched: int) -> QTreeWidget:
    """Rows under these `titles`. The first `stretched` columns share the spare width."""
    tree = QTreeWidget()
    tree.setObjectName(name)
    tree.setHeaderLabels(titles)
    tree.setRootIsDecorated(False)
    tree.setToolTip(tooltip(tip))
    tree.setStyleSheet("QHeaderView::section { padding: 2px 5px; }")
    if header := tree.header():
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(20)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for column in range(stretched):
            header.setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)
    return tree


def plot(name: str, height: int) -> pg.PlotWidget:
    made = pg.PlotWidget(enableMenu=False)
    made.setObjectName(name)
    made.setFixedHeight(height)
    made.hideButtons()
    made.setMouseEnabled(False, False)
    made.setStyleSheet("padding: 0; border: 0;")
    return made


def restyle(graph: pg.PlotWidget, workspace: Workspace) -> str:
    """Give a plot the viewer's theme, and return the colour of its text."""
    theme = get_theme(workspace.viewer.theme)
    ink = str(theme.text.as_hex())
    graph.setBackground(theme.canvas.as_hex())
    for side in ("left", "bottom"):
        graph.getAxis(side).setPen(ink)
        graph.getAxis(side).setTextPen(ink)
    return ink
