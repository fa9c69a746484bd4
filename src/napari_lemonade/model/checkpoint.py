"""A run's state on disk, as plain HDF5 arrays, from which it resumes exactly."""

import os
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.hdf5_file import blaming, open_hdf5, write_hdf5
from napari_lemonade.model.trainer import Trainer

_FORMAT, _VERSION = "napari-lemonade checkpoint", 1
UNSAVED = "The checkpoint could not be saved"
_SHORTEST_GAP = 5.0  # seconds
_WORK_PER_WRITE = 50  # Writing takes at most a fiftieth of the time.


class Checkpoint:
    """The checkpoint at `place` of the run that `fingerprint` identifies.

    If `place` is a folder, the file is named after the run and removed when the run is complete.
    Training goes on if it cannot be written: `failure` then says why, until a write succeeds.
    """

    def __init__(self, place: Path, fingerprint: str) -> None:
        self._temporary = place.is_dir()
        self.path = place / f"{fingerprint[:16]}.checkpoint" if self._temporary else place
        self._fingerprint, self._due = fingerprint, 0.0
        self.failure: str | None = None

    def restore(self, trainer: Trainer) -> None:
        """Bring `trainer` to the saved step, if anything is saved."""
        if not os.path.isfile(self.path):  # noqa: PTH113  # which, unlike Path, never raises
            return
        remedy = "Delete it to start afresh, or name another checkpoint file."
        with blaming(self.path, remedy), open_hdf5(self.path) as file, torch.no_grad():
            if (file.attrs.get("format"), file.attrs.get("version")) != (_FORMAT, _VERSION):
                raise LemonadeError(f"{self.path} is no checkpoint of this version. {remedy}")
            if file.attrs["fingerprint"] != self._fingerprint:
                raise LemonadeError(
                    f"{self.path} belongs to another video or to other settings. {remedy}"
                )
            for i, tensor in enumerate(trainer.state()):
                tensor.copy_(torch.from_numpy(file[f"state/{i}"][()]))
            trainer.losses = file["losses"][()].tolist()

    def save_if_due(self, trainer: Trainer) -> None:
        if time.monotonic() >= self._due:
            self.save(trainer)

    def save(self, trainer: Trainer) -> None:
        began = time.monotonic()
        try:
            with write_hdf5(self.path) as file:
                file.attrs.update(format=_FORMAT, version=_VERSION, fingerprint=self._fingerprint)
                file["losses"] = np.array(trainer.losses)
                for i, tensor in enumerate(trainer.state()):
                    file[f"state/{i}"] = tensor.detach().cpu().numpy()
        except LemonadeError as error:
            if self.failure is None:
                self.failure = f"{UNSAVED}, but training goes on. {error}"
                warnings.warn(self.failure, LemonadeWarning, stacklevel=2)
        else:
            self.failure = None
        now = time.monotonic()
        self._due = now + max(_SHORTEST_GAP, _WORK_PER_WRITE * (now - began))

    def close(self, trainer: Trainer) -> None:
        if self._temporary and len(trainer.losses) >= trainer.steps:
            with suppress(OSError):
                self.path.unlink()
        else:
            self.save(trainer)
