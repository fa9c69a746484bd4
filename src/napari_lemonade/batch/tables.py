"""Finding a recording's behaviour tables by their names."""

from collections.abc import Sequence
from pathlib import Path

from napari_lemonade.errors import LemonadeError

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_ENDINGS = tuple(f"{mark}{word}" for word in ("behaviour", "behavior") for mark in "_-. ")


def beside(video: str, pattern: str) -> Path:
    """`pattern` in the folder of `video`, with its name in place of ``{name}``."""
    return Path(video).parent / pattern.replace("{name}", _name(video))


def _name(video: str) -> str:
    return Path(video).stem.removesuffix(".ome")


def find_tables(video: str, patterns: str | Sequence[str] | None) -> list[Path]:
    """`patterns` `beside` the `video`, or else a usual name. Traces are not their own table."""
    path, name = Path(video), _name(video)
    if patterns is not None:
        listed = [patterns] if isinstance(patterns, str) else patterns
        return [beside(video, pattern) for pattern in listed]
    for endings in (_ENDINGS, ("",)):
        wanted = {f"{name}{end}{suffix}".casefold() for end in endings for suffix in _SUFFIXES}
        wanted.discard(path.name.casefold())
        found = sorted(each for each in path.parent.iterdir() if each.name.casefold() in wanted)
        if len(found) > 1:
            raise LemonadeError(
                f"Both {found[0].name} and {found[1].name} could be its table. Remove one, or "
                "choose with --behaviour."
            )
        if found:
            return found
    return []
