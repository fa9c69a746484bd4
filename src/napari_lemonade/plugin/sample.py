"""The recording under File > Open Sample."""

from napari_lemonade.plugin.source.videos import LayerData, recording_layer
from napari_lemonade.simulate import sample_behaviour, sample_video


def sample_layers() -> list[LayerData]:
    """A minute of simulated cells, among which three motifs repeat. Its runs get its behaviour."""
    data, state, kind = recording_layer(sample_video())
    state["metadata"]["behaviour"] = sample_behaviour()
    return [(data, state, kind)]
