"""Saving a result from File > Save."""

from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.runs.run import TAG, Tag
from napari_lemonade.plugin.source.videos import LayerData


def write_result(path: str, layers: list[LayerData]) -> list[str]:
    """Save the run that these layers belong to, with its current thresholds and names."""
    tags = (state.get("metadata", {}).get(TAG) for _, state, _ in layers)
    runs = {tag.run for tag in tags if isinstance(tag, Tag)}
    if len(runs) != 1:
        raise LemonadeError(
            f"A .lemonade file holds one run, and these layers are of {len(runs) or 'none'}. "
            "Select a layer of the run to save, and use File > Save Selected Layers."
        )
    (run,) = runs
    run.save(path)
    return [path]
