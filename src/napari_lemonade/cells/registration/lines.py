"""The offset between odd and even rows that bidirectional scanning leaves."""

import numpy as np
from scipy import fft

from napari_lemonade.arrays import Floats

_EPOCHS = 8  # The offset drifts as the scanner warms up.
_FURTHEST, _FINENESS = 12, 0.02  # pixels
_NOTICEABLE = 0.25  # pixels
_SURE = 5.0  # standard errors
_ENOUGH = 2**25  # pixels


def line_offsets(binned: Floats, first_row: int) -> Floats | None:
    """The offset of the source's odd rows in each frame of the `binned` movie, if there is one."""
    if min(binned.shape[1:]) < 16:
        return None
    epochs = np.array_split(np.arange(len(binned)), min(_EPOCHS, len(binned)))
    step = 1 + binned.size // _ENOUGH
    images = np.stack([binned[e[0] : e[-1] + 1 : step].mean(axis=0) for e in epochs])
    width = images.shape[2]
    frequency = fft.rfftfreq(width)
    spectra = fft.rfft(np.diff(images, append=images[..., -1:]) * np.hanning(width) ** 0.25)
    spectra *= np.exp(-0.5 * (2 * np.pi * frequency) ** 2)
    # Each row against the mean of its neighbours, so that slanting structure shows no offset.
    cross = spectra[:, 1:-1] * (spectra[:, :-2] + spectra[:, 2:]).conj()
    even = (first_row + 1 + np.arange(cross.shape[1])) % 2 == 0
    cross[:, even] = cross[:, even].conj()
    reach = min(_FURTHEST, width // 4)
    lags = np.arange(-reach, reach, _FINENESS)
    offsets = lags[
        (cross.sum(axis=1) @ np.exp(2j * np.pi * np.outer(frequency, lags))).real.argmax(1)
    ]

    turn = np.exp(2j * np.pi * offsets[:, None, None] * frequency) - 1
    gains = (cross * turn).real.sum(axis=(0, 2))
    gains = np.sign(gains) * np.sqrt(np.abs(gains))  # One bright spot must not be all that counts.
    sure = gains.mean() > _SURE * gains.std() / np.sqrt(len(gains))
    if not sure or np.abs(offsets).max() < _NOTICEABLE or np.abs(np.diff(offsets)).max() > 2:
        return None
    # A straight line through each end, which interpolation would leave flat.
    middles = np.array([epoch.mean() for epoch in epochs])
    places = np.r_[2 * middles[0] - middles[1], middles, 2 * middles[-1] - middles[-2]]
    values = np.r_[2 * offsets[0] - offsets[1], offsets, 2 * offsets[-1] - offsets[-2]]
    return np.interp(np.arange(len(binned)), places, values).astype(np.float32)
