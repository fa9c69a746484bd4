"""Opening dropped recordings, results and behaviour tables."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import napari

from napari_lemonade.behaviour.opening import is_table
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.canvas.layers import layer_data, run_tags
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.plugin.source.videos import LayerData, find_recording, recording_layer
from napari_lemonade.result.file import is_result, load_result
from napari_lemonade.video import can_open, datasets, open_stack
from napari_lemonade.views.raw import source_video

Paths = str | os.PathLike[str] | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    paths = _listed(path)
    others = split_table(paths)[1]
    return _read_dropped if all(map(is_result, others)) or can_open(others) else None


def split_table(paths: Sequence[str]) -> tuple[list[str], list[str]]:
    """The behaviour tables among `paths`, and the rest. An NWB file may be both."""
    tables = list(filter(is_table, paths))
    return tables, [path for path in paths if path not in tables or _holds_video(path)]


def _holds_video(table: str) -> bool:
    with suppress(LemonadeError):
        if table.lower().endswith(".nwb"):
            open_stack([table], dataset=next(iter(datasets([table])), None))
            return True
    return False


def read_layers(path: Paths, open_layers: Sequence[Any] = ()) -> list[LayerData]:
    """Each result with its recording, unless that is among `open_layers`; the rest joined."""
    paths = _listed(path)
    results = [each for each in paths if is_result(each)]
    others = [each for each in paths if each not in results]
    layers = _recording_layers(others) if others else []
    for each in results:
        run, recordings = open_run(Path(each), open_layers)
        layers += recordings + [layer_data(tag) for tag in run_tags(run, run.video is not None)]
    return layers


def _listed(path: Paths) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else list(map(os.fspath, path))


def _read_dropped(path: Paths) -> list[Any]:
    viewer, (tables, paths) = napari.current_viewer(), split_table(_listed(path))
    layers = read_layers(paths, list(viewer.layers) if viewer else ())
    if viewer is not None:
        from napari_lemonade.plugin import docking

        if any(map(is_result, paths)):
            docking.dock_when_shown(viewer)
        for table in tables:
            docking.dock_with_table(viewer, table)
    return layers or [(None,)]  # which tells napari that all went well


def _recording_layers(paths: list[str]) -> list[LayerData]:
    names = datasets(paths)
    layers, refusals = [], []
    choices: Sequence[str | None] = names or [None]
    for name in choices:
        try:
            data, state, kind = recording_layer(open_stack(paths, dataset=name))
        except LemonadeError as error:
            refusals.append(error)
        else:
            state["name"] += f" {name.replace('<', '‹')}" if name else ""
            layers.append((data, state, kind))
    if not layers:
        settled = any(option in str(refusals[0]) for option in ("axes=", "frame_shape="))
        where = " In napari, use Plugins > LeMoNADe > More settings > Open with options."
        raise LemonadeError(f"{refusals[0]}{where if settled else ''}") from refusals[0]
    if refusals:
        napari.utils.notifications.show_warning(" ".join(map(str, refusals)))
    return layers


def open_run(path: Path, open_layers: Sequence[Any]) -> tuple[Run, list[LayerData]]:
    """The run in a file, and the layer of its recording if that is not among `open_layers`."""
    result, layers = load_result(path), []
    if found := find_recording(result, open_layers):
        run = Run(path.stem, result, *found)
    elif video := source_video(result, beside=path.parent):
        layers.append(recording_layer(video))
        run = Run(path.stem, result, video, Placement.plain(video.data.shape, video.data))
    else:
        run = Run(path.stem, result, None, Placement.plain(result.grid.source_shape))
    run.saved = result
    return run, layers
