"""Small scenes, and measures of a result, that many tests share."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import cell_traces, event_f1, similarity_and_coverage
from napari_lemonade.simulate import simulate

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real recordings are absent")
SMALL = {"n_frames": 1500, "shape": (56, 72), "n_cells": 26, "n_motifs": 2, "spurious": 0.4}


@cache
def scene(seed=200, **changes):
    made = simulate(seed, **(SMALL | changes))
    made.video.flags.writeable = False
    return made


@cache
def fitted(seed=200, **changes):
    return nl.find_motifs(scene(seed, **changes).video, 2, frame_rate=30)


@cache
def judged(seed=200, **changes):
    return nl.assess(fitted(seed, **changes), scene(seed, **changes).video, n_surrogates=19)


def denoised(video, rank=16):
    flat = video.reshape(len(video), -1) - video.mean(axis=0).ravel()
    courses = np.linalg.eigh(flat @ flat.T)[1][:, -rank:]
    return (courses @ (courses.T @ flat)).reshape(video.shape)


def f1(result, truth):
    return event_f1(result.events(), truth.onsets)


def coverage(result, truth):
    found = cell_traces(result.grid.enlarge(result.motifs), truth.footprints)
    return similarity_and_coverage(found, truth.motifs)[1]


def assert_same(one, other):
    np.testing.assert_array_equal(one.motifs, other.motifs)
    np.testing.assert_array_equal(one.activations, other.activations)


class Counting:
    """A lazy array that counts the frames read from it."""

    def __init__(self, array):
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, 3
        self.frames_read = self.largest_read = 0

    def __getitem__(self, key):
        part = self._array[key]
        frames = len(part) if part.ndim == 3 else 1
        self.frames_read += frames
        self.largest_read = max(self.largest_read, frames)
        return part
