"""What the user has said of a table, and what a reader has made of it."""

from dataclasses import dataclass, field
from typing import get_args

from napari_lemonade.behaviour.timing import Timing
from napari_lemonade.behaviour.variables import Kind, Variable
from napari_lemonade.errors import LemonadeError

KINDS = get_args(Kind)


@dataclass(frozen=True)
class Choices:
    """As in `open_behaviour`."""

    time: str | None = None
    stop: str | None = None
    label: str | None = None
    unit: str | None = None
    kind: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in (None, *KINDS):
            raise LemonadeError(f"kind cannot be {self.kind!r}. Give one of {', '.join(KINDS)}.")


@dataclass
class Reading:
    """`variables` on the clock of `timing`, from the columns that were `used` as is `said`.

    `skipped` names what was left out that is no column, such as a channel.
    """

    timing: Timing
    variables: list[Variable] = field(default_factory=list)
    said: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def use(self, column: str, purpose: str) -> None:
        self.used.add(column)
        self.said.append(f"{purpose} from {column!r}")
