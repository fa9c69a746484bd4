"""The recording under File > Open Sample."""

from napari_lemonade.plugin.sources import LayerData, recording_layer
from napari_lemonade.simulate import simulate
from napari_lemonade.video import Source, Video


def sample_layers() -> list[LayerData]:
    """A minute of simulated cells, among which three motifs repeat."""
    scene = simulate(1, spurious=0.3)
    video = Video(scene.video, scene.frame_rate, source=Source("Simulated recording"))
    return [recording_layer(video)]
