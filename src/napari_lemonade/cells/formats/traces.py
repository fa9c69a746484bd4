"""What the reader of each tool's cells is asked, and what it answers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.from_traces import Kind
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.limits import MAX_PIXELS, check_limit
from napari_lemonade.video.stored import some, times


@dataclass(frozen=True)
class Request:
    """As in `open_cells`, with `axes` either "TN" or "NT"."""

    frame_rate: float | None = None
    kind: Kind | None = None
    dataset: str | None = None
    plane: int | None = None
    axes: str | None = None

    def refuse(self, name: str, *options: str) -> None:
        """These `options` mean nothing for the source `name`."""
        for option in options:
            if getattr(self, option) is not None:
                raise LemonadeError(
                    f"{option}= (--{option}) does not apply to {name}. Leave it out."
                )


@dataclass(frozen=True, eq=False)
class Traces:
    """(T, K) `values`, and the other arguments of `from_traces`.

    `kind` is given where the file settles it. `by_plane` says that the tool searched each plane by
    itself, and so may have found a cell twice.
    """

    values: Any
    understood: str
    kind: Kind | None = None
    names: Sequence[Any] | None = None
    footprints: Any = None
    field: tuple[int, ...] | None = None
    anatomy: Floats | None = None
    frame_rate: float | None = None
    times: Floats | None = None
    warnings: tuple[str, ...] = ()
    by_plane: bool = False


def choose(shapes: Mapping[str, Sequence[int]], wanted: str | None, name: str) -> str:
    """The name of the traces that the user asked for, or of the only ones."""
    key = (wanted or "").strip("/")
    names = [key] if key in shapes else [n for n in shapes if not key or f"/{key}/" in f"/{n}/"]
    if len(names) == 1:
        return names[0]
    listed = some(f"'{each}' ({times(shapes[each])})" for each in names or shapes)
    cause = f"holds {len(names)} sets of traces" if names else f"has no traces named '{wanted}'"
    raise LemonadeError(f"{name} {cause}. Choose with dataset= (--dataset): {listed}.")


def check_accepted(count: int, total: int, name: str) -> None:
    if not count:
        raise LemonadeError(
            f"None of the {total} cells in {name} is accepted. Accept some in the tool that found "
            "them, and save again."
        )


def check_field(field: Sequence[int], name: str) -> None:
    check_limit(math.prod(field), MAX_PIXELS, "pixels", name)


def common_length(lengths: Mapping[str, int], name: str) -> int:
    """The frames that all planes have. A recording that stops in mid-cycle leaves one over."""
    if max(lengths.values()) - min(lengths.values()) > 1:
        listed = some(f"{plane} has {length}" for plane, length in lengths.items())
        raise LemonadeError(
            f"The planes of {name} have unequal numbers of frames: {listed}. They are not of one "
            "recording, so choose one with plane= (--plane)."
        )
    return min(lengths.values())


def from_pixels(
    cells: Sequence[tuple[Sequence[Ints], Floats]], field: tuple[int, ...], name: str
) -> sparse.csr_array:
    """Footprints, from each cell's coordinates along the axes of the `field`, and its weights."""
    check_field(field, name)
    axes = [np.concatenate(axis) for axis in zip(*(places for places, _ in cells), strict=True)]
    if not all(((axis >= 0) & (axis < n)).all() for axis, n in zip(axes, field, strict=True)):
        raise LemonadeError(
            f"Some cells of {name} lie outside its field of {times(field)} pixels. Its files may "
            "be of different runs: save them again."
        )
    pixels = np.ravel_multi_index([axis.astype(np.int64) for axis in axes], field)
    rows = np.repeat(np.arange(len(cells)), [len(weights) for _, weights in cells])
    weights = np.concatenate([weights for _, weights in cells]).astype(np.float32)
    return sparse.csr_array((weights, (rows, pixels)), (len(cells), math.prod(field)))


def from_images(blocks: Iterable[Any]) -> sparse.csr_array:
    """Footprints, from a few cells' images at a time."""
    rows = (np.nan_to_num(np.asarray(block, np.float32)) for block in blocks)
    return sparse.vstack([sparse.csr_array(r.reshape(len(r), -1)) for r in rows], format="csr")
