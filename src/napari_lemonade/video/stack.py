"""A recording with all its planes and channels, from which videos are selected."""

from dataclasses import dataclass, replace
from numbers import Integral

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.axes import ORDER, looks_grey
from napari_lemonade.video.stored import Stored, times
from napari_lemonade.video.timing import Timestamps, timestamps
from napari_lemonade.video.video import Source, Video
from napari_lemonade.video.view import View


@dataclass(frozen=True, eq=False)
class Stack:
    """Everything that a recording holds. The other attributes are those of `Video`.

    Attributes
    ----------
    data
        A lazy array.
    axes
        Its axes: Y and X, after those of "TZC" that are longer than 1. The red, green and blue of
        a true-colour image are channels.
    """

    data: View
    axes: str
    frame_rate: float | None
    pixel_size: tuple[float, float] | None
    source: Source
    warnings: tuple[str, ...]
    timestamps: Timestamps | None = None

    def select(self, channel: int | None = None, plane: int | str | None = None) -> Video:
        """Return one channel of one plane, counted from 0, or of "all" planes."""
        name = self.source.name
        if "T" not in self.axes:
            raise LemonadeError(
                f"{name} is a single image ({self._layout()}), not a video. Open a time series, or "
                "the folder that holds its frames. If another axis is time, say so with axes= "
                "(--axes)."
            )
        indices: dict[int, int] = {}
        options, needed = dict(self.source.options), []
        for letter, option, index in (("C", "channel", channel), ("Z", "plane", plane)):
            count = self.data.shape[self.axes.index(letter)] if letter in self.axes else 1
            choice = f"{option}= (--{option}) from 0 to {count - 1}"
            if letter == "Z":
                choice += ", or 'all'"
                if isinstance(index, str) and index == "all":
                    options |= {option: index} if count > 1 else {}
                    continue
            if index is None:
                needed += [f"{count} {option}s: choose {choice}"] * (count > 1)
                continue
            if (
                isinstance(index, bool)
                or not isinstance(index, Integral)
                or index not in range(count)
            ):
                remedy = f"Choose {choice}" if count > 1 else f"Leave {option}= (--{option}) out"
                raise LemonadeError(
                    f"{name} ({self._layout()}) has no {option} {index!r}. {remedy}, or correct "
                    "the axes with axes= (--axes)."
                )
            options[option] = int(index)
            if letter in self.axes:
                indices[self.axes.index(letter)] = int(index)
        if needed:
            raise LemonadeError(" ".join([f"{name} has {', and '.join(needed)}.", *self.warnings]))
        source = replace(self.source, options=options)
        data = self.data.at(indices)
        return Video(data, self.frame_rate, self.pixel_size, source, self.warnings, self.timestamps)

    def _layout(self) -> str:
        return f"{self.axes} {times(self.data.shape)}"


def make_stack(stored: Stored, source: Source) -> Stack:
    """Drop the axes of an arranged array that have length 1, and settle what its colours are."""
    sizes = dict(zip(ORDER, stored.array.shape, strict=True))
    homes = {letter: ORDER.index(letter) for letter in "TZCYX"}
    warnings = [*stored.warnings, *filter(None, [stored.guess])]
    colour = None
    if looks_grey(stored.array):
        colour = ORDER.index("S")
    elif sizes["S"] > 1 and sizes["C"] == 1:
        homes["C"] = ORDER.index("S")
    elif sizes["S"] in (3, 4):
        colour = ORDER.index("S")
        warnings.append(f"Each channel of {source.name} is in colour, and was reduced to grey.")
    elif sizes["S"] > 1:
        raise LemonadeError(
            f"{source.name} has {sizes['C']} channels of {sizes['S']} samples each. "
            "Name one of the two as planes in axes= (--axes)."
        )
    if sizes["T"] == 1 and sizes["Z"] > 1 and "axes" not in source.options:
        homes["T"], homes["Z"] = homes["Z"], homes["T"]
        warnings.append(
            f"{source.name} is labelled as {sizes['Z']} planes at one time point. They were read "
            "as time, which is wrong for a z-stack. Confirm it with axes= (--axes)."
        )
    kept = {a: axis for a, axis in homes.items() if a in "YX" or stored.array.shape[axis] > 1}
    fixed = {axis: 0 for axis in range(len(ORDER)) if axis not in (*kept.values(), colour)}
    data = View(stored.array, list(kept.values()), fixed, colour, source.name)
    unique = tuple(dict.fromkeys(warnings))
    stamps = timestamps(stored, stored.array.shape[homes["T"]])
    return Stack(data, "".join(kept), stored.frame_rate, stored.pixel_size, source, unique, stamps)
