"""What the frames of a recording are aligned to, made from a sample of them."""

from dataclasses import dataclass

import numpy as np
import torch

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.registration.align import Aligner, aligned, radius, turned
from napari_lemonade.cells.registration.detail import band_pass, detail, free_of, smooth, static
from napari_lemonade.cells.registration.fixed import fixed_image
from napari_lemonade.cells.registration.sample import RUN
from napari_lemonade.cells.tensors import indices

_ROUNDS = 3  # of parting the fixed image from the tissue
_LASTING = 0.6  # of the likeness of frames that are near in time, that distant ones must keep


@dataclass(frozen=True, eq=False)
class Reference:
    """For shrunk frames: the mean `image` of their detail, and the `weight` of its pixels.

    The detail is that of the `free` pixels, without the `fixed` image. `poses` and `strengths`
    are the sample's. A video has no `anatomy` if that was subtracted: the texture left changes.
    """

    image: torch.Tensor
    weight: torch.Tensor
    free: torch.Tensor | None
    fixed: torch.Tensor | None
    poses: Floats
    strengths: Floats
    anatomy: bool

    @classmethod
    def of(cls, frames: torch.Tensor, hidden: Bools) -> "Reference":
        """From a shrunk sample, and the pixels that show no tissue."""
        device, shown = frames.device, free_of(hidden, frames.device)
        # Until the motion is known, whatever is strong and motionless might hold it still.
        free = free_of(hidden | static(frames, shown), device)
        details = detail(frames, free)
        found = cls._refined(details, seed(details, free, turning=True), free, None)
        found = cls._refined(details, found._measured(details)[0], free, None)
        for _ in range(_ROUNDS if found.anatomy else 0):
            poses, strengths = found._measured(details)
            good = strengths > 0.5 * np.median(strengths)
            fixed = (
                fixed_image(frames[indices(good, device)], poses[good], shown)
                if good.any()
                else None
            )
            free = (
                shown
                if fixed is None
                else free_of(hidden | _outweighs(fixed, frames, shown), device)
            )
            details = detail(frames if fixed is None else frames - fixed, free)
            found = cls._refined(details, poses, free, fixed)
            if fixed is None:
                break
        poses, strengths = found._measured(details, slight=True)
        return cls(found.image, found.weight, free, found.fixed, poses, strengths, found.anatomy)

    @classmethod
    def _refined(
        cls,
        details: torch.Tensor,
        poses: Floats,
        free: torch.Tensor | None,
        fixed: torch.Tensor | None,
    ) -> "Reference":
        poses = _centred(poses, radius(details.shape[1:]))
        moved, seen = aligned(details, poses, free)
        count = seen.sum(0).clamp(min=1)
        image = moved.sum(0) / count
        change = smooth((moved - image * seen).square_().sum(0) / count, 1.5)
        weight = (count - 1) / len(details) / (change + change.median() + 1e-9)
        return cls(image, weight, free, fixed, poses, np.ones(len(poses)), _lasts(moved, seen))

    def _measured(self, details: torch.Tensor, slight: bool = False) -> tuple[Floats, Floats]:
        aligner = Aligner(self.image, self.weight, self.free, self.usual)
        poses, strengths = aligner.poses(details, turning=True)
        return poses if slight else aligner.undone(poses), strengths

    @property
    def usual(self) -> Floats:
        """The shifts that the sample shows. The median of each run leaves out false matches."""
        return np.median(self.poses[:, :2].reshape(-1, RUN, 2), axis=1)


def seed(details: torch.Tensor, free: torch.Tensor | None, turning: bool) -> Floats:
    """The poses of these frames, to the nearest pixel, with no reference yet.

    Their mean will do for one, unless the field has jumped or turned and it shows everything
    twice. Then the frames that are most alike give a much sharper image.
    """
    flat, count = details.flatten(1), max(2, len(details) // 8)
    likeness = (flat @ flat.T).cpu().numpy()
    nearest = np.argsort(-likeness, axis=1)[:, :count]
    alike = nearest[np.take_along_axis(likeness, nearest, 1)[:, 1:].sum(axis=1).argmax()]
    weight, found = torch.ones_like(details[0]) if free is None else free, []
    for chosen, may_turn, favour in (
        (details, False, 1.15),
        (details[indices(alike, details.device)], turning, 1),
    ):
        poses = Aligner(chosen.mean(0), weight).peaks(details, may_turn)
        moved, seen = aligned(details, poses, free)
        found.append((favour * float((moved.sum(0) ** 2 / seen.sum(0).clamp(min=1)).sum()), poses))
    return max(found, key=lambda each: each[0])[1]


def _centred(poses: Floats, reach: float) -> Floats:
    """`poses`, from the middle of their largest cluster. Between two, both would lose an edge."""
    points = poses * np.array([1, 1, reach])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    away = distances[np.sqrt(distances).sum(axis=1).argmin()]
    near = poses[away <= 4 * np.quantile(away, 0.2) + 1]
    angles = poses[:, 2] - np.median(near[:, 2])
    return np.c_[poses[:, :2] - turned(near[:, :2].mean(axis=0), angles), angles]


def _outweighs(fixed: torch.Tensor, frames: torch.Tensor, free: torch.Tensor | None) -> Bools:
    """Where the `fixed` image is so strong that what is left of it would still mislead."""
    own = smooth(band_pass(fixed[None], free)[0] ** 2, 1.0).cpu().numpy()
    found = own > 4 * float(band_pass(frames[::8] - fixed, free).square_().mean())
    return found & (found.mean() < 0.5)


def _lasts(moved: torch.Tensor, seen: torch.Tensor) -> bool:
    """Whether early and late aligned frames are as alike as those that alternate."""
    runs = (moved * (seen.mean(0) > 0.9)).flatten(1).unflatten(0, (-1, RUN)).mean(1)
    third = len(runs) // 3
    if third < 2:
        return True
    early, late = runs[:third], runs[-third:]
    near = sum(part[::2].mean(0) @ part[1::2].mean(0) for part in (early, late)) / 2
    return bool(early.mean(0) @ late.mean(0) > _LASTING * near)
