"""How round each footprint is, and how large."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Bools, Floats

_RADII = 2 ** np.arange(0, 5.3, 1 / 6)  # pixels
_AREAS = np.pi**1.5 / np.sqrt(8) * _RADII**2  # the sum of squares of a soft disc
_AROUND = 2.5  # radii, beyond which a soma's dendrites do not count against it
#: Spots of a smaller radius, in pixels, may be boutons, and somata among them may be so large.
BOUTON, _SOMA = 2.4, 5.0
_BODY = 1.15  # radii
_ROUND, _CLEARLY_ROUND = 0.72, 0.8
_SMALLEST, _LARGEST = 0.6, 1.9  # of a typical soma's radius


@dataclass(frozen=True, eq=False)
class Shapes:
    """The disc that is most like each of K footprints: its (K, 2) centre and its radius.

    `roundness` is their cosine, near the disc. It is about 0.9 for a soma and 0.6 for a dendrite.
    """

    centres: Floats
    radii: Floats
    roundness: Floats

    @classmethod
    def of(cls, footprints: sparse.csr_array, field: tuple[int, ...]) -> "Shapes":
        spans = map(slice, footprints.indptr[:-1], footprints.indptr[1:])
        fits = [
            _disc(np.array(np.divmod(footprints.indices[s], field[-1])), footprints.data[s])
            for s in spans
        ]
        table = np.reshape(fits, (-1, 4))
        return cls(table[:, :2], table[:, 2], table[:, 3])

    def typical_radius(self, weights: Floats) -> float:
        """That of the round ones, of which those with the larger `weights` count for more."""
        weights = (weights + 1e-9) * np.where(self.roundness > _CLEARLY_ROUND, 1, 1e-3)
        return float(np.quantile(self.radii, 0.5, weights=weights, method="inverted_cdf"))

    def are_somata(self, radius: float) -> Bools:
        """Which are round, and about as large as a soma of this `radius`."""
        size = self.sizes(radius)
        return (self.roundness > _ROUND) & (size > _SMALLEST) & (size < _LARGEST)

    def sizes(self, radius: float) -> Floats:
        """Beside a soma of this `radius`. If that is tiny, it may be that of boutons."""
        return self.radii / np.clip(self.radii, radius, _SOMA if radius < BOUTON else radius)

    def tidied(
        self, footprints: sparse.csr_array, field: tuple[int, ...], somata: Bools
    ) -> sparse.csr_array:
        """These `footprints`, smoothed for drawing. The `somata` are filled and cut to size."""
        pixels, values = [np.empty(0, int)], [np.empty(0, np.float32)]
        for k, span in enumerate(map(slice, footprints.indptr[:-1], footprints.indptr[1:])):
            places = np.array(np.divmod(footprints.indices[span], field[-1]))
            corner = places.min(axis=1, keepdims=True, initial=footprints.shape[1])
            image = np.zeros((places - corner).max(axis=1, initial=0) + 1, np.float32)
            image[*places - corner] = footprints.data[span]
            image = ndimage.gaussian_filter(image, min(self.radii[k] / 5, 2), mode="constant")
            places, image = np.indices(image.shape).reshape(2, -1) + corner, image.ravel()
            if somata[k]:
                away = np.hypot(*places - self.centres[k, :, None]) / self.radii[k]
                image = np.maximum(image * (away < _BODY), image.max() / 2 * (away < 0.75))
            pixels.append((places[0] * field[-1] + places[1])[image > 0])
            values.append(image[image > 0])
        starts = np.cumsum(list(map(len, pixels)))
        parts = np.concatenate(values), np.concatenate(pixels), starts
        return sparse.csr_array(parts, shape=footprints.shape)


def _disc(places: Floats, values: Floats) -> tuple[float, float, float, float]:
    values = np.maximum(values, 0)
    if not values.any():
        return 0, 0, 1, 0
    # It starts from the fullest place, and moves to the middle of what lies within it.
    reach = values.sum() ** 2 / (values @ values) / np.pi
    starts = places[:, np.argsort(-values)[: len(values) // 2 + 1 : len(values) // 40 + 1]]
    near = np.sum((starts[..., None] - places[:, None]) ** 2, axis=0) < max(0.6 * reach, 2)
    centre = starts[:, np.argmax(near @ values)]
    radii = _RADII[: np.count_nonzero(3 * reach > _RADII**2) + 1, None]
    for _ in range(4):
        squares = np.sum((places - centre[:, None]) ** 2, axis=0)
        discs = np.exp(-np.minimum((squares / radii**2) ** 2, 30))
        likeness = discs @ values / np.sqrt(_AREAS[: len(radii)])
        best = int(likeness.argmax())
        weights = values * np.sqrt(discs[best])
        centre = places @ weights / weights.sum()
    nearby = values[squares < (_AROUND * _RADII[best]) ** 2]
    return (
        centre[0],
        centre[1],
        _RADII[best],
        min(likeness[best] / (np.linalg.norm(nearby) + 1e-30), 1),
    )
