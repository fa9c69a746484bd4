"""The table of relations, and the plot of the selected pair."""

import html
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QTreeWidgetItem, QWidget

from napari_lemonade.analysis.relations.relate import Relation, relations
from napari_lemonade.plugin.panels.controls import Text, listing, plot, restyle, stack
from napari_lemonade.plugin.qt import Signal, later
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker.jobs import Jobs
from napari_lemonade.views import relations as view
from napari_lemonade.views.palette import colour

_SETTLED_MS = 200
_TIP = (
    "p is corrected for all pairs. The effect is the motif's extra events for each point event, "
    "its rate inside intervals over that outside, or a signal's mean at its events."
)


class RelationsPanel(QWidget):
    """Tests again whenever the events or the behaviour have changed."""

    chosen = Signal(str)  # the selected pair's variable

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self.jobs = workspace, Jobs(self)
        self._tested: Any = None
        self._found: list[Relation] = []
        self._headline, self._finding = Text("relations_headline"), Text("finding")
        self._list = tree = listing("relations", ["Motif", "With", "Effect", "Lag", "p"], _TIP, 2)
        tree.setFixedHeight(128)
        self._graph = plot("pair", 160)
        self._graph.getPlotItem().setContentsMargins(0, 8, 0, 0)  # for the highest tick's label
        stack(self, self._headline, tree, self._finding, self._graph)
        self._settling = later(self, self._test, _SETTLED_MS)
        tree.currentItemChanged.connect(self._select)
        self.jobs.failed.connect(lambda: self._show([]))  # The table's panel says why.
        workspace.run_changed.connect(self._follow)
        workspace.threshold_changed.connect(self._follow)
        workspace.theme_changed.connect(self._draw)
        self.hide()

    @property
    def _pair(self) -> Relation | None:
        row = self._list.indexOfTopLevelItem(self._list.currentItem())
        return self._found[row] if 0 <= row < len(self._found) else None

    def _follow(self) -> None:
        run = self._workspace.run
        result = run.result if run and run.result.behaviour and run.result.n_motifs else None
        tested = result and (
            (run, result.behaviour, result.n_motifs),
            (run.version if run else 0, result.frame_rate, result.thresholds.tobytes()),
        )
        if tested == self._tested:
            self._name_motifs()
            return
        if not (tested and self._tested and tested[0] == self._tested[0]):
            self._show([])
        self._tested = tested
        self.jobs.abandon()
        if tested:
            self._headline.say("Testing the pairs…")
            self.show()
            self._settling.start()

    def _test(self) -> None:
        if self._tested:
            work = partial(relations, self._workspace.current.result)
            self.jobs.start("Relating", work, self._show)

    def _show(self, found: list[Relation]) -> None:
        before, self._found = self._pair, view.ranked(found)
        self._headline.say(view.headline(found))
        self.setVisible(bool(found))
        with QSignalBlocker(self._list):
            self._list.clear()
            for n, relation in enumerate(self._found):
                cells = view.cells(self._workspace.current.result, relation)
                item = QTreeWidgetItem(self._list, ["", relation.variable, *cells])
                if not relation.found:
                    for column in range(5):
                        item.setForeground(column, pg.mkColor("#808890"))
                same = before and (before.motif, before.variable) == (
                    relation.motif,
                    relation.variable,
                )
                if same or not n:
                    self._list.setCurrentItem(item)
        self._name_motifs()

    def _name_motifs(self) -> None:
        for n, relation in enumerate(self._found):
            if item := self._list.topLevelItem(n):
                item.setText(0, self._workspace.current.result.notes[relation.motif].name)
        self._draw()

    def _select(self) -> None:
        if (pair := self._pair) is not None:
            self._workspace.select(pair.motif)

    def _draw(self) -> None:
        graph, pair = self._graph, self._pair
        ink = restyle(graph, self._workspace)
        graph.clear()
        graph.setVisible(bool(pair and pair.effect))
        self._finding.say(view.sentence(self._workspace.current.result, pair) if pair else "")
        self.chosen.emit(pair.variable if pair else "")
        if pair is None or pair.effect is None:
            return
        curve, shade = (
            view.curve(self._workspace.current.result, pair, pair.effect),
            colour(pair.motif),
        )
        if curve.bars:
            width = 0.85 * np.diff(curve.x)[0]
            graph.addItem(
                pg.BarGraphItem(x=curve.x, height=curve.y, width=width, brush=shade, pen=shade)
            )
        else:
            graph.plot(curve.x, curve.y, pen=pg.mkPen(shade, width=2), connect="finite")
        graph.addLine(y=curve.level, pen=pg.mkPen(ink, style=Qt.PenStyle.DashLine))
        if not curve.ticks:
            graph.addLine(x=0, pen="#808890")
        graph.getAxis("bottom").setTicks([list(enumerate(curve.ticks))] if curve.ticks else None)
        for side, label in (("bottom", curve.x_label), ("left", curve.y_label)):
            graph.getAxis(side).enableAutoSIPrefix(False)
            graph.getAxis(side).setStyle(maxTickLevel=1)
            graph.setLabel(side, html.escape(label))
        graph.autoRange()
