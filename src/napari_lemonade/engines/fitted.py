"""What an engine hands back."""

from dataclasses import dataclass

from napari_lemonade.arrays import Floats
from napari_lemonade.result.parts import Signature


@dataclass(frozen=True, eq=False)
class Fitted:
    """Motifs on the grid, strongest first. `finished` is false if training was stopped.

    `motifs` is (M, F, Y, X), `thresholds` is (M,), and `activations` and `stretches` are (M, T).
    """

    motifs: Floats
    activations: Floats
    thresholds: Floats
    signature: Signature
    losses: list[float]
    finished: bool
    method: str  # what the engine did, as sentences for a paper
    stretches: Floats | None = None
