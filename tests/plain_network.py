"""The layer table of the paper, with no regard for speed. The tuned network must match it."""

import math

import torch
from torch import nn


class PlainNetwork(nn.Module):
    def __init__(self, n_motifs, length, field):
        super().__init__()
        self.frames = nn.Sequential(
            *(nn.Conv2d(1, 24, 3), nn.ELU()),
            *(nn.Conv2d(24, 48, 3), nn.ELU(), nn.MaxPool2d(2)),
            *(nn.Conv2d(48, 72, 3), nn.ELU()),
            *(nn.Conv2d(72, 96, 3), nn.ELU(), nn.MaxPool2d(2)),
            *(nn.Conv2d(96, 120, 3), nn.ELU()),
            *(nn.Conv2d(120, 48, 1), nn.ELU()),
        )
        left = [((n - 4) // 2 - 4) // 2 - 2 for n in field]
        padding = (length - 1, 0, 0)
        self.temporal = nn.Conv3d(48, 2 * n_motifs, (length, *left), padding=padding)
        self.decoder = nn.ConvTranspose3d(n_motifs, 1, (length, *field), padding=padding)

    def forward(self, video, uniform, lambda_1):
        features = self.frames(video[:, None]).transpose(0, 1)[None]
        alpha_1, alpha_2 = nn.functional.softplus(self.temporal(features))[0, :, :, 0, 0].chunk(2)
        y = (alpha_1 / alpha_2 * uniform / (1 - uniform)) ** (1 / lambda_1)
        z = y / (1 + y) * alpha_1
        return alpha_1, alpha_2, z, self.decoder(z[None, :, :, None, None]).relu()[0, 0]

    def loss(self, video, uniform, settings, points=1000):
        alpha_1, alpha_2, _, reconstruction = self(video, uniform, settings.lambda_1)
        kl = plain_kl((alpha_1 / alpha_2).log(), settings, points)
        return (reconstruction - video).square().mean() + settings.beta_kl * kl


def plain_kl(log_odds, settings, points):
    """E[log g - log f] of the two logistic densities, over evenly spread quantiles."""

    def log_density(y, log_location, temperature):
        shifted = log_location - temperature * y
        return math.log(temperature) + shifted - 2 * nn.functional.softplus(shifted)

    uniform = (torch.arange(points, dtype=log_odds.dtype) + 0.5) / points
    y = (log_odds[..., None] + torch.logit(uniform)) / settings.lambda_1
    posterior = log_density(y, log_odds[..., None], settings.lambda_1)
    return (posterior - log_density(y, math.log(settings.prior_odds), settings.lambda_2)).mean()


def in_tuned_order(plain, pick=lambda weight: weight):
    """`pick` of each of the plain network's weights, by the tuned network's names and layouts."""
    layers = [layer for layer in plain.frames if isinstance(layer, nn.Conv2d)]
    return {
        **{f"kernels.{i}": pick(layer.weight) for i, layer in enumerate(layers)},
        **{f"biases.{i}": pick(layer.bias) for i, layer in enumerate(layers)},
        "temporal": pick(plain.temporal.weight).permute(0, 2, 3, 4, 1).flatten(2),
        "temporal_bias": pick(plain.temporal.bias)[:, None],
        "filters": pick(plain.decoder.weight)[:, 0].flatten(2),
        "offset": pick(plain.decoder.bias),
    }
