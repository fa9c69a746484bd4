"""From cell activity to frames: noise, and the faults of a real microscope."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.simulate.instrument import FAULTS

# The camera, in counts. A spike is SPIKE_COUNTS high, about 50% ΔF/F of a resting cell.
SPIKE_COUNTS = 300.0
DARK_COUNTS = 100.0
BLEACHING = 0.3
_NEUROPIL_PATCHES = 6


class Microscope(LazyFrames):
    """Frames of cells with these (N, Y, X) `footprints` and (N, T) `traces`, made on demand.

    Noise has the standard deviation (brightest - mean) / `peak_to_noise`. With `camera` that is
    the shot noise of the mean pixel, and frames are uint16. `photons` replaces that noise.
    `haze` is the (T,) course of a glow over the whole field.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        footprints: Floats,
        traces: Floats,
        peak_to_noise: float,
        *,
        camera: bool = False,
        flashes: int = 0,
        flicker: float = 0.0,
        motion: float = 0.0,
        faults: Sequence[str] = (),
        photons: float | None = None,
        haze: Floats | None = None,
    ) -> None:
        n_frames, field = traces.shape[1], footprints.shape[1:]
        super().__init__((n_frames, *field), np.uint16 if camera else np.float32)
        self._cells = sparse.csr_array(footprints.reshape(len(footprints), np.prod(field)).T)
        self._traces, self._camera = traces, camera
        self._noise = self._contrast() / peak_to_noise
        self._noise_seed = int(rng.integers(2**62))
        wide = [_flash(rng, self.shape) for _ in range(flashes)]
        self._gain: Floats = np.ones(n_frames) + flicker * rng.standard_normal(n_frames)
        self._rest = np.full(field, 2.0 if flicker else 0.0, np.float32)  # what flicker acts on
        if camera:
            resting = np.tensordot(rng.uniform(0.3, 1, len(footprints)), footprints, 1)
            self._rest[:] = 1 + 0.6 * _texture(rng, field, 20) + 0.2 * _texture(rng, field, 1.5)
            self._rest += resting
            self._gain *= (1 - BLEACHING) ** np.linspace(0, 1, n_frames)
            wide += [_neuropil(rng, self.shape) for _ in range(_NEUROPIL_PATCHES)]
        if haze is not None:
            wide.append((0.7 + 0.3 * _texture(rng, field, 20), haze))
        self._wide_images = np.array([image for image, _ in wide], np.float32).reshape(-1, *field)
        self._wide_traces = np.array([trace for _, trace in wide], np.float32).reshape(-1, n_frames)
        self.shifts = motion * np.stack([_wander(rng, n_frames, 2) for _ in field], axis=1)
        self._faults = [make(rng, self.shape) for name, make in FAULTS.items() if name in faults]
        self._photons = photons

    def read(self, frames: NDArray[np.intp]) -> NDArray[np.generic]:
        out = np.empty((len(frames), *self.shape[1:]), self.dtype)
        for image, t in zip(out, frames, strict=True):
            image[:] = self._frame(t)
        return out

    def _frame(self, t: int) -> Floats:
        light = self._rest + (self._cells @ self._traces[:, t]).reshape(self._rest.shape)
        light += np.tensordot(self._wide_traces[:, t], self._wide_images, 1)
        light *= self._gain[t]
        if self.shifts[t].any():
            light = ndimage.shift(light, self.shifts[t], order=1, mode="nearest")
        for fault in self._faults:
            light = fault(light, t)
        rng = np.random.default_rng([self._noise_seed, t])
        if self._photons:  # A photomultiplier gives each photon a height of its own.
            return np.rint(rng.gamma(2.0 * rng.poisson(self._photons * light.clip(0)), 150))
        noise = self._noise * rng.standard_normal(light.shape, np.float32)
        if not self._camera:
            return light + noise
        noise *= np.sqrt(np.maximum(light, 0) / self._rest.mean())
        return np.clip(np.rint(DARK_COUNTS + SPIKE_COUNTS * (light + noise)), 0, 65535)

    def _contrast(self) -> float:
        """Brightest minus mean value of the noiseless cells, or 1 where there are none."""
        if not self._traces.any():
            return 1.0
        lit = self._cells[np.diff(self._cells.indptr) > 0]
        starts = range(0, len(self), 200)
        brightest = max((lit @ self._traces[:, t : t + 200]).max() for t in starts)
        return float(brightest - (self._cells @ self._traces.mean(axis=1)).mean())


def _texture(rng: np.random.Generator, field: tuple[int, ...], grain: float) -> Floats:
    image = ndimage.gaussian_filter(rng.standard_normal(field), grain)
    return (image - image.min()) / np.ptp(image)


def _wander(rng: np.random.Generator, n_frames: int, smoothness: float) -> Floats:
    trace = ndimage.gaussian_filter1d(rng.standard_normal(n_frames), smoothness, mode="wrap")
    return (trace - trace.mean()) / trace.std()


def _neuropil(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    return _texture(rng, shape[1:], 15) ** 2, 0.15 * _wander(rng, shape[0], rng.uniform(3, 20))


def _flash(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Four spikes high, over a sharp-edged 60-90% of the field, decaying like calcium."""
    relief = _texture(rng, shape[1:], min(shape[1:]) / 5)
    since = np.arange(shape[0]) - rng.integers(shape[0])
    trace = 4.0 * (since >= 0) * np.exp(-np.maximum(since, 0) / 12)
    return (relief > np.quantile(relief, rng.uniform(0.1, 0.4))).astype(float), trace
