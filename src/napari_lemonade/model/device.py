"""Choosing where to train."""

import re

import torch

from napari_lemonade.errors import LemonadeError


def available_devices() -> list[str]:
    """The devices of this machine, best first."""
    cuda = [
        f"cuda:{i}" for i in range(torch.cuda.device_count() if torch.cuda.is_available() else 0)
    ]
    return [*cuda, *(["mps"] if torch.backends.mps.is_available() else []), "cpu"]


def pick_device(name: str) -> torch.device:
    """The device called `name`; for "auto", CUDA, then MPS, then the CPU."""
    devices = available_devices()
    wanted = {"auto": devices[0], "cuda": "cuda:0"}.get(name, name)
    if wanted in devices:
        return torch.device(wanted)
    known = re.fullmatch(r"cuda:\d+|mps", wanted)
    raise LemonadeError(
        f"The device '{name}' is {'not available to PyTorch here' if known else 'unknown'}. "
        f"Use one of: auto, {', '.join(devices)}."
    )


def has_bfloat16(device: torch.device) -> bool:
    """Whether `device` computes in bfloat16 natively. Emulation is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    probe = getattr(torch.cpu, "_is_avx512_bf16_supported", None)
    return device.type == "cpu" and probe is not None and bool(probe())


def is_out_of_memory(error: BaseException) -> bool:
    """CUDA has a class for it; the CPU and MPS raise a plain RuntimeError."""
    words = re.search("out of memory|can't allocate memory|not enough memory", str(error))
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or words is not None
