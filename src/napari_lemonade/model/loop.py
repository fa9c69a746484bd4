"""The training loop: progress, pausing, stopping and checkpoints."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.model.checkpoint import Checkpoint, Trainer
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.plan import Step

_PREVIEW_GAP = 0.25  # seconds


def train(
    trainer: Trainer,
    monitor: Monitor,
    preview: Callable[[Floats], Floats],
    checkpoint: Checkpoint | None = None,
    step: Step = Step.ROUNDS,
) -> None:
    """Step until done, stopped, or interrupted by Ctrl-C. `preview` draws the decoder's filters."""
    if checkpoint is not None:
        checkpoint.restore(trainer)
    previewed = -_PREVIEW_GAP
    with _interrupt_stops(monitor):
        while not (trainer.finished or monitor.stopped):
            began = time.monotonic()
            trainer.step()
            if checkpoint is not None:
                (checkpoint.save if monitor.paused else checkpoint.save_if_due)(trainer)
            picture = None
            if monitor.watched and began - previewed >= _PREVIEW_GAP:
                picture, previewed = preview(trainer.motifs()).astype(np.float32), began
            done = len(trainer.losses)
            total, loss = done + trainer.steps_left, trainer.losses[-1]
            monitor.report(Progress(step.stage, done, total, loss=loss, preview=picture), step)
    if checkpoint is not None:
        checkpoint.close(trainer)


@contextmanager
def _interrupt_stops(monitor: Monitor) -> Iterator[None]:
    """Let the first Ctrl-C finish the step and stop. A second one interrupts as usual."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        monitor.stop()

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
