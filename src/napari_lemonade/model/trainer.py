"""One training step of the published network, and its activations once trained."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.adam import adam

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError
from napari_lemonade.model.device import DeviceFull, is_out_of_memory
from napari_lemonade.model.paper import PaperNetwork, sum_lags
from napari_lemonade.settings import Settings

Reader = Callable[[int, int], Floats]
T = TypeVar("T")


def loss(network: PaperNetwork, frames: Tensor, uniform: Tensor, settings: Settings) -> Tensor:
    """The paper's loss: mean squared error plus β_KL times the mean KL divergence."""
    posterior = network.encode(frames)
    decoded = network.decode(posterior.sample(uniform, settings.lambda_1))
    kl = posterior.kl(settings.prior_odds, settings.lambda_1, settings.lambda_2)
    return functional.mse_loss(decoded, frames.flatten(1)) + settings.beta_kl * kl


class Trainer:
    """Adam on random windows of the `n_frames` that ``read(first, stop)`` returns.

    A step's window and noise depend only on the seed and the step's number, so they are the same
    on every device and after resuming.
    """

    version = 1  # of its checkpoints

    def __init__(
        self, network: PaperNetwork, read: Reader, n_frames: int, settings: Settings
    ) -> None:
        settings = settings.resolved()
        assert settings.window and settings.steps is not None and settings.learning_rate
        self.network, self.settings, self.steps = network, settings, settings.steps
        self.losses: list[float] = []
        self._read, self._n_frames, self._rate = read, n_frames, settings.learning_rate
        self._window = min(n_frames, max(settings.window // settings.temporal_bin, 1))
        self._device = network.filters.device
        self._weights: list[Tensor] = list(network.parameters())
        self._moments = [[torch.zeros_like(w) for w in self._weights] for _ in range(2)]

    @property
    def finished(self) -> bool:
        return self.steps_left <= 0

    @property
    def steps_left(self) -> int:
        return self.steps - len(self.losses)

    @torch.no_grad()
    def restore(self, state: list[Tensor]) -> None:
        for tensor, saved in zip(self.state(), state, strict=True):
            tensor.copy_(saved)

    def state(self) -> list[Tensor]:
        """The tensors that, with `losses`, determine the rest of the run."""
        return [*self._weights, *self._moments[0], *self._moments[1]]

    def step(self) -> None:
        value = float(self.update())
        if not np.isfinite(value):
            raise LemonadeError(
                f"Training diverged at step {len(self.losses) + 1}. Lower the learning rate."
            )
        self.losses.append(value)

    def update(self) -> Tensor:
        """Take the next step on the device, and return its loss without waiting for it."""
        rng = np.random.default_rng([self.settings.seed, len(self.losses)])
        first = int(rng.integers(self._n_frames - self._window + 1))
        n_motifs, length = self.network.filters.shape[:2]
        uniform = rng.random((n_motifs, self._window + length - 1), np.float32).clip(1e-7, 1 - 1e-7)

        def gradients() -> tuple[Tensor, tuple[Tensor, ...]]:
            frames = self._tensor(self._read(first, first + self._window))
            value = loss(self.network, frames, self._tensor(uniform), self.settings)
            return value.detach(), torch.autograd.grad(value, self._weights)

        with torch.enable_grad():
            value, grads = self._within_memory(gradients)
        # The functional form, because building an Optimizer imports the compiler: a second's wait.
        with torch.no_grad():
            adam(
                self._weights,
                list(grads),
                self._moments[0],
                self._moments[1],
                [],
                [torch.tensor(float(len(self.losses))) for _ in grads],
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=self._rate,
                weight_decay=0.0,
                eps=1e-8,
                maximize=False,
            )
        return value

    @torch.no_grad()
    def activations(self, advance: Callable[[int, int], None] | None = None) -> Floats:
        """(M, T) noiseless activations, where entry t starts a motif at frame t.

        Frames are encoded in windows, but the temporal filter runs over them all: no seams.
        """

        def encode() -> Tensor:
            parts = []
            for first in range(0, self._n_frames, self._window):
                if advance is not None:
                    advance(first, self._n_frames)
                frames = self._read(first, min(first + self._window, self._n_frames))
                parts.append(self.network.responses(self._tensor(frames)))
            return self.network.posterior(sum_lags(torch.cat(parts))).median(self.settings.lambda_1)

        return self._within_memory(encode)[:, -self._n_frames :].cpu().numpy()

    def motifs(self) -> Floats:
        """The decoder's rectified (M, F, values) filters."""
        return self.network.filters.detach().relu().cpu().numpy()

    def _tensor(self, values: Floats) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(values, np.float32)).to(self._device)

    def _within_memory(self, work: Callable[[], T]) -> T:
        while True:
            try:
                return work()
            except (RuntimeError, MemoryError) as error:
                if not is_out_of_memory(error):
                    raise
            if not self.network.economise():
                raise DeviceFull(
                    f"The device '{self._device}' ran out of memory, even with the smallest "
                    "chunks. Shorten the window, bin or crop the video, or lower M or F."
                )
