"""What the two networks have in common: convolutions over time, and what training asks of them.

Both convolutions span a whole frame, so each is one matrix product. That is several times faster
than Conv3d and ConvTranspose3d, and runs on every device.
"""

from abc import ABC, abstractmethod

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_lemonade.model.latent import Posterior


class Network(nn.Module, ABC):
    """An encoder, and a decoder whose (M, F, values) `filters` are the motifs."""

    filters: nn.Parameter
    offset: nn.Parameter

    @abstractmethod
    def responses(self, frames: Tensor) -> Tensor:
        """(T, channels, F): each frame's product with each tap of the temporal filters."""

    @abstractmethod
    def posterior(self, matches: Tensor) -> Posterior:
        """The latent's parameters, from the (channels, T + F - 1) output of those filters."""

    def encode(self, frames: Tensor) -> Posterior:
        return self.posterior(sum_lags(self.responses(frames)))

    def decode(self, z: Tensor) -> Tensor:
        """(T, values) frames from (M, T + F - 1) activations."""
        lagged = z.unfold(1, self.filters.shape[1], 1).flip(2).transpose(0, 1).flatten(1)
        return torch.relu(torch.addmm(self.offset, lagged, self.filters.flatten(0, 1)))

    def economise(self) -> bool:
        """Trade speed for memory. False if there is nothing left to trade."""
        return False


def sum_lags(responses: Tensor) -> Tensor:
    """Finish a convolution padded by F - 1: (T, channels, F) to (channels, T + F - 1).

    Padding each tap's row and reading the rows back one entry short shifts each by its lag.
    """
    n_frames, channels, length = responses.shape
    rows = functional.pad(responses.permute(1, 2, 0).flip(1), (0, length))
    width = n_frames + length - 1
    return rows.flatten(1)[:, : length * width].reshape(channels, length, width).sum(dim=1)
