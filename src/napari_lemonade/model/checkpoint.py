"""A run's state on disk, as plain HDF5 arrays, from which it resumes exactly."""

import os
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.hdf5_file import blaming, open_hdf5, write_hdf5

_FORMAT = "napari-lemonade checkpoint"
UNSAVED = "The checkpoint could not be saved"
_SHORTEST_GAP = 5.0  # seconds
_WORK_PER_WRITE = 50  # Writing takes at most a fiftieth of the time.


class Trainer(Protocol):
    """What the training loop and its checkpoints need of either engine."""

    version: int
    losses: list[float]

    @property
    def finished(self) -> bool: ...
    @property
    def steps_left(self) -> int: ...
    def step(self) -> None: ...
    def motifs(self) -> Floats: ...
    def state(self) -> list[Tensor]: ...
    def restore(self, state: list[Tensor]) -> None: ...


class Checkpoint:
    """The checkpoint at `place` of the run that `fingerprint` identifies.

    If `place` is a folder, the file is named after the run and removed when the run is complete.
    Training goes on if it cannot be written. `notices` holds the warnings that were issued.
    """

    def __init__(self, place: Path, fingerprint: str) -> None:
        self._temporary = place.is_dir()
        self.path = place / f"{fingerprint[:16]}.checkpoint" if self._temporary else place
        self._fingerprint, self._due = fingerprint, 0.0
        self.notices: list[str] = []

    def restore(self, trainer: Trainer) -> None:
        """Bring `trainer` to the saved step, if anything is saved."""
        if not os.path.isfile(self.path):  # noqa: PTH113  # which, unlike Path, never raises
            return
        remedy = "Delete it to start afresh, or name another checkpoint file."
        with blaming(self.path, remedy), open_hdf5(self.path) as file:
            if file.attrs.get("format") != _FORMAT or file.attrs.get("version") not in (1, 2, 3):
                raise LemonadeError(f"{self.path} is no checkpoint of this version. {remedy}")
            if file.attrs["fingerprint"] != self._fingerprint:
                raise LemonadeError(
                    f"{self.path} belongs to another video or to other settings. {remedy}"
                )
            if file.attrs["version"] != trainer.version:
                self._notify(
                    f"{self.path} is from an earlier fast engine, so training starts again."
                )
                return
            saved = (file[f"state/{i}"][...] for i in range(len(file["state"])))
            trainer.restore(list(map(torch.from_numpy, saved)))
            trainer.losses = file["losses"][()].tolist()

    def save_if_due(self, trainer: Trainer) -> None:
        if time.monotonic() >= self._due:
            self.save(trainer)

    def save(self, trainer: Trainer) -> None:
        began = time.monotonic()
        try:
            with write_hdf5(self.path) as file:
                file.attrs.update(
                    format=_FORMAT, version=trainer.version, fingerprint=self._fingerprint
                )
                file["losses"] = np.array(trainer.losses)
                for i, tensor in enumerate(trainer.state()):
                    file[f"state/{i}"] = tensor.detach().cpu().numpy()
        except LemonadeError as error:
            self._notify(f"{UNSAVED}, but training goes on. {error}")
        now = time.monotonic()
        self._due = now + max(_SHORTEST_GAP, _WORK_PER_WRITE * (now - began))

    def _notify(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
            warnings.warn(notice, LemonadeWarning, stacklevel=2)

    def close(self, trainer: Trainer) -> None:
        if self._temporary and trainer.finished:
            with suppress(OSError):
                self.path.unlink()
        else:
            self.save(trainer)
