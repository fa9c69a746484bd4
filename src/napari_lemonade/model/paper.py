"""The published network (Kirschbaum et al. 2019, appendix B), computed the quick way.

The arithmetic is that of the paper's layer table. Frames pass through in channels-last chunks that
fit the cache, and pooling comes before the ELU, with which it commutes. Both convolutions over time
span a whole frame, so each is one matrix product. That is several times faster than Conv3d and
ConvTranspose3d, and runs on every device.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_lemonade.model.latent import Posterior, log_softplus

# Feature maps, kernel size, and whether 2 x 2 max-pooling follows.
LAYERS = (
    (24, 3, False),
    (48, 3, True),
    (72, 3, False),
    (96, 3, True),
    (120, 3, False),
    (48, 1, False),
)
CHUNK_PIXELS = {"cpu": 2**17, "cuda": 2**21, "mps": 2**21}


def feature_size(pixels: int) -> int:
    """The side of the last feature map, for a frame side of `pixels`."""
    return ((pixels - 4) // 2 - 4) // 2 - 2


class PaperNetwork(nn.Module):
    """The decoder's (M, F, pixels) `filters` are the motifs.

    Weights start as PyTorch's own layers would start them.

    Attributes
    ----------
    chunk
        Frames encoded at once.
    recompute
        Keep no frame features for the backward pass, and compute them again.
    mixed
        Encode frames in bfloat16. The temporal layers and the loss stay in float32.
    """

    def __init__(self, n_motifs: int, length: int, field: tuple[int, ...], seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)

        def uniform(fan_in: int, *shape: int) -> nn.Parameter:
            return nn.Parameter(
                (2 * torch.rand(shape, generator=generator) - 1) / math.sqrt(fan_in)
            )

        self.kernels, self.biases, maps = nn.ParameterList(), nn.ParameterList(), 1
        for out, size, _ in LAYERS:
            self.kernels.append(uniform(maps * size**2, out, maps, size, size))
            self.biases.append(uniform(maps * size**2, out))
            maps = out
        features = maps * feature_size(field[0]) * feature_size(field[1])
        #: (2M, F, features), with features ordered as (row, column, map).
        self.temporal = uniform(length * features, 2 * n_motifs, length, features)
        self.temporal_bias = uniform(length * features, 2 * n_motifs, 1)
        pixels = math.prod(field)
        self.filters = uniform(length * pixels, n_motifs, length, pixels)
        self.offset = uniform(length * pixels, 1)
        self.chunk = max(1, CHUNK_PIXELS["cpu"] // pixels)
        self.recompute = self.mixed = False

    def encode(self, frames: Tensor) -> Posterior:
        return self.posterior(sum_lags(self.responses(frames)))

    def decode(self, z: Tensor) -> Tensor:
        """(T, values) frames from (M, T + F - 1) activations."""
        lagged = z.unfold(1, self.filters.shape[1], 1).flip(2).transpose(0, 1).flatten(1)
        return torch.relu(torch.addmm(self.offset, lagged, self.filters.flatten(0, 1)))

    def responses(self, frames: Tensor) -> Tensor:
        """(T, 2M, F): each frame's product with each tap of the temporal filters."""
        dtype = torch.bfloat16 if self.mixed else frames.dtype
        kernels = [k.contiguous(memory_format=torch.channels_last) for k in self.kernels]
        weights = [*kernels, *self.biases]
        encode = _Recomputed.apply if self.recompute and torch.is_grad_enabled() else _features
        parts = [encode(part, *weights) for part in frames.to(dtype).split(self.chunk)]
        features = torch.cat(parts).to(frames.dtype)
        return (features @ self.temporal.flatten(0, 1).T).unflatten(1, self.temporal.shape[:2])

    def posterior(self, matches: Tensor) -> Posterior:
        """The latent's parameters, from the (2M, T + F - 1) output of those filters."""
        one, zero = (matches + self.temporal_bias).chunk(2)
        return Posterior(functional.softplus(one), log_softplus(one) - log_softplus(zero))

    def economise(self) -> bool:
        """Trade speed for memory. False if there is nothing left to trade."""
        if not self.recompute:
            self.recompute = True
        elif self.chunk > 1:
            self.chunk //= 2
        else:
            return False
        return True


def sum_lags(responses: Tensor) -> Tensor:
    """Finish a convolution padded by F - 1: (T, channels, F) to (channels, T + F - 1).

    Padding each tap's row and reading the rows back one entry short shifts each by its lag.
    """
    n_frames, channels, length = responses.shape
    rows = functional.pad(responses.permute(1, 2, 0).flip(1), (0, length))
    width = n_frames + length - 1
    return rows.flatten(1)[:, : length * width].reshape(channels, length, width).sum(dim=1)


class _Recomputed(torch.autograd.Function):
    """`_features`, computed again for the backward pass instead of being kept.

    Not PyTorch's own checkpointing, which imports its compiler. In a CUDA build that loads Triton,
    which crashes a process that draws with Mesa, as napari does on Linux.
    """

    @staticmethod
    def forward(context: Any, frames: Tensor, *weights: Tensor) -> Tensor:
        context.save_for_backward(frames, *weights)
        return _features(frames, *weights)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        frames, *saved = context.saved_tensors
        weights = [weight.detach().requires_grad_() for weight in saved]
        with torch.enable_grad():
            total = (_features(frames, *weights) * gradient).sum()
        return None, *torch.autograd.grad(total, weights)


def _features(frames: Tensor, *weights: Tensor) -> Tensor:
    """(T, features) of (T, Y, X) frames. Weights are cast here, so gradients add up in float32."""
    x = frames[..., None].permute(0, 3, 1, 2)
    for kernel, bias, (_, _, pooled) in zip(weights, weights[len(LAYERS) :], LAYERS, strict=False):
        x = functional.conv2d(x, kernel.to(x.dtype), bias.to(x.dtype))
        x = functional.elu(functional.max_pool2d(x, 2) if pooled else x, inplace=True)
    return x.permute(0, 2, 3, 1).flatten(1)
