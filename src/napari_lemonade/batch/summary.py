"""The table and the index page of a batch."""

from pathlib import Path

from napari_lemonade.atomic import atomic_write
from napari_lemonade.batch.jobs import Outcome
from napari_lemonade.export.pages import render
from napari_lemonade.export.relations import HEADER
from napari_lemonade.export.tables import write_csv
from napari_lemonade.result.parts import BELIEVED
from napari_lemonade.settings import VARIED
from napari_lemonade.views.text import BEAT


def write_summary(outcomes: list[Outcome], folder: Path) -> None:
    """Write ``summary.csv``, with a row for each fit, any ``relations.csv``, and ``index.html``."""
    header = ["video", *VARIED, "status", "result", "believed", "verdicts", "p_values", "events"]
    rows = [
        [
            outcome.video,
            *(getattr(outcome.settings, name) for name in VARIED),
            outcome.status,
            None if outcome.error else outcome.path.name,
            _believed(outcome),
            " ".join(outcome.verdicts),
            " ".join(f"{p:.3g}" for p in outcome.p_values),
            " ".join(map(str, outcome.events)),
            " ".join(outcome.warnings),
            outcome.error,
            " ".join(
                f"{'≤' * low}{p:.2g}"
                for p, low in zip(outcome.p_values, outcome.p_at_floor, strict=False)
            ),
            " ".join(outcome.findings),
            " ".join(map(str, outcome.lengths)),
            " ".join(map(str, outcome.periodic)),
        ]
        for outcome in outcomes
    ]
    header += ["warnings", "error", "p", "relations", "length_frames", "periodic"]
    write_csv(folder / "summary.csv", header, rows)
    pairs = [(o.video, o.path.name, *row) for o in outcomes for row in o.relations]
    if pairs:
        write_csv(folder / "relations.csv", ("video", "result", *HEADER), pairs)
    with atomic_write(folder / "index.html") as scratch:
        page = render("index.html", outcomes=outcomes, believed=BELIEVED, beat=BEAT)
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _believed(outcome: Outcome) -> int | None:
    untested = outcome.error or (outcome.events and not outcome.verdicts)
    return None if untested else sum(verdict in BELIEVED for verdict in outcome.verdicts)
