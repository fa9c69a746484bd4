"""Finding a recording's behaviour tables by their names."""

from collections.abc import Sequence
from pathlib import Path

from napari_lemonade.errors import LemonadeError

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_ENDINGS = tuple(f"{mark}{word}" for word in ("behaviour", "behavior") for mark in "_-. ")


def find_tables(video: str, patterns: str | Sequence[str] | None) -> list[Path]:
    """Beside `video`: `patterns` with its name in place of ``{name}``, or else a usual name."""
    path = Path(video)
    name = path.stem.removesuffix(".ome")
    if patterns is not None:
        listed = [patterns] if isinstance(patterns, str) else patterns
        return [path.parent / pattern.replace("{name}", name) for pattern in listed]
    for endings in (_ENDINGS, ("",)):
        wanted = {f"{name}{end}{suffix}".casefold() for end in endings for suffix in _SUFFIXES}
        found = sorted(each for each in path.parent.iterdir() if each.name.casefold() in wanted)
        if len(found) > 1:
            raise LemonadeError(
                f"Both {found[0].name} and {found[1].name} could be its table. Remove one, or "
                "choose with --behaviour."
            )
        if found:
            return found
    return []
