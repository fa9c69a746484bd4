"""Pickles are read as plain data, or refused."""

import datetime
import os
import pickle
import random
import tracemalloc
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest

from napari_lemonade.errors import LemonadeError
from napari_lemonade.unpickle import unpickle

IMAGE = np.arange(12, dtype=">f4").reshape(3, 4)
ARRAYS = {
    "image": IMAGE,
    "again": IMAGE,
    "fortran": np.asfortranarray(IMAGE.astype("i2")),
    "empty": np.zeros((0, 2), bool),
    "words": np.array(["a", "bé"]),
}
PLAIN = {"n": [1, -5, 300, 10**6, 2**70], "x": (0.5, None, True), "é": b"\xff", 3: {"a": ()}}
TURNED = {
    "scalars": ([np.float32(1.5), np.int64(7), np.True_, np.str_("é")], [1.5, 7, True, "é"]),
    "date": (datetime.datetime(2024, 1, 2, tzinfo=datetime.UTC), None),
    "paths": ([PurePosixPath("a"), PureWindowsPath("b")], ["a", "b"]),
    "objects": (np.array([{"a": 1}, None]), [{"a": 1}, None]),
    "set": ({4}, [4]),
}
SAVED = ARRAYS | PLAIN | {key: given for key, (given, _) in TURNED.items()}


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_plain_data_comes_back(protocol):
    content = pickle.dumps(SAVED, protocol)
    old = [content.replace(b"numpy._core", b"numpy.core")] * (protocol < 4)  # numpy 1's spelling
    for found in (unpickle(each, "a") for each in [content, *old]):
        for key, array in ARRAYS.items():
            np.testing.assert_array_equal(found.pop(key), array)
        assert found == PLAIN | {key: read for key, (_, read) in TURNED.items()}


@pytest.mark.parametrize("protocol", range(6))
def test_nothing_that_a_file_names_is_called(tmp_path, protocol):
    class Maker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    with pytest.raises(LemonadeError, match="mkdir" if protocol > 1 else None):
        unpickle(pickle.dumps({"Ly": Maker()}, protocol), "ops.npy")
    assert not (tmp_path / "made").exists()


class Claim:
    def __init__(self, shape, dtype, values):
        self.state = 1, shape, np.dtype(dtype), False, values

    def __reduce__(self):
        return *np.zeros(1).__reduce__()[:2], self.state


def test_claims_cost_no_memory():
    nested = ()
    for _ in range(60):
        nested = nested, nested
    text = b"c_codecs\nencode\nq\x00X" + (10**5).to_bytes(4, "little") + b"a" * 10**5 + b"\x85q\x01"
    contents = [
        pickle.dumps(Claim((10**6, 10**6), "f8", b"12345678")),
        pickle.dumps(Claim((10**10,), "O", [1])),
        pickle.dumps(Claim((1,), "O", b"12345678")),  # which numpy would take for an address
        pickle.dumps(np.zeros(1, [("a", "O")])),
        b"\x8e" + (2**62).to_bytes(8, "little") + b".",
        b"}" + pickle.dumps(nested, 3)[:-1] + b"Ns.",  # a key that takes for ever to hash
        text + b"h\x00h\x01R" * 1000 + b".",
    ]
    tracemalloc.start()
    for content in contents:
        with pytest.raises(LemonadeError):
            unpickle(content, "a")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


def test_damage_gives_data_or_a_refusal():
    rng, refused = random.Random(0), 0
    contents = [pickle.dumps(SAVED, protocol) for protocol in (2, 3, 4, 5)]
    for _ in range(2000):
        content = bytearray(rng.choice(contents))
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(content)), rng.randrange(len(content))
            piece = rng.choice([rng.randbytes(1), content[other : other + rng.randint(0, 20)]])
            content[at : at + rng.choice([0, 1, len(piece)])] = piece
        try:
            unpickle(bytes(content), "a")
        except LemonadeError:
            refused += 1
    assert 1000 < refused < 2000
