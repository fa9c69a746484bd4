"""Simulated recordings with ground truth."""

from napari_lemonade.simulate.scene import Scene
from napari_lemonade.simulate.scenes import (
    paint_traces,
    plant_motifs,
    sample_behaviour,
    sample_video,
    simulate,
)

__all__ = ["Scene", "paint_traces", "plant_motifs", "sample_behaviour", "sample_video", "simulate"]
