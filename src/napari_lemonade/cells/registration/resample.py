"""Moving a batch of frames on the device, as `recording.motion` moves one.

`shifts` are (N, 2), and `bends` (N, 2, n, m) displacements of the corners beyond them.
"""

import numpy as np
import torch

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.tensors import cached_runs, indices, tensor
from napari_lemonade.recording.motion import corner_weights, cubic, in_frame


def resample(frames: torch.Tensor, shifts: Floats, bends: Floats) -> torch.Tensor:
    """New float32 frames, with what lies at each pixel plus its displacement."""
    bent = np.abs(bends).max(axis=(1, 2, 3)) > 0
    if not bent.any():
        return translate(frames, shifts)
    if bent.all():
        return _deform(frames.float(), shifts, bends)
    out, which = translate(frames, shifts), indices(bent, frames.device)
    out[which] = _deform(frames.float()[which], shifts[bent], bends[bent])
    return out


def translate(frames: torch.Tensor, shifts: Floats) -> torch.Tensor:
    """`resample` for shifts alone, by cubic convolution. Edges are extended."""
    (height, width), whole = frames.shape[1:], np.floor(shifts).astype(int)
    taps = tensor(cubic((shifts - whole).T), frames.device)[..., None, None]
    out = torch.empty(frames.shape, device=frames.device)
    for run in cached_runs(frames.shape, frames.device):
        lines = _windows(frames[run], whole[run] - 1, height + 3, width + 3)
        down = lines[:, :height] * taps[0, 0, run]
        for k in range(1, 4):
            down.addcmul_(lines[:, k : k + height], taps[k, 0, run])
        across = torch.mul(down[..., :width], taps[0, 1, run], out=out[run])
        for k in range(1, 4):
            across.addcmul_(down[..., k : k + width], taps[k, 1, run])
    return out


def _windows(frames: torch.Tensor, starts: Ints, height: int, width: int) -> torch.Tensor:
    """A float32 window of each frame, from its (y, x) of `starts` on."""
    count, rows, columns = frames.shape
    top, left = np.maximum(-starts.min(axis=0), 0).tolist()
    bottom, right = np.maximum(
        starts.max(axis=0) + np.array([height - rows, width - columns]), 0
    ).tolist()
    padded = torch.empty(count, top + rows + bottom, left + columns + right, device=frames.device)
    body = padded[:, top : top + rows]
    body[..., left : left + columns] = frames
    body[..., :left] = body[..., left : left + 1]
    body[..., left + columns :] = body[..., left + columns - 1 : left + columns]
    padded[:, :top], padded[:, top + rows :] = body[:, :1], body[:, -1:]
    pairs = zip(padded, (starts + np.array([top, left])).tolist(), strict=True)
    windows = [frame[y : y + height, x : x + width] for frame, (y, x) in pairs]
    return torch.stack(windows) if count > 1 else windows[0][None]


def places(
    field: tuple[int, ...], shifts: Floats, bends: Floats, device: torch.device
) -> list[torch.Tensor]:
    """The y and the x from which each pixel is taken. Both broadcast to (N, Y, X)."""
    y, x = (torch.arange(n, dtype=torch.float32, device=device) for n in field)
    moves = tensor(shifts, device)[..., None, None]
    if bends.any():
        rows, columns = (tensor(w, device) for w in map(corner_weights, field, bends.shape[2:]))
        moves = rows @ (moves + tensor(bends, device)) @ columns.T
    return [moves[:, 0] + y[:, None], moves[:, 1] + x]


def _deform(frames: torch.Tensor, shifts: Floats, bends: Floats) -> torch.Tensor:
    """Bilinear. The places are clamped here, as MPS cannot extend edges."""
    field = frames.shape[1:]
    grid = torch.empty(len(frames), 2, *field, device=frames.device)
    for axis, at in enumerate(places(field, shifts, bends, frames.device)):
        torch.clamp(at.mul_(2 / (field[axis] - 1)).sub_(1), -1, 1, out=at)
        grid[:, 1 - axis] = at
    grid = grid.permute(0, 2, 3, 1)
    return torch.nn.functional.grid_sample(frames[:, None], grid, align_corners=True)[:, 0]


def in_view(
    field: tuple[int, ...], shifts: Floats, bends: Floats, device: torch.device, margin: int = 0
) -> torch.Tensor:
    """(N, Y, X) ones where a pixel is taken from this far within the frame, and else zeros."""
    pairs = zip(places(field, shifts, bends, device), field, strict=True)
    y, x = (in_frame(at - margin, n - 2 * margin).float() for at, n in pairs)
    return y * x
