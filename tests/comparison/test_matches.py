import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from napari_lemonade import LemonadeError
from napari_lemonade.comparison.digest import Digest
from napari_lemonade.comparison.matches import read_matches


def cells(name, names):
    numbers, names = np.arange(1, len(names) + 1), tuple(map(str, names))
    return Digest(name, numbers, names, numbers > 0, None, None, None, 9, 1, 1, 0, (), True, ())


# As from suite2p, which rejected the ROIs that are not named.
DAYS = [cells("mon", [0, 2, 5]), cells("tue", [1, 3, 4, 6])]
MAP = np.array([[1, 4], [2, 0], [3, 1], [0, 2], [0, 3]], float)
LABELS = [[7, -1, -1, 3, -1, 9], [3, 9, -1, -1, -1, -1, 7, -1]]


def pairs(matches):
    one, other = read_matches(matches, DAYS)
    return [(a, b) for a, b in np.ndindex(3, 4) if one[a] == other[b] >= 0]


@pytest.mark.parametrize(
    "matches",
    [
        MAP,
        MAP.astype(int).tolist(),
        pd.DataFrame(MAP),
        pd.DataFrame(MAP, columns=["first", "second"]),
        [[1, 7], [6, 2], *([n, 0] for n in (2, 3, 4, 5)), *([0, n] for n in (1, 3, 4, 5, 6))],
        LABELS,
        [np.array([7, -1, 9]), np.array([9, -1, -1, 7])],
        {"clusters": {"labels_bySession": LABELS}},
        pd.DataFrame({"tue": [6, 1, None], "mon": [0, 5, 2]}),
        pd.DataFrame({"identity": [*"abab"], "recording": [0, 0, 1, 1], "cell": [1, 3, 4, 1]}),
    ],
)
def test_layouts(matches):
    assert pairs(matches) == [(0, 3), (2, 0)]


@pytest.mark.parametrize(
    "text",
    [
        "1,4\n2,0\n3,1\n0,2\n0,3\n",
        "1.000e+00 4.000e+00\n3.000e+00 1.000e+00\n",
        ",0,1\n0,1,4\n1,3,1\n",
        "\ufeffMy matches\r\n\r\nid;day 1;day 8\r\na;0;6.0\r\nb;2;\r\nc;5;1\r\n",
        "identity,recording,cell,name\n1,1,1,0\n2,1,3,5\n1,2,4,6\n2,2,1,1\n",
        "Cell\tRecording\tIdentity\n1\tmon\tx\n3\tmon\ty\n4\ttue\tx\n1\ttue\ty\n",
    ],
)
def test_text_files(text, tmp_path):
    (tmp_path / "m.csv").write_bytes(text.encode())
    assert pairs(tmp_path / "m.csv") == [(0, 3), (2, 0)]


def test_the_tools_own_files(tmp_path):
    savemat(
        tmp_path / "5.mat", {"cell_registered_struct": {"cell_to_index_map": MAP, "p": MAP / 9}}
    )
    with h5py.File(tmp_path / "73.mat", "w", userblock_size=512) as file:
        file["cell_registered_struct/cell_to_index_map"] = MAP.T
        file["cell_registered_struct/cell_to_index_map"].attrs["MATLAB_class"] = np.bytes_("double")
    np.save(tmp_path / "map.npy", MAP)
    (tmp_path / "r.json").write_text(json.dumps({"labels": [], "labels_bySession": LABELS}))
    pd.DataFrame({"mon": [0, 5], "tue": [6, 1]}).to_excel(tmp_path / "names.xlsx")
    assert [pairs(path) for path in tmp_path.iterdir()] == [[(0, 3), (2, 0)]] * 5


@pytest.mark.parametrize(
    ("matches", "cause"),
    [
        ([[1, 9], [2, 1]], "cell 9, which is not among the 4 of recording 2"),
        ([[1, 2], [3, 2]], "cell 2 twice in recording 2 .* rows 1 and 2"),
        ([[1, 2], [1.5, 1]], "'1.5' in row 2"),
        (MAP.T, "5 columns, and there are 2 recordings"),
        (np.array([[0, 0], [1, np.nan]]), "may count cells from 0"),
        ([[1, 1, 2], [1, 2, 3, 4]], "identity 1 to several cells"),
        ([[1, 2], [1, 2, 3, 4]], "of 2 cells in recording 1"),
        (pd.DataFrame({"mon": [1], "tue": [1]}), "cell '1', which is not among the 3"),
        (pd.DataFrame({"identity": 1, "recording": 0, "cell": [1, 2]}), "one identity twice"),
        (pd.DataFrame({"identity": 1, "recording": "wed", "cell": [1]}), "'wed'"),
        ("absent.csv", "There is no file"),
        ("results.pkl", "results_clusters.json"),
        (3, "not a table"),
    ],
)
def test_refusals(matches, cause):
    with pytest.raises(LemonadeError, match=cause):
        read_matches(matches, DAYS)
