"""The lines of Python that repeat a result's edits, and its thresholds."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from napari_lemonade.errors import LemonadeError
from napari_lemonade.result import Result
from napari_lemonade.result.events import THRESHOLD
from napari_lemonade.result.parts import Call, Edit

_CALLS = {name: name for name in get_args(Call)}  # so that no other name is ever written
_CHANGE_EVENTS = ("with_event", "without_event", "merged", "reweigh")  # and test nothing


class Replay:
    """`test_option` is the argument, if any, that every call which tests is to get.

    Once its lines are made, `sets_thresholds` and `has_table` tell what they need imported.
    """

    def __init__(self, result: Result, test_option: list[str]) -> None:
        self._result, self._given, self.test_option = result, result.source.kind, test_option
        first = [edit.call for edit in result.edits[:1]]
        self.by_example = bool(result.details.get("by_example")) and first == ["find_repeats"]
        self.sets_thresholds = self.has_table = False
        unit = result.signature.unit if result.signature else None
        if unit is None:  # The paper engine's own are not known any more.
            self._moved = bool(result.edits)
        else:
            self._moved = not np.allclose(result.thresholds, THRESHOLD / unit)
        tested = [found.n_events for found in result.assessments or ()]
        changed = self._moved or any(edit.call in _CHANGE_EVENTS for edit in result.edits[-1:])
        self._tested_last = bool(tested and changed) and tested == list(map(len, result.events()))

    def first_test(self) -> list[str]:
        """For a fit that does not test by itself."""
        needed = self._result.assessments and (self._result.edits or not self._tested_last)
        return [self._call("assess")] if needed else []

    def lines(self) -> Iterator[str]:
        """All that follows the fit, or the first search by example."""
        result, moved, cells = self._result, False, self._cells_left_out()
        for edit in result.edits[self.by_example :]:
            if edit.thresholds is not None or moved:
                yield self._thresholds(edit.thresholds)
            moved, call = edit.thresholds is not None, _CALLS[edit.call]
            values = next(cells, edit.arguments) if call == "without_cell" else edit.arguments
            arguments = ", ".join(map(repr, values))
            if call == "find_repeats":
                table, examples = self.examples(edit)
                listed = ", ".join([self._given, *examples, "add_to=result", *self.test_option])
                yield from (*table, f"result = nl.find_repeats({listed})")
            elif call == "refit":
                yield self._call(call)
            elif call == "reweigh":
                yield f"result = nl.reweigh(result, {arguments})"
            else:
                yield f"result = result.{call}({arguments})"
        if self._moved or moved:
            yield self._thresholds(result.thresholds.tolist())
        if self._tested_last:
            yield self._call("assess")

    def examples(self, edit: Edit) -> tuple[list[str], list[str]]:
        """The lines that a search by example needs first, and its arguments."""
        arguments = list(map(repr, edit.arguments))
        if not (edit.arguments and isinstance(label := edit.arguments[0], str)):
            return [], arguments
        return self._table(label), [*arguments, "behaviour=behaviour"]

    def _table(self, label: str) -> list[str]:
        """The label's frames are written out, since the table's options are not recorded."""
        try:
            variable = next(v for v in self._result.placed.variables if v.name == label)
        except (LemonadeError, StopIteration):
            return [f"# And set behaviour to the table that has {label!r}."]
        columns = {"label": label, "start": variable.times.tolist()}
        if variable.stops is not None:
            columns["stop"] = variable.stops.clip(max=self._result.grid.source_shape[0]).tolist()
        options = 'time="start", label="label", unit="frames", pulses="none"'
        self.has_table = True
        return [
            f"table = pd.DataFrame({columns!r})",
            f"behaviour = nl.open_behaviour(table, {options}, kind={variable.kind!r})",
        ]

    def _cells_left_out(self) -> Iterator[tuple[int]]:
        """Under the fit's own numbers, which the user's outlines may have replaced since."""
        result = self._result
        if len(result.left_out) == sum(edit.call == "without_cell" for edit in result.edits):
            cells = result.with_cells(None).cells
            for column in result.left_out:
                yield from ((int(n),) for n in cells.numbers[cells.components == column][:1])

    def _call(self, name: str) -> str:
        return f"result = nl.{name}({', '.join(['result', self._given, *self.test_option])})"

    def _thresholds(self, levels: Sequence[float] | None) -> str:
        self.sets_thresholds = True
        if levels is None:
            return f"result = replace(result, thresholds={THRESHOLD} / result.signature.unit)"
        shortest = [float(str(level)) for level in np.array(levels, np.float32)]
        return f"result = replace(result, thresholds=np.float32({shortest!r}))"
