"""Choosing where to train, and how exactly."""

import math
import re
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import torch

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.threads import one_blas_thread

T = TypeVar("T")
# Frames times cells. Below this, a step takes less time on the CPU than starting its kernels would.
_SMALL_JOB = 1_000_000
#: Workers that share a machine each set their own number, and so start from different CUDA cards.
turn = ContextVar("turn", default=0)


class DeviceFull(LemonadeError):
    """The job does not fit in the device's memory."""


def available_devices() -> list[str]:
    """The devices of this machine, best first."""
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    cuda = [f"cuda:{(turn.get() + i) % count}" for i in range(count)]
    return [*cuda, *(["mps"] if torch.backends.mps.is_available() else []), "cpu"]


def on_device(
    name: str, job: Callable[[torch.device], T], size: float = math.inf, quiet: bool = False
) -> tuple[T, tuple[str, ...]]:
    """Run `job` on the device called `name`. Return its outcome, and the warnings that were issued.

    With "auto", a job whose `size` is too small to gain stays on the CPU, and one that fails on a
    GPU is run again there. A `quiet` job leaves it to the next to warn of cards that cannot run.
    """
    device, notices = pick_device(name)
    if name == "auto" and size < _SMALL_JOB:
        device = torch.device("cpu")
    for notice in () if quiet else notices:
        warnings.warn(notice, LemonadeWarning, stacklevel=3)
    try:
        return job(device), notices
    except Exception as error:  # Its class depends on the build, the driver and the card.
        ours = isinstance(error, LemonadeError | Warning) and not isinstance(error, DeviceFull)
        if ours or device.type == "cpu":
            raise
        failure = f"The job failed on the GPU '{device}' ({_first_line(error)})"
        if name != "auto":
            raise LemonadeError(f"{failure}. Set device to 'auto' or 'cpu'.") from error
    notice = f"{failure}, so it goes on with the CPU. Set device to 'cpu' to start there."
    warnings.warn(notice, LemonadeWarning, stacklevel=3)
    return job(torch.device("cpu")), (*notices, notice)


def pick_device(name: str) -> tuple[torch.device, tuple[str, ...]]:
    """The device called `name`, and a warning for each better one that is there but cannot run.

    "auto" is CUDA, then MPS, then the CPU.
    """
    devices, unused = available_devices(), _unused_card()
    candidates = [each for each in devices if name in ("auto", each, each.partition(":")[0])]
    if not candidates:
        known = re.fullmatch(r"cuda(:\d+)?|mps", name)
        refusal = (
            f"The device '{name}' is {'not available to PyTorch here' if known else 'unknown'}. "
            f"Use one of: auto, {', '.join(devices)}."
        )
        raise LemonadeError(" ".join([refusal, *unused]))
    faults: list[str] = []
    remedy = "Install a PyTorch that supports it (see pytorch.org), or set device to 'cpu'."
    for candidate in candidates:
        if (fault := _fault(candidate)) is None:
            passed_over = (f"{text}, so '{candidate}' is used. {remedy}" for text in faults)
            return torch.device(candidate), (*passed_over, *unused * (name == "auto"))
        faults.append(f"The GPU '{candidate}' cannot run PyTorch's code ({fault})")
    raise LemonadeError(f"{faults[0]}. {remedy}")


def name_here(name: str) -> str:
    """The device setting of a fit, or "auto" if it ran on a machine with other devices."""
    known = any(name in (each, each.partition(":")[0]) for each in available_devices())
    return name if known else "auto"


def _unused_card() -> tuple[str, ...]:
    """NVIDIA's driver brings nvidia-smi, on Windows and on Linux."""
    if torch.version.cuda or torch.version.hip or not shutil.which("nvidia-smi"):
        return ()
    return (
        "This computer has NVIDIA's driver, but its PyTorch was built without CUDA and cannot use "
        "the card. Install a CUDA build from pytorch.org, or set device to 'cpu'.",
    )


def _fault(device: str) -> str | None:
    """Why `device` cannot compute. PyTorch lists cards for which it has no kernels."""
    if device == "cpu":
        return None
    try:
        ones = torch.ones(1, 1, 4, 4, device=device)
        torch.nn.functional.conv2d(ones @ ones, ones).item()
    except Exception as error:
        return _first_line(error)
    return None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


@contextmanager
def one_thread() -> Iterator[None]:
    """Without gradients, and on one thread, so that sums do not depend on the number of cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with one_blas_thread(), torch.no_grad():
            yield
    finally:
        torch.set_num_threads(before)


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
