"""The products of frames with footprints and a smooth field, a row of tiles at a time.

Few footprints reach into a tile, and the field is simple there. So one small dense product does for
both, on pixels that are still in the processor's cache.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.tensors import LONG_PIECE, indices, runs, tensor, upload

_TILE = 16, 64
_CPU = torch.device("cpu")


class Overlaps:
    """With (K, pixels) `footprints`, and then with each product of `rows` and `columns`."""

    def __init__(self, footprints: sparse.csr_array, rows: Floats, columns: Floats) -> None:
        self._footprints, self._bases = footprints, (rows, columns)
        self.size = footprints.shape[0] + rows.shape[1] * columns.shape[1]

    def __call__(self, frames: NDArray[Any]) -> Floats:
        """(T, K + knots) for (T, Y, X) `frames`."""
        parts = (upload(frames[run], _CPU) for run in runs(frames.shape, _CPU, pixels=LONG_PIECE))
        return torch.cat([self._on_cpu(part) for part in parts]).numpy()

    @cached_property
    def _on_cpu(self) -> Callable[[torch.Tensor], torch.Tensor]:
        ones = np.ones([len(basis) for basis in self._bases], np.float32)
        return self.on(_CPU, 0 * ones, ones)

    def on(
        self, device: torch.device, mean: Floats, weight: Floats
    ) -> Callable[[torch.Tensor], torch.Tensor]:
        """The same for tensors of any type on this `device`, less `mean` and times `weight`."""
        (local_y, down), (local_x, across) = map(_pieces, self._bases, _TILE)
        tiles, ranks = (len(local_y), len(local_x)), (local_y.shape[2], local_x.shape[2])
        cells, groups, order = _by_tile(self._footprints, weight.shape, tiles)
        extra = [
            (0, n * size - have) for n, size, have in zip(tiles, _TILE, weight.shape, strict=True)
        ]
        means, weights = (
            np.pad(image, extra)
            .reshape(tiles[0], _TILE[0], tiles[1], _TILE[1])
            .swapaxes(1, 2)[:, :, None]
            for image in (mean, weight)
        )
        rests = tensor(means, device)
        filters, knots = [], ranks[0] * ranks[1]
        for on_cells, y, scale in zip(cells, local_y, weights, strict=True):
            field = np.einsum("ya,jxb->jabyx", y, local_x).reshape(tiles[1], knots, *_TILE)
            both = np.concatenate([field, on_cells], axis=1) * scale
            filters.append(tensor(both.reshape(*both.shape[:2], _TILE[0] * _TILE[1]), device))
        slots, back = [indices(group, device) for group in groups], indices(order, device)
        to_rows, to_columns = tensor(down.T, device), tensor(across, device)

        def overlaps(frames: torch.Tensor) -> torch.Tensor:
            count, whole = len(frames), frames.shape[2] // _TILE[1]
            band = torch.zeros(count, tiles[1], *_TILE, device=device).transpose(0, 1)
            on_cells, on_field = [], []
            for part, rest, each in zip(frames.split(_TILE[0], 1), rests, filters, strict=True):
                to = band[:, :, : part.shape[1]].permute(1, 2, 0, 3)
                to[:, :, :whole] = part[..., : whole * _TILE[1]].unflatten(2, (whole, _TILE[1]))
                if whole < tiles[1]:
                    to[:, :, whole, : part.shape[2] % _TILE[1]] = part[..., whole * _TILE[1] :]
                sums = torch.bmm(each, band.sub_(rest).flatten(2).mT)
                on_field.append(sums[:, :knots])
                on_cells.append(sums[:, knots:].reshape(-1, count))
            shares = torch.cat([*on_cells, band.new_zeros(1, count)])
            found = torch.cat([shares[:0], *(shares[group].sum(1) for group in slots)])[back].T
            if not knots:
                return found
            field = torch.stack(on_field).unflatten(2, ranks).permute(4, 0, 2, 1, 3)
            field = to_rows @ field.reshape(count, len(down), len(across)) @ to_columns
            return torch.cat([found, field.flatten(1)], 1)

        return overlaps


def _by_tile(
    footprints: sparse.csr_array, field: tuple[int, ...], tiles: tuple[int, int]
) -> tuple[list[Floats], list[Ints], Ints]:
    """For each row of tiles, the (tiles, slots, y, x) parts of the footprints that lie in each.

    Then groups, in which a row lists the slots of one footprint, counted through all tiles and
    padded with -1. Last comes each footprint's place among those rows.
    """
    count, (y, x) = footprints.shape[0], np.divmod(footprints.indices.astype(int), field[1])
    owner = np.repeat(np.arange(count), np.diff(footprints.indptr))
    row, column = y // _TILE[0], x // _TILE[1]
    pairs, pair = np.unique((row * tiles[1] + column) * count + owner, return_inverse=True)
    tile, owners = np.divmod(pairs, max(count, 1))
    slot = np.arange(len(pairs)) - np.searchsorted(tile, tile)
    # A spare slot keeps the products from being empty.
    depths = np.bincount(tile, minlength=tiles[0] * tiles[1]).reshape(tiles).max(axis=1).clip(1)
    starts = np.r_[0, np.cumsum(depths * tiles[1])]
    place = starts[tile // tiles[1]] + tile % tiles[1] * depths[tile // tiles[1]] + slot
    parts = np.zeros((starts[-1], *_TILE), np.float32)
    parts[place[pair], y % _TILE[0], x % _TILE[1]] = footprints.data
    cells = [part.reshape(tiles[1], -1, *_TILE) for part in np.split(parts, starts[1:-1])]

    # Sums in a fixed order repeat exactly on a GPU, which adding by index would not.
    sizes, by_owner = np.bincount(owners, minlength=count), np.argsort(owners, kind="stable")
    firsts, room = np.cumsum(sizes) - sizes, 2 ** np.ceil(np.log2(sizes.clip(4))).astype(int)
    listed, groups = np.r_[place[by_owner], -1], []
    for size in np.unique(room):
        at, chosen = np.arange(size), room == size
        groups.append(listed[np.where(at < sizes[chosen, None], firsts[chosen, None] + at, -1)])
    return cells, groups, np.argsort(np.argsort(room, kind="stable"))


def _pieces(basis: Floats, size: int) -> tuple[Floats, Floats]:
    """Runs of `size` rows of `basis`, each as a few columns, and what turns those into its own."""
    padded = np.pad(basis, ((0, -len(basis) % size), (0, 0)))
    left, sizes, right = np.linalg.svd(
        padded.reshape(len(padded) // size, size, basis.shape[1]), full_matrices=False
    )
    rank = np.count_nonzero(sizes > 1e-5, axis=1).max()
    return (left * sizes[:, None])[..., :rank], np.concatenate(right[:, :rank])
