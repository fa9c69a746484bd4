"""Small things that Qt lacks, or that qtpy makes where a type checker cannot see them."""

from collections.abc import Callable
from typing import Any

from qtpy import QtCore, QtGui

Signal: Any = vars(QtCore)["Signal"]
QShortcut: Any = vars(QtGui)["QShortcut"]


def later(owner: Any, slot: Callable[[], None], milliseconds: int = 0) -> Any:
    """A timer that calls `slot` once, this long after it was last started."""
    timer = QtCore.QTimer(owner)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(slot)
    return timer
