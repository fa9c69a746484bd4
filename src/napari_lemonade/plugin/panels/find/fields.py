"""An input for each of the `Settings`, with the label, help and bounds that they declare."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, SpinBox
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QFormLayout, QLabel, QWidget

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.panels.controls import row, tooltip
from napari_lemonade.plugin.qt import Signal
from napari_lemonade.settings import Settings, make_settings

MAIN = ("n_motifs", "motif_length", "prior_odds", "beta_kl")
_OF_PIXELS = ("register", "background", "dff")
_DEVICES = ("auto", "cpu", "cuda", "mps")


class Fields(QObject):
    """Each input has its setting's name as its object name."""

    changed = Signal()

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._unused: tuple[str, ...] = ()
        schemas = Settings.model_json_schema()["properties"]
        self._inputs = {n: _input(n, schema) for n, schema in schemas.items() if n != "frames"}
        self._auto = {name: CheckBox(text="auto") for name in ("n_motifs", "motif_length")}
        self._first, self._stop = LineEdit(), LineEdit()
        self._first.native.setPlaceholderText("start")
        self._stop.native.setPlaceholderText("stop")
        extra: dict[str, Any] = {
            "auto": self._auto["n_motifs"],
            "auto_length": self._auto["motif_length"],
            "first_frame": self._first,
            "stop_frame": self._stop,
        }
        for name, widget in (self._inputs | extra).items():
            widget.native.setObjectName(name)
            widget.changed.connect(self._on_change)
        self._inputs["device"].native.setEditable(True)  # for cuda:N
        self.fill({})

    def add_row(self, layout: QFormLayout, name: str, *beside: QWidget) -> None:
        if name == "frames":
            holder = row(self._first.native, self._stop.native)
        else:
            beside = (*beside, self._auto[name].native) if name in self._auto else beside
            holder = row(self._inputs[name].native, *beside, stretch=0)
        field = Settings.model_fields[name]
        label = QLabel(field.title)
        for widget in (label, holder, *holder.findChildren(QWidget)):
            widget.setToolTip(tooltip(field.description or ""))
        layout.addRow(label, holder)

    def fill(self, values: Mapping[str, Any], frames: bool = False) -> None:
        """Show these settings, and the defaults of the others, with M and F on auto.

        The frame range is left as it is, unless `frames` is set.
        """
        if frames:
            self._first.value, self._stop.value = map(str, values.get("frames") or ("", ""))
        for name, widget in self._inputs.items():
            value = values.get(name, default := Settings.model_fields[name].default)
            value = default if name in self._auto and value == "auto" else value
            if isinstance(widget, LineEdit):
                value = "" if value in (None, "auto") else value
                value = value if isinstance(value, str) else f"{value:.15g}"
            widget.value = value
        for name, box in self._auto.items():
            box.value = values.get(name, "auto") == "auto"
        self._inputs["device"].native.setEditText(self._inputs["device"].value)

    def enter(self, numbers: Mapping[str, float]) -> None:
        for name, number in numbers.items():
            self._inputs[name].value = f"{number:.15g}"

    def allow(self, pixels: bool, places: bool) -> None:
        """Grey out, and leave unused, what needs the video's `pixels` or the cells' `places`."""
        for name, allowed in (dict.fromkeys(_OF_PIXELS, pixels) | {"spatial_bin": places}).items():
            self._inputs[name].enabled = allowed
        self._unused = _OF_PIXELS * (not pixels) + ("spatial_bin",) * (not places)

    def show_chosen(self, **chosen: int) -> None:
        """Put what "auto" chose in its greyed-out inputs, as a start for choosing by hand."""
        for name, value in chosen.items():
            if self._auto[name].value and value:
                self._inputs[name].value = value

    def settings(self, n_frames: int) -> Settings:
        """What is entered, or a refusal that names the input at fault."""
        values: dict[str, Any] = {
            name: _number(widget.value) if isinstance(widget, LineEdit) else widget.value
            for name, widget in self._inputs.items()
        }
        values |= dict.fromkeys(self._unused)
        values["bad_frames"] = self._inputs["bad_frames"].value
        values["device"] = self._inputs["device"].native.currentText().strip()
        values |= {name: "auto" for name, box in self._auto.items() if box.value}
        first, stop = _number(self._first.value), _number(self._stop.value)
        if (first, stop) != (None, None):
            values["frames"] = (first or 0, n_frames if stop is None else stop)
        for name in MAIN:
            if values[name] is None:
                field = Settings.model_fields[name]
                raise LemonadeError(
                    f"{field.title} is empty. Enter a number, such as {field.default}."
                )
        return make_settings(**{name: value for name, value in values.items() if value is not None})

    def _on_change(self) -> None:
        for name, box in self._auto.items():
            self._inputs[name].enabled = not box.value
        self.changed.emit()


def _input(name: str, schema: dict[str, Any]) -> Any:
    kind = schema.get("anyOf", [schema])[0]
    if name == "device" or "enum" in kind:
        return ComboBox(choices=kind.get("enum", _DEVICES))
    if kind["type"] == "boolean":
        return CheckBox()
    if kind["type"] == "integer" and schema["default"] is not None:
        return SpinBox(min=kind["minimum"], max=kind["maximum"], value=schema["default"])
    # Typed, as these span many orders of magnitude or may be left unset.
    typed = LineEdit()
    default = schema["default"]
    unset = "17, 300-305" if name == "bad_frames" else "the engine's default"
    typed.native.setPlaceholderText(unset if default is None else str(default))
    return typed


def _number(text: str) -> Any:
    """The number typed, with either decimal mark; None for nothing; or else the text itself."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text.strip() or None
    return int(number) if number.is_integer() else number
