"""Choosing where to train, and how exactly."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from napari_lemonade.errors import LemonadeError


def available_devices(turn: int = 0) -> list[str]:
    """The devices of this machine, best first. Each `turn` starts from the next CUDA card."""
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    cuda = [f"cuda:{(turn + i) % count}" for i in range(count)]
    return [*cuda, *(["mps"] if torch.backends.mps.is_available() else []), "cpu"]


def pick_device(name: str, turn: int = 0) -> tuple[torch.device, tuple[str, ...]]:
    """The device called `name`, and a warning for each better one that is there but cannot run.

    "auto" is CUDA, then MPS, then the CPU. Workers that share a machine each give their `turn`.
    """
    devices = available_devices(turn)
    candidates = [each for each in devices if name in ("auto", each, each.partition(":")[0])]
    if not candidates:
        known = re.fullmatch(r"cuda(:\d+)?|mps", name)
        raise LemonadeError(
            f"The device '{name}' is {'not available to PyTorch here' if known else 'unknown'}. "
            f"Use one of: auto, {', '.join(devices)}."
        )
    faults: list[str] = []
    remedy = "Install a PyTorch that supports it (see pytorch.org), or set device to 'cpu'."
    for candidate in candidates:
        if (fault := _fault(candidate)) is None:
            passed_over = (f"{text}, so '{candidate}' is used. {remedy}" for text in faults)
            return torch.device(candidate), tuple(passed_over)
        faults.append(f"The GPU '{candidate}' cannot run PyTorch's code ({fault})")
    raise LemonadeError(f"{faults[0]}. {remedy}")


def _fault(device: str) -> str | None:
    """Why `device` cannot compute. PyTorch lists cards for which it has no kernels."""
    if device == "cpu":
        return None
    try:
        ones = torch.ones(1, 1, 4, 4, device=device)
        torch.nn.functional.conv2d(ones @ ones, ones).item()
    except Exception as error:  # Its class depends on the build, the driver and the card.
        return str(error).strip().partition("\n")[0] or type(error).__name__
    return None


@contextmanager
def arithmetic(precision: str) -> Iterator[None]:
    """Keep cuDNN to repeatable algorithms and, for "float32", CUDA from rounding to TF32."""
    cudnn, matmul = torch.backends.cudnn, torch.backends.cuda.matmul
    wanted: list[tuple[object, str, object]] = [(cudnn, "deterministic", True)]
    if precision == "float32":
        try:
            wanted += [
                (owner, "allow_tf32", False) for owner in (cudnn, matmul) if owner.allow_tf32
            ]
        except RuntimeError:  # The caller uses the newer switches, which must not be mixed in.
            owners = (cudnn.conv, matmul)  # type: ignore[attr-defined]
            wanted += [(owner, "fp32_precision", "ieee") for owner in owners]
    before = [(owner, name, getattr(owner, name)) for owner, name, _ in wanted]
    try:
        for change in wanted:
            setattr(*change)
        yield
    finally:
        for change in before:
            setattr(*change)


def has_bfloat16(device: torch.device) -> bool:
    """Whether `device` computes in bfloat16 natively. Emulation is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    # Older versions of PyTorch have no public way to ask, and stay in float32.
    features: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    return device.type == "cpu" and bool(features.get("avx512_bf16"))


def is_out_of_memory(error: BaseException) -> bool:
    """CUDA has a class for it; the CPU and MPS raise a plain RuntimeError."""
    words = re.search("out of memory|can't allocate memory|not enough memory", str(error))
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or words is not None


def device_here(name: str) -> tuple[torch.device, tuple[str, ...]]:
    """`pick_device` for the setting of a fit, which may have run on another machine."""
    return pick_device(name if name in available_devices() else "auto")
