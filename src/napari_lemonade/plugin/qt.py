"""The two names that qtpy makes at run time, where a type checker cannot see them."""

from typing import Any

from qtpy import QtCore, QtGui

Signal: Any = vars(QtCore)["Signal"]
QShortcut: Any = vars(QtGui)["QShortcut"]
