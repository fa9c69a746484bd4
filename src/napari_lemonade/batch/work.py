"""What a worker does with one recording."""

import hashlib
import json
import os
import warnings
from dataclasses import replace
from typing import Literal

import numpy as np
import torch

from napari_lemonade.analysis.relations.relate import relations
from napari_lemonade.batch.jobs import Job, Outcome, report_path
from napari_lemonade.batch.tables import find_tables
from napari_lemonade.behaviour.opening import read_behaviour
from napari_lemonade.cells.cache import file_stamps, find_cells_once
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import need_pixels
from napari_lemonade.cells.limits import planned_grid
from napari_lemonade.cells.opening import cells_files, open_recording
from napari_lemonade.cells.own import own_components
from napari_lemonade.discover import find_motifs
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.export import write_report
from napari_lemonade.export.relations import relation_rows
from napari_lemonade.model import device
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result import Result, load_result
from napari_lemonade.settings import DEFAULT_SURROGATES, Settings
from napari_lemonade.verdicts.assess import assess
from napari_lemonade.video import source_files
from napari_lemonade.views.relations import ranked, sentence
from napari_lemonade.views.text import inventory

_SINCE_RELEASE_1, _RELEASE_1_SURROGATES = ("max_stretch", "register", "bad_frames"), 29


def run_job(job: Job, turn: int = 0) -> list[Outcome]:
    """Fit what is not yet up to date. Nothing is raised: a failure is an outcome.

    Workers with different `turn` take different GPUs, as far as there are any.
    """
    os.environ["OMP_NUM_THREADS"] = str(job.threads)
    torch.set_num_threads(job.threads)
    device.turn.set(turn)
    warnings.simplefilter("ignore", LemonadeWarning)  # They are in the outcomes.
    try:
        recording = _Recording(job)
    except Exception as error:
        return [job.failed(settings, error) for settings in job.fits]
    outcomes = []
    for settings in job.fits:
        try:
            outcomes.append(recording.outcome(settings))
        except Exception as error:
            outcomes.append(job.failed(settings, error))
    return outcomes


def _digest(facts: list[object]) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


class _Recording:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._video = open_recording([job.video], job.open_options)
        source, self._cells = self._video.source, job.outlines()
        files = cells_files(source) if source.kind == "cells" else source_files(source)
        self._files: list[object] = [*file_stamps(files)]
        if self._cells is not None:
            need_pixels(self._video, "Tracing your own cells")
            own = own_components(self._cells, Grid.whole(self._video.data.shape))
            shapes = own.footprints
            parts = own.numbers, shapes.indptr, shapes.indices, shapes.data
            content = b"".join(np.asarray(part, float).tobytes() for part in parts)
            self._files += [own.names, hashlib.sha256(content).hexdigest()]
        self._held: Cells | None = None

    def outcome(self, settings: Settings) -> Outcome:
        path, stamp = self._job.path(settings), self._stamp(settings)
        result = self._earlier(settings)
        status: Literal["done", "skipped"] = "skipped"
        if result is None or result.details["batch_stamp"] != stamp:
            result, status = self._fit(settings), "done"
            result = replace(result, details=result.details | {"batch_stamp": stamp})
        related, notices = self._with_table(result)
        if status == "done" or related is not result:
            related.save(path)
        result, report = related, report_path(path)
        found = relations(result, Monitor()) if result.behaviour else []
        if (
            status == "done"
            or not report.exists()
            or report.stat().st_mtime_ns <= path.stat().st_mtime_ns
        ):
            write_report(result, report, video=self._video, overwrite=True)
        return Outcome(
            self._job.video,
            settings,
            path,
            status,
            events=tuple(map(len, result.events())),
            verdicts=tuple(result.verdicts or ()),
            p_values=tuple(a.p_value for a in result.assessments or ()),
            warnings=result.warnings + notices,
            relations=tuple(relation_rows(result, found)),
            findings=tuple(sentence(result, each) for each in ranked(found) if each.found),
            p_at_floor=tuple(a.at_floor for a in result.assessments or ()),
            lengths=tuple(result.lengths.tolist()),
            periodic=tuple(a.periodic for a in result.assessments or ()),
            read_as=result.details.get("read_as", ""),
            inventory=inventory(result),
        )

    def _with_table(self, result: Result) -> tuple[Result, tuple[str, ...]]:
        """`result` itself, unless its table is new or has changed. A bad table costs no fit."""
        job = self._job
        try:
            if not (paths := find_tables(job.video, job.behaviour)):
                return result, ()
            stamp = _digest([file_stamps(paths), job.behaviour_options])
            if result.details.get("behaviour_stamp") != stamp:
                for path in paths:
                    result = result.with_behaviour(read_behaviour(path, job.behaviour_options))
                result = replace(result, details=result.details | {"behaviour_stamp": stamp})
            said = result.behaviour.warnings if result.behaviour else ()
            return result, said + result.placed.warnings
        except (LemonadeError, OSError) as error:
            return result, (f"Its behaviour was not read. {error}",)

    def _stamp(self, settings: Settings) -> str:
        """Changes with the input files, and with all that decides the result."""
        job, chosen = self._job, settings.model_dump(exclude={"device", "low_memory"})
        as_published = settings.engine == "paper"
        for name in _SINCE_RELEASE_1:  # so that its long runs stay up to date
            if chosen[name] == Settings.model_fields[name].default or (
                chosen[name] == "off" and as_published
            ):
                del chosen[name]
        by_default = as_published and job.n_surrogates == DEFAULT_SURROGATES
        count = _RELEASE_1_SURROGATES if by_default else job.n_surrogates
        return _digest([self._files, job.open_options, job.region, count, job.assess, chosen])

    def _earlier(self, settings: Settings) -> Result | None:
        path = self._job.path(settings)
        try:
            result = load_result(path)
        except LemonadeError:  # missing, or damaged: either way there is nothing to keep
            return None
        if "batch_stamp" not in result.details:
            raise LemonadeError(f"{path} was not written by a batch. Move it, then run again.")
        return result

    def _fit(self, settings: Settings) -> Result:
        job, video = self._job, self._video
        grid = planned_grid(video, settings, job.region)
        own = None if self._cells is None else own_components(self._cells, grid)
        device.pick_device(settings.device)  # A wrong one is refused before the video is read.
        # Held, so that other recordings on this worker cannot push it out of the cache.
        self._held = find_cells_once(video, grid, settings, Monitor(), own)
        result = find_motifs(
            video,
            region=job.region,
            cells=self._cells,
            n_surrogates=job.n_surrogates,
            checkpoint=job.folder if settings.engine == "paper" else None,
            **settings.model_dump(),
        )
        if job.assess and result.assessments is None:
            return assess(result, video, n_surrogates=job.n_surrogates)
        return result
