"""The latent, the published network, and discipline about devices."""

import numpy as np
import pytest
import torch
from plain_network import PlainNetwork, in_tuned_order, plain_kl
from scenes import SHARED, f1, needs_shared, scene
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import napari_lemonade as nl
from napari_lemonade.model import device as devices
from napari_lemonade.model.latent import Posterior, log_softplus
from napari_lemonade.model.paper import PaperNetwork
from napari_lemonade.model.trainer import Trainer, loss

FIELD = (27, 34)


def tuned_like(plain):
    n_motifs, _, length, *field = plain.decoder.weight.shape
    network = PaperNetwork(n_motifs, length, tuple(field), seed=0)
    network.load_state_dict(in_tuned_order(plain))
    return network


@pytest.mark.parametrize(("lambda_1", "lambda_2"), [(0.6, 0.5), (0.4, 0.3), (0.1, 2), (3, 0.1)])
@pytest.mark.parametrize("log_odds", [-30.0, -3.0, 0.0, 8.0])
def test_quadrature_gives_the_kl_of_the_definition(lambda_1, lambda_2, log_odds):
    settings = nl.Settings(lambda_1=lambda_1, lambda_2=lambda_2)
    value = torch.tensor([[log_odds]])
    exact = plain_kl(value.double(), settings, points=400_000).item()
    assert Posterior(value, value).kl(0.05, lambda_1, lambda_2).item() == pytest.approx(
        exact, 1e-3, 1e-3
    )


def test_log_softplus_and_its_gradient_stay_finite():
    x = torch.tensor([-500.0, -20, -10, 0, 500], requires_grad=True)
    y = log_softplus(x)
    torch.testing.assert_close(y, torch.nn.functional.softplus(x.double()).log().float())
    assert torch.autograd.grad(y.sum(), x)[0].isfinite().all()


@pytest.mark.parametrize(
    ("chunk", "recompute", "mixed", "tolerance"),
    [
        (100, False, False, 2e-3),
        (3, False, False, 2e-3),
        (7, True, False, 2e-3),
        (7, True, True, 0.15),
    ],
)
def test_outputs_and_gradients_match_the_plain_network(chunk, recompute, mixed, tolerance):
    torch.manual_seed(0)
    plain, settings = PlainNetwork(2, 4, FIELD), nl.Settings()
    for weight in plain.parameters():
        weight.data *= 2.5  # so that the outputs depend on the video, and not just on the biases
    video, uniform = torch.randn(20, *FIELD), torch.rand(2, 23)
    tuned = tuned_like(plain)
    tuned.chunk, tuned.recompute, tuned.mixed = chunk, recompute, mixed

    def assert_close(ours, theirs):
        assert (ours - theirs).norm() < tolerance * theirs.norm()

    posterior = tuned.encode(video)
    z = posterior.sample(uniform, 0.6)
    ours = posterior.alpha_1, posterior.alpha_1 / posterior.log_odds.exp(), z, tuned.decode(z)
    for mine, theirs in zip(ours, plain(video, uniform, 0.6), strict=True):
        assert_close(mine.flatten(), theirs.flatten())
    loss(tuned, video, uniform, settings).backward()
    plain.loss(video, uniform, settings, points=20_000).backward()
    gradients = in_tuned_order(plain, lambda weight: weight.grad)
    for name, weight in tuned.named_parameters():
        assert_close(weight.grad, gradients[name])


@needs_shared
def test_the_forward_pass_of_the_authors_program():
    with np.load(SHARED / "reference/forward_pass.npz") as file:
        given = {name: torch.tensor(value) for name, value in file.items()}
    plain = PlainNetwork(2, 5, (28, 33))
    layers = [layer for layer in plain.modules() if hasattr(layer, "weight")]
    names = [*(f"frame_{i}" for i in range(1, 7)), "temporal", "decoder"]
    for layer, name in zip(layers, names, strict=True):
        layer.load_state_dict({part: given[f"{name}_{part}"] for part in ("weight", "bias")})
    network = tuned_like(plain)
    posterior = network.encode(given["video"])
    z = posterior.sample(given["uniform"], 0.6)
    ours = {
        "alpha_1": posterior.alpha_1,
        "alpha_2": posterior.alpha_1 / posterior.log_odds.exp(),
        "z": z,
        "reconstruction": network.decode(z).reshape(40, 28, 33),
    }
    for name, value in ours.items():
        assert (value - given[name]).abs().max() < 1e-4, name
    assert posterior.kl(0.05, 0.6, 0.5).item() == pytest.approx(given["kl"].item(), rel=0.002)


def test_training_is_torchs_adam():
    video = np.random.default_rng(0).standard_normal((12, *FIELD), np.float32)
    settings = nl.Settings(engine="paper", learning_rate=1e-3)
    ours, theirs = (PaperNetwork(1, 3, FIELD, seed=0) for _ in range(2))
    trainer = Trainer(ours, lambda a, b: video[a:b], 12, settings)
    optimiser = torch.optim.Adam(theirs.parameters(), 1e-3)
    for step in range(3):
        trainer.step()
        rng = np.random.default_rng([0, step])
        rng.integers(1)
        optimiser.zero_grad()
        loss(
            theirs, torch.tensor(video), torch.tensor(rng.random((1, 14), np.float32)), settings
        ).backward()
        optimiser.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())


def test_final_activations_have_no_seams_and_no_noise():
    video = np.random.default_rng(0).standard_normal((50, *FIELD), np.float32)
    network = PaperNetwork(2, 5, FIELD, seed=0)
    network.temporal.data *= 100
    whole = network.encode(torch.tensor(video)).median(0.6).detach().numpy()
    in_windows = Trainer(
        network, lambda a, b: video[a:b], 50, nl.Settings(engine="paper", window=11)
    ).activations()
    assert in_windows.std() > 0.01
    np.testing.assert_allclose(in_windows, whole[:, 4:], atol=1e-5)


class Strays(TorchDispatchMode):
    """Records operations that use float64, or that mix the CPU's arrays with the device's."""

    def __init__(self):
        super().__init__()
        self.found, self.count = [], 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        out = func(*args, **(kwargs or {}))
        inputs, outputs = ([t for t in tree_leaves(x) if torch.is_tensor(t)] for x in (args, out))
        mixed = len({t.device for t in inputs if t.ndim}) > 1
        if mixed or any(t.dtype == torch.float64 for t in inputs + outputs):
            self.found.append(func)
        self.count += 1
        return out


@pytest.mark.parametrize("engine", ["paper", "paper, frugal"])
def test_a_whole_step_stays_on_the_device_and_in_float32(engine):
    rng = np.random.default_rng(0)
    video, network = rng.random((40, *FIELD)), PaperNetwork(2, 5, FIELD, seed=0)
    network.mixed = network.recompute = engine != "paper"
    trainer = Trainer(
        network.to("meta"), lambda a, b: video[a:b], 40, nl.Settings(engine="paper", window=31)
    )
    with Strays() as strays:
        assert trainer.update().device.type == "meta"
    assert strays.count > 100
    assert strays.found == []
    with Strays() as strays:
        torch.ones(2, device="meta") * torch.tensor(1.0, dtype=torch.float64)
    assert strays.found


def test_the_fast_engine_makes_every_tensor_on_its_device_and_in_float32():
    """With another default device, a tensor made without naming one would be a stray."""
    video = scene(max_stretch=2).video
    with torch.device("meta"), Strays() as strays:
        result = nl.find_motifs(video, 3, device="cpu")
        nl.apply_motifs(result, video, max_stretch=8)
    assert strays.count > 1000
    assert strays.found == []


@pytest.mark.parametrize("device", ["cuda:0", "mps"])
def test_both_engines_on_a_gpu(device):
    if device not in devices.available_devices():
        pytest.skip(f"no {device} device")
    assert f1(nl.find_motifs(scene().video, 2, device=device), scene()) == 1
    brief = {"engine": "paper", "steps": 3, "window": 60, "precision": "float32"}
    there, here = (nl.find_motifs(scene().video, device=d, **brief) for d in (device, "cpu"))
    np.testing.assert_allclose(there.losses, here.losses, rtol=0.01)
