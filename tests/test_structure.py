"""The rules of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import napari_lemonade

PACKAGE = Path(napari_lemonade.__file__).parent


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


FILES = {name_of(path): path for path in PACKAGE.rglob("*.py")}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in inner)


GRAPH = {name: set(imports(path)) for name, path in FILES.items()}


def importers(*packages):
    return {name for name, used in GRAPH.items() if {u.split(".")[0] for u in used} & set(packages)}


def test_imports_form_no_circle():
    order = list(TopologicalSorter(GRAPH).static_order())
    assert order.index("napari_lemonade.settings") < order.index("napari_lemonade.discover")


def test_only_the_plugin_imports_napari_or_qt():
    users = importers("napari", "qtpy", "superqt", "magicgui", "pyqtgraph", "vispy")
    assert {name.split(".")[1] for name in users} == {"plugin"}
    assert not importers("PyQt5", "PyQt6", "PySide6", "pickle")
