"""A motif's cells on the anatomy, coloured by when they start."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.recording.components import peaks_of
from napari_lemonade.result import Result
from napari_lemonade.views.palette import to_bytes

#: From early to late. Plasma, without the dark end that would vanish on the anatomy.
ONSETS = ListedColormap(colormaps["plasma"](np.linspace(0.2, 1, 256)))
#: From the top of a raster of all cells to its bottom.
ROWS = ListedColormap(colormaps["viridis"](np.linspace(0.3, 1, 256)))
_LEAST_SPAN = 4  # frames, or one frame of noise would look like a sequence
_DIM = 0.55  # the anatomy's brightest grey


class CellMap:
    """What does not change with a result's thresholds, worked out once."""

    def __init__(self, result: Result) -> None:
        self.cells, self.members = result.cells, result.memberships
        self._lengths = result.lengths
        self.anatomy = to_bytes(_DIM * anatomy(result))
        #: (Y, X) index into `cells` of each pixel, or -1.
        self.index: Ints = np.full(self.cells.labels.shape, -1, np.int32)
        if len(numbers := self.cells.numbers):
            order = np.argsort(numbers)
            at = order[np.searchsorted(numbers[order], self.cells.labels).clip(max=len(order) - 1)]
            self.index[:] = np.where(numbers[at] == self.cells.labels, at, -1)

    def span(self, motif: int) -> float:
        """The frames that the colours of this motif run over."""
        return float(self.members[motif].onsets.max(initial=_LEAST_SPAN))

    def key(self, motif: int, steps: int, doubted: bool = False) -> tuple[NDArray[np.uint8], int]:
        """(steps, RGBA) over the motif's length, and that. The last onset's colour goes on."""
        length = max(int(self._lengths[motif]), 1)
        shares = np.linspace(0, length / self.span(motif), steps).clip(max=1)
        return onset_colours(shares, doubted), length

    def colours(self, motif: int, doubted: bool = False) -> NDArray[np.uint8]:
        """(N + 1, RGBA) to look `index` up in: clear for all but the members."""
        table, members = np.zeros((len(self.cells.numbers) + 1, 4), np.uint8), self.members[motif]
        table[members.cells] = onset_colours(members.onsets / self.span(motif), doubted)
        return table

    def image(self, motif: int, doubted: bool = False) -> NDArray[np.uint8]:
        """(Y, X, RGB) on the source's pixels."""
        cells = self.colours(motif, doubted)[self.index]
        return np.where(cells[..., 3:] > 0, cells[..., :3], self.anatomy[..., None])

    def all_cells(self, order: Ints, left_out: Ints) -> NDArray[np.uint8]:
        """(Y, X, RGB): each cell tinted by its place in `order`, or grey if it is `left_out`."""
        table = np.zeros((len(order) + 1, 3), np.uint8)
        table[order] = ROWS(np.linspace(0, 1, len(order)), bytes=True)[:, :3]
        table[left_out] = 110
        grey = self.anatomy[..., None]
        return np.where(self.index[..., None] < 0, grey, table[self.index] // 4 * 3 + grey // 3)


def onset_colours(shares: Floats, doubted: bool = False) -> NDArray[np.uint8]:
    """RGBA from 0, the first, to 1. A motif that is `doubted` fades towards grey."""
    colours = ONSETS(np.asarray(shares, float))
    if doubted:
        colours[..., :3] = 0.4 * colours[..., :3] + 0.25
    return to_bytes(colours)


def anatomy(result: Result) -> Floats:
    """(Y, X) from 0 to 1: the mean of the steadied recording, as far as the result knows it."""
    grid, model = result.grid, result.background_model
    if model is None:
        return 0.4 * (result.cell_labels > 0)
    mean, seen = model.mean(), model.gain != 0
    if result.activity is not None and result.source.kind == "video":  # A tool's image has them.
        footprints = result.templates[0].footprints
        peaks = peaks_of(footprints.multiply(np.abs(model.gain).ravel()))
        levels = result.activity.traces.mean(axis=0) / np.maximum(peaks, 1e-30)
        mean = mean + (levels @ footprints).reshape(mean.shape) * np.sign(model.gain)
    low, high = np.quantile(mean[seen], [0.01, 0.998]) if seen.any() else (0, 0)
    return grid.enlarge(np.clip((mean - low) / (high - low or 1), 0, 1) * seen)
