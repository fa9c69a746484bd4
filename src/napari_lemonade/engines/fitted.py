"""What an engine hands back."""

from dataclasses import dataclass

from napari_lemonade.arrays import Floats


@dataclass(frozen=True, eq=False)
class Fitted:
    """(M, F, Y, X) `motifs`, (M, T) `activations` and (M,) `thresholds`, all on the grid."""

    motifs: Floats
    activations: Floats
    thresholds: Floats
    losses: list[float]
    tolerance: float
