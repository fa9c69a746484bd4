"""The layers of a run, as data that a reader can return or a viewer can add."""

from napari_lemonade.plugin.board import Board
from napari_lemonade.plugin.overlays import OF_ONE_MOTIF, OVERLAYS, overlay_layer, steadied_layer
from napari_lemonade.plugin.run import TAG, Run, Tag
from napari_lemonade.plugin.sources import LayerData, layer_name

BOARD = ("events", "activations", "motifs", "names")
_TITLES = {"colour": "motifs in colour", "field": "mean image", "steadied": "steadied video"}


def run_tags(run: Run, has_source: bool) -> list[Tag]:
    """The layers that a run starts with, from the bottom up."""
    tags = [] if has_source else [Tag(run, "field")]
    if has_source and run.video is not None and run.result.motion is not None:
        tags.append(Tag(run, "steadied"))
    if not run.result.n_motifs:
        return [*tags, Tag(run, "names")]
    tags += [Tag(run, "motif", m) for m in reversed(range(run.result.n_motifs))]
    return tags + [Tag(run, role) for role in ("reconstruction", "colour", *BOARD)]


def is_visible(tag: Tag) -> bool:
    """Whether this layer is seen while its run is on show."""
    run = tag.run
    if tag.role not in OVERLAYS:
        return True
    if tag.role in OF_ONE_MOTIF and (tag.motif != run.selected or tag.motif not in run.shown):
        return False
    return tag.role == run.overlay


def name_of(tag: Tag) -> str:
    what = _TITLES.get(tag.role, tag.role)
    if tag.motif is not None:
        what = tag.run.result.notes[tag.motif].name + (" reconstructed" if what == "part" else "")
    return layer_name(f"{tag.run.label}: {what}")


def layer_data(tag: Tag) -> LayerData:
    if tag.role in OVERLAYS:
        data, state, kind = overlay_layer(tag.run, tag.role, tag.motif)
    elif tag.role == "steadied":
        data, state, kind = steadied_layer(tag.run)
    else:
        data, state, kind = Board(tag.run).layer(tag.role)
    marks = {"name": name_of(tag), "metadata": {TAG: tag}, "visible": is_visible(tag)}
    return data, state | marks, kind
