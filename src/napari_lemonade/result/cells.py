"""The cells of a result on the source's pixels, under our numbers or the user's."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.optimize import linear_sum_assignment

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.recording.components import Components, peaks_of
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.shapes import Shapes

_EDGE = 0.3  # of a footprint's peak
_SAME_CELL = 0.3  # Dice overlap
_BRIGHT = 0.25  # of a motif's brightest pixel; fainter peaks are mostly noise
# Each edit makes a new result, with the same cells.
_latest: "WeakKeyDictionary[Components, tuple[object, Outlines]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Rois:
    """The user's own cells: (Y, X) `labels` on the source's pixels, and any `names` by label."""

    labels: Ints
    names: dict[int, str]


@dataclass(frozen=True, eq=False)
class Outlines:
    """N cells. `labels` may also hold cells of the user's in which no activity was found.

    Attributes
    ----------
    labels
        (Y, X) on the source's pixels. 0 is no cell.
    numbers, names
        (N,) label of each cell, and what it is called.
    components
        (N,) index of the component that holds its activity.
    planes, centres
        (N,) plane, and (N, 2) y and x, always within the cell. They are NaN without footprints.
    kinds
        (N,) "soma", "process" or "region".
    """

    labels: Ints
    numbers: Ints
    names: tuple[str, ...]
    components: Ints
    planes: Ints
    centres: Floats
    kinds: NDArray[np.str_]

    @classmethod
    def of(
        cls, components: Components, grid: Grid, rois: Rois | None = None, plane: int = 0
    ) -> "Outlines":
        """`plane` is the one that was analysed, unless all were."""
        known = _latest.get(components)
        if known is None or known[0] != (grid, rois, plane):
            known = _latest[components] = (
                (grid, rois, plane),
                cls._of(components, grid, rois, plane),
            )
        return known[1]

    @classmethod
    def _of(cls, components: Components, grid: Grid, rois: Rois | None, plane: int) -> "Outlines":
        footprints, kinds = _outlined(components, grid.shape[1:])
        given = components.numbers is not None or components.drawn > 0
        labels = grid.enlarge(_labelled(footprints, grid.shape[1:], every=given))
        numbers = np.unique(labels[labels > 0])
        owners, names = numbers - 1, [str(number) for number in numbers]
        if rois is not None:
            theirs, ours = _match(rois.labels, labels, components.cell_sized)
            # What the user has not outlined keeps its shape, under a number above all of theirs.
            spare = np.setdiff1d(numbers, ours) if components.cell_sized else numbers[:0]
            renumbered = np.zeros(labels.max() + 1, np.int64)
            renumbered[spare] = rois.labels.max() + spare.astype(np.int64)
            kept = renumbered[labels]
            labels = np.where((kept > 0) & ~np.isin(rois.labels, theirs), kept, rois.labels)
            spare = spare[np.isin(renumbered[spare], labels)]
            numbers, owners = np.r_[theirs, renumbered[spare]], np.r_[ours, spare] - 1
            names = [rois.names.get(int(n), str(n)) for n in theirs]
            names += [f"unmatched {n}" for n in spare]
        elif components.numbers is not None and components.names is not None:
            labels, numbers = np.append(0, components.numbers)[labels], components.numbers[owners]
            names = [components.names[owner] for owner in owners]
        planes, centres = centres_of(labels, numbers)
        if not components.located:
            centres[:] = np.nan
        return cls(labels, numbers, tuple(names), owners, planes + plane, centres, kinds[owners])


def pixels_by_label(labels: Ints) -> dict[int, tuple[Ints, ...]]:
    """The rows and the columns of each label's pixels."""
    # By rank, since scipy sets memory aside for every number up to the highest.
    numbers, ranks = np.unique(labels, return_inverse=True)
    places = ndimage.value_indices(ranks.reshape(labels.shape))
    return {int(numbers[rank]): pixels for rank, pixels in places.items() if numbers[rank]}


def bright_spots(motifs: Floats) -> tuple[Components, Floats]:
    """Stand-ins for components and their (M, F, K) spikes, where only the motifs are known."""
    shape = motifs.shape[2:]
    image = np.zeros(shape, np.float32)
    for motif in motifs:
        brightest = ndimage.gaussian_filter(motif.max(axis=0), 0.8)
        brightest -= np.quantile(brightest, 0.25)
        image = np.maximum(image, brightest / (brightest.max() or 1))
    bright = image > _BRIGHT
    spots, count = ndimage.label(bright & (image == ndimage.maximum_filter(image, 3)))
    if count:
        nearest = tuple(ndimage.distance_transform_edt(spots == 0, return_indices=True)[1])
        spots = np.where(bright & (image > 0.5 * image[nearest]), spots[nearest], 0)
    pixels = np.flatnonzero(spots)
    spot = spots.ravel()[pixels] - 1
    shares = 1 / np.bincount(spot, minlength=count)[spot]
    means = sparse.csr_array((shares, (spot, pixels)), (count, image.size), np.float32)
    spikes = np.zeros((*motifs.shape[:2], count), np.float32)
    for rises, motif in zip(spikes, motifs, strict=True):
        courses = (means @ motif.reshape(len(motif), -1).T).T - np.median(motif)
        highest = np.maximum.accumulate(courses.clip(min=0), axis=0)
        rises[:] = np.diff(highest, axis=0, prepend=0) / (highest.max(initial=0) or 1)
    return Components(means, True), spikes


def _outlined(
    components: Components, field: tuple[int, ...]
) -> tuple[sparse.csr_array, NDArray[np.str_]]:
    """The footprints to outline, and their kinds. A soma is outlined without its dendrites."""
    footprints, count = components.footprints, components.footprints.shape[0]
    if not components.cell_sized or not count:
        return footprints, np.full(count, "region")
    if not components.located:
        return footprints, np.full(count, "soma")
    shapes = Shapes.of(footprints, field)
    somata = shapes.are_somata(components.radius or shapes.typical_radius(shapes.radii**2))
    if components.radius and components.numbers is None:
        footprints = shapes.tidied(footprints, field, somata)
    return footprints, np.where(somata, "soma", "process")


def _labelled(footprints: sparse.csr_array, shape: tuple[int, ...], every: bool) -> Ints:
    """Each pixel goes to the component that is nearest to its own peak there.

    If `every` one must show, one that is left without a pixel takes one from a neighbour.
    """
    entries, labels = footprints.tocoo(), np.zeros(shape, np.int32)
    if entries.nnz:
        peaks = peaks_of(footprints)
        shares = entries.data / np.maximum(peaks[entries.row], np.finfo(np.float32).tiny)
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= _EDGE)]
        pixels, first = np.unique(entries.col[order], return_index=True)
        labels.flat[pixels] = entries.row[order[first]] + 1
    areas = np.bincount(labels.ravel(), minlength=footprints.shape[0] + 1)
    areas[0] = labels.size
    for row in np.flatnonzero(areas == 0) - 1 if every else ():
        own = footprints[[row]]
        pixels = own.indices[np.argsort(-own.data, kind="stable")]
        for pixel in pixels[areas[labels.flat[pixels]] > 1][:1]:
            areas[labels.flat[pixel]] -= 1
            labels.flat[pixel] = row + 1
    return labels


def _match(theirs: Ints, ours: Ints, one_to_one: bool) -> tuple[Ints, Ints]:
    """Pairs of labels that show the same cell. A region may stand for many cells."""
    (a, rows), (b, columns) = (
        np.unique(np.append(0, labels), return_inverse=True) for labels in (theirs, ours)
    )
    their_sizes, our_sizes = np.bincount(rows), np.bincount(columns)
    # Only the pairs that overlap are listed: a table of all may not fit in memory.
    pairs, shared = np.unique((rows * len(b) + columns)[rows * columns > 0], return_counts=True)
    rows, columns = np.divmod(pairs, len(b))
    if not one_to_one:
        kept = shared >= 0.5 * their_sizes[rows]
        rows, first = np.unique(rows[kept], return_index=True)
        return a[rows], b[columns[kept][first]]
    dice = 2 * shared / (their_sizes[rows] + our_sizes[columns])
    kept = dice >= _SAME_CELL
    (a, rows), (b, columns) = (
        np.unique(labels[kept], return_inverse=True) for labels in (a[rows], b[columns])
    )
    table = np.zeros((len(a), len(b)))
    table[rows, columns] = dice[kept]
    rows, columns = linear_sum_assignment(table, maximize=True)
    kept = table[rows, columns] > 0
    return a[rows[kept]], b[columns[kept]]


def centres_of(labels: Ints, numbers: Ints) -> tuple[Ints, Floats]:
    """The plane in which each of these labels is largest, and its centre there."""
    labels = labels.reshape(-1, *labels.shape[-2:])
    places = pixels_by_label(labels)
    planes, centres = np.empty(len(numbers), int), np.empty((len(numbers), 2))
    for n, (centre, number) in enumerate(zip(centres, numbers, strict=True)):
        z, *within = places[number]
        planes[n] = np.bincount(z).argmax()
        pixels = np.column_stack(within)[z == planes[n]]
        centre[:] = pixels.mean(axis=0)
        if labels[planes[n], *np.rint(centre).astype(int)] != number:  # a ring, or a branching cell
            centre[:] = pixels[np.argmin(np.sum((pixels - centre) ** 2, axis=1))]
    return planes, centres
