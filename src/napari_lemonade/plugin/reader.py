"""Opening dropped recordings, cells, results and behaviour tables."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import napari

from napari_lemonade.behaviour.opening import is_table
from napari_lemonade.cells.opening import is_cells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.canvas.layers import layer_data, run_tags
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.source.opening import cells_layer
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.plugin.source.videos import LayerData, find_recording, recording_layer
from napari_lemonade.result.file import is_result, load_result
from napari_lemonade.video import can_open, datasets, open_stack
from napari_lemonade.views.raw import source_video
from napari_lemonade.views.videos import RASTER

Paths = str | os.PathLike[str] | Sequence[str]
_OPTIONS = ("axes=", "frame_shape=", "dataset=", "kind=", "fill_gaps=", "frame_rate=")


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    paths = _listed(path)
    others = [each for each in split_table(paths)[1] if not _is_cells(each)]
    return _read_dropped if all(map(is_result, others)) or can_open(others) else None


def split_table(paths: Sequence[str]) -> tuple[list[str], list[str]]:
    """The behaviour tables among `paths`, and the rest. An NWB file may be both."""
    tables = list(filter(is_behaviour, paths))
    return tables, [p for p in paths if p not in tables or _holds_video(p) or is_cells(p)]


def is_behaviour(path: str) -> bool:
    """Traces beside a column of times look like a table too."""
    return is_table(path) and (path.lower().endswith(".nwb") or not is_cells(path))


def _is_cells(path: str) -> bool:
    return not is_result(path) and is_cells(path)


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
    cells = list(filter(_is_cells, paths))
    others = [each for each in paths if each not in results + cells]
    try:
        layers = (_recording_layers(others) if others else []) + list(map(cells_layer, cells))
    except LemonadeError as error:
        raise with_remedy(error) from error
    for each in results:
        run, recordings = open_run(Path(each), open_layers)
        layers += recordings + [layer_data(tag) for tag in run_tags(run, run.video is not None)]
    return layers


def with_remedy(error: LemonadeError) -> LemonadeError:
    """If the refusal names an option, say where napari has it."""
    where = " In napari, use Plugins > LeMoNADe > More settings > Open with options."
    return LemonadeError(f"{error}{where * any(option in str(error) for option in _OPTIONS)}")


def _listed(path: Paths) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else list(map(os.fspath, path))


def _read_dropped(path: Paths) -> list[Any]:
    viewer, (tables, paths) = napari.current_viewer(), split_table(_listed(path))
    layers = read_layers(paths, list(viewer.layers) if viewer else ())
    if viewer is not None:
        from napari_lemonade.plugin import docking

        if any(is_result(each) or is_cells(each) for each in paths):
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
        raise refusals[0]
    if refusals:
        napari.utils.notifications.show_warning(" ".join(map(str, refusals)))
    return layers


def open_run(path: Path, open_layers: Sequence[Any]) -> tuple[Run, list[LayerData]]:
    """The run in a file, and the layer of its recording if that is not among `open_layers`."""
    result, layers = load_result(path), []
    shape = result.grid.source_shape if result.located else (result.grid.source_shape[0], *RASTER)
    if found := find_recording(result, open_layers):
        run = Run(path.stem, result, *found)
    elif video := source_video(result, beside=path.parent):
        layers.append(recording_layer(video))
        run = Run(path.stem, result, video, Placement.plain(shape, layers[0][0]))
    else:
        run = Run(path.stem, result, None, Placement.plain(shape))
    run.saved = result
    return run, layers
