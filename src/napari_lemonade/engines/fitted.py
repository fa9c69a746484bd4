"""What an engine hands back."""

from dataclasses import dataclass, replace

import numpy as np

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.result.pace import Pace
from napari_lemonade.result.parts import Signature


@dataclass(frozen=True, eq=False)
class Fitted:
    """Motifs on the grid, strongest first. `finished` is false if training was stopped.

    `motifs` is (M, F, Y, X), or None if they are still to be drawn from their events.
    `activations` is (M, T), and `thresholds` and `outgrown` are (M,). `method` says what the engine
    did, in sentences for a paper. Only motifs with lengths of their own have a `pace`.
    """

    motifs: Floats | None
    activations: Floats
    thresholds: Floats
    signature: Signature
    outgrown: Bools
    losses: list[float]
    finished: bool
    method: str
    pace: Pace | None = None

    def select(self, motifs: list[int]) -> "Fitted":
        chosen = np.array(motifs, int)
        return replace(
            self,
            motifs=None if self.motifs is None else self.motifs[chosen],
            activations=self.activations[chosen],
            thresholds=self.thresholds[chosen],
            signature=self.signature.select(chosen),
            outgrown=self.outgrown[chosen],
            pace=self.pace and self.pace.select(chosen),
        )
