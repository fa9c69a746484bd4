"""A result as an NWB file: cells, members, activations, events and behaviour."""

import uuid
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.errors import LemonadeError, import_extra
from napari_lemonade.export.methods import given_as_spikes, methods_paragraph
from napari_lemonade.export.tables import member_table, only_members, traced_cells
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.hdf5_file import write_hdf5
from napari_lemonade.result import Result
from napari_lemonade.result.cells import pixels_by_label
from napari_lemonade.result.edits import steered
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.text import verdict

#: What a result cannot know, and NWB's way to say so.
METADATA: dict[str, Any] = {
    "subject_id": "unknown",
    "species": None,
    "sex": "U",
    "age": "P0D/",
    "session_start_time": None,
    "indicator": "unknown",
    "location": "unknown",
}
_MEMBERS = {
    "motif": "The motif's number, from 1",
    "onset": "Seconds after the motif's first cell starts",
    "weight": "Spikes that a typical event adds",
    "reliability": "Share of the events in which the cell fires",
}
_CHOSEN = "Whether the user added it or gave it as an example, so that it is no evidence"
Columns = dict[str, tuple[str, Any]]


def write_nwb(result: Result, path: PathLike, *, overwrite: bool = False, **metadata: Any) -> None:
    """Write an NWB file, whose times are seconds from the first frame. Needs the `nwb` extra.

    `metadata` may give `subject_id`, `species`, `sex`, `age`, `indicator`, `location` and the
    `session_start_time` of the first frame. Unset, they are marked as unknown.
    """
    check_nwb(result, metadata)
    check_free([path], overwrite)
    pynwb, facts = import_extra("pynwb", "nwb", "NWB export"), METADATA | metadata
    start, notes = _start(result, facts["session_start_time"])
    subject = {name: facts[name] for name in ("subject_id", "species", "sex", "age")}
    file = pynwb.NWBFile(
        session_description=f"Motifs in {result.source.name}",
        identifier=str(uuid.uuid4()),
        session_start_time=start,
        notes=notes,
        experiment_description=methods_paragraph(result),
        keywords=["calcium imaging", "motifs", "LeMoNADe"],
        subject=pynwb.file.Subject(**subject, description="The animal or preparation imaged"),
    )
    module = file.create_processing_module("ophys", "Cells and their motifs, from LeMoNADe")
    writer = _Writer(pynwb, file, module, result)
    if len(result.cells.numbers):
        writer.cells(facts)
    if result.n_motifs:
        writer.motifs()
    writer.behaviour()
    with write_hdf5(path) as image:
        with warnings.catch_warnings():  # Older pynwb wants a name for a file in memory.
            warnings.filterwarnings("ignore", "The file path provided")
            io = pynwb.NWBHDF5IO(file=image, mode="w")
        io.write(file)


def check_nwb(result: Result, metadata: dict[str, Any]) -> None:
    """Refuse what `write_nwb` would, before any other work is done."""
    import_extra("pynwb", "nwb", "NWB export")
    if unknown := set(metadata) - set(METADATA):
        raise LemonadeError(f"NWB export takes no {unknown.pop()!r}. Use: {', '.join(METADATA)}.")
    if not result.frame_rate:
        raise LemonadeError("NWB needs times in seconds. Give this result its frame rate first.")
    _start(result, metadata.get("session_start_time"))


def _start(result: Result, given: Any) -> tuple[datetime, str | None]:
    if given is not None:
        try:
            return datetime.fromisoformat(str(given)).astimezone(), None
        except ValueError:
            raise LemonadeError(
                f"session_start_time cannot be {given!r}. Give it as 2026-01-31T14:05."
            ) from None
    files = [Path(path) for path in result.source.paths if Path(path).exists()]
    if files:
        changed = datetime.fromtimestamp(files[0].stat().st_mtime, UTC)
        return changed, "The start of the session is unknown: this is the date of its file."
    return datetime.now(UTC), "The start of the session is unknown: this is the time of export."


class _Writer:
    def __init__(self, pynwb: Any, file: Any, module: Any, result: Result) -> None:
        self._nwb, self._file, self._module, self._result = pynwb, file, module, result
        self._clock = Clock.of(result)

    def cells(self, facts: dict[str, Any]) -> None:
        result, cells = self._result, self._result.cells
        if result.located:
            table = self._segmentation(facts)
        else:  # NWB has no segmentation without masks.
            table = self._table("cells", "The cells, whose positions are unknown", cells.numbers)
        about = "The cell's name or id where it came from, or else its label"
        table.add_column("cell_name", about, list(cells.names))
        if result.grid.is_volume or cells.planes.any():
            table.add_column("plane", "The plane in which it is largest, from 0", cells.planes)
        if result.left_out:
            out = np.isin(cells.components, result.left_out)
            table.add_column("left_out", "Whether the user left it out of the motifs", out.tolist())
        if len(rows := traced_cells(result)) and result.activity is not None:
            self._traces(table, rows, result.activity.traces)
        if len(members := member_table(result)):
            members = members.assign(
                motif=members.motif + 1, onset=members.onset * self._clock.tick
            )
            about = "Each motif's cells, in firing order"
            listed = self._table("members", about, range(len(members)))
            for name, about in _MEMBERS.items():
                listed.add_column(name, about, members[name].tolist())
            row_of = {number: row for row, number in enumerate(cells.numbers)}
            listed.add_column("cell", "The cell", [row_of[n] for n in members.cell], table=table)

    def _segmentation(self, facts: dict[str, Any]) -> Any:
        result, ophys, size = self._result, self._nwb.ophys, self._result.pixel_size
        plane = self._file.create_imaging_plane(
            name="ImagingPlane",
            optical_channel=ophys.OpticalChannel(
                name="Channel", description="The one analysed", emission_lambda=np.nan
            ),
            description="The field that the cells lie in",
            device=self._file.create_device(name="Microscope", description="That of the video"),
            excitation_lambda=np.nan,
            imaging_rate=1 / self._clock.tick,
            indicator=facts["indicator"],
            location=facts["location"],
            **({"grid_spacing": size[::-1], "grid_spacing_unit": "micrometers"} if size else {}),
        )
        segmentation = ophys.ImageSegmentation()
        self._module.add(segmentation)
        places = pixels_by_label(result.cells.labels)
        each = [np.array(places[number][::-1]) for number in result.cells.numbers]
        axes, at = "xyz"[: result.cells.labels.ndim], np.hstack(each)
        masks = np.ones(at.shape[1], [*((axis, "u4") for axis in axes), ("weight", "f4")])
        for axis, values in zip(axes, at, strict=True):
            masks[axis] = values
        name, core = "voxel_mask" if result.grid.is_volume else "pixel_mask", self._nwb.core
        column = core.VectorData(name=name, description="Each cell's outline", data=masks)
        ends = np.cumsum([pixels.shape[1] for pixels in each], dtype=np.uint32)
        rois = ophys.PlaneSegmentation(
            name="PlaneSegmentation",
            description="The cells that were analysed",
            imaging_plane=plane,
            id=result.cells.numbers.tolist(),
            columns=[column, core.VectorIndex(name=f"{name}_index", data=ends, target=column)],
        )
        segmentation.add_plane_segmentation(rois)
        return rois

    def _traces(self, table: Any, rows: Ints, traces: Floats) -> None:
        result = self._result
        which = "The cells that are members of a motif" if only_members(result) else "All cells"
        frames = result.grid.to_source_frames(np.arange(result.grid.shape[0]))
        series = {
            "name": "traces",
            "description": "Each cell's spikes, drawn as calcium with one fixed decay"
            if given_as_spikes(result)
            else "Each cell's calcium, without the background",
            "data": self._packed(traces[:, result.cells.components[rows]]),
            "unit": str(result.details.get("units", "a.u.")),
            **_timing(self._clock.at(frames)),
        }
        if result.located:
            fluorescence = self._nwb.ophys.Fluorescence()
            self._module.add(fluorescence)
            rois = table.create_roi_table_region(which, rows.tolist())
            fluorescence.create_roi_response_series(rois=rois, **series)
        else:
            columns = np.full(len(result.cells.numbers), -1)
            columns[rows] = np.arange(len(rows))
            table.add_column("trace_column", "Its column in traces, or -1 for none", columns)
            self._module.add(self._nwb.TimeSeries(comments=which, **series))

    def motifs(self) -> None:
        result, clock, judged = self._result, self._clock, self._result.assessments
        self._module.add(
            self._nwb.TimeSeries(
                name="activations",
                description="A column for each motif. A row starts the motif's first frame. "
                "Values below the motif's threshold are no events.",
                data=self._packed(result.activations.T),
                unit="a.u.",
                **_timing(clock.times),
            )
        )
        self._module.add(
            self._nwb.TimeSeries(
                name="phase",
                description="A column for each motif: how far it has got, from 0 to 1, through "
                "any pauses and changes of speed. NaN between its events.",
                data=self._packed(result.phase().T),
                unit="n/a",
                **_timing(clock.times),
            )
        )
        numbers = list(range(1, result.n_motifs + 1))
        columns: Columns = {
            "motif": (_MEMBERS["motif"], numbers),
            "motif_name": ("The user's name for it", [note.name for note in result.notes]),
            "decision": ("The user's decision", [note.decision for note in result.notes]),
            "threshold": ("The activation that an event reaches", result.thresholds.tolist()),
            "length_frames": ("The frames that a typical event lasts", result.lengths.tolist()),
        }
        if judged:
            columns["verdict"] = "Of the test against chance", [a.verdict for a in judged]
            columns["p_value"] = "Of that test", [a.p_value for a in judged]
            beat = "Whether it keeps a strict beat, which may be all that links its cells"
            columns["periodic"] = beat, [a.periodic for a in judged]
        table = self._table("motifs", "The motifs, strongest first", range(result.n_motifs))
        for name, (about, values) in columns.items():
            table.add_column(name, about, values)
        for m, (starts, onsets) in enumerate(
            zip(result.events(), result.event_onsets(), strict=True)
        ):
            stops = np.maximum(result.frames_at(m, starts, result.extents[m, 1]), onsets) + 1
            extra: Columns = {
                "activation": ("At the event", result.activations[m, starts]),
                "stretch": ("Its duration over the motif's", result.stretches_at(m, starts)),
                "chosen": (_CHOSEN, steered(result, m, starts)),
            }
            about = (
                f"The events of {result.notes[m].name} ({verdict(result, m)}), while its cells fire"
            )
            self._intervals(
                f"motif_{m + 1}_events", about, clock.at(onsets), clock.at(stops), extra
            )

    def behaviour(self) -> None:
        """On the video's clock. Names are in descriptions, as NWB forbids some characters."""
        module = None
        for n, variable in enumerate(self._result.placed.variables, 1):
            times, ends = map(self._clock.between, (variable.times, variable.ends))
            name = f"behaviour_{n}"
            if variable.kind == "intervals":
                self._intervals(name, variable.name, times, np.maximum(ends, times + 1e-6), {})
            elif len(times):
                module = module or self._file.create_processing_module(
                    "behavior", "The user's table"
                )
                values = np.ones(len(times)) if variable.values is None else variable.values
                data = {"data": self._packed(values), "unit": "n/a", "description": variable.name}
                module.add(self._nwb.TimeSeries(name=name, **data, **_timing(times)))

    def _table(self, name: str, about: str, ids: Iterable[int]) -> Any:
        table = self._nwb.core.DynamicTable(name=name, description=about, id=list(map(int, ids)))
        self._module.add(table)
        return table

    def _intervals(
        self, name: str, about: str, starts: Floats, stops: Floats, extra: Columns
    ) -> None:
        if len(starts):
            table = self._file.create_time_intervals(name, about)
            for row in np.argsort(starts, kind="stable"):
                table.add_row(start_time=float(starts[row]), stop_time=float(stops[row]))
            for column, (meaning, values) in extra.items():
                table.add_column(
                    column, meaning, values[np.argsort(starts, kind="stable")].tolist()
                )

    def _packed(self, data: Floats) -> Any:
        return self._nwb.H5DataIO(np.ascontiguousarray(data), compression="gzip")


def _timing(times: Floats) -> dict[str, Any]:
    steps = np.diff(times)
    if len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return {"starting_time": float(times[0]), "rate": float(1 / steps[0])}
    return {"timestamps": times}
