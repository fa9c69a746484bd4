"""The order of all cells."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import spearmanr
from views.made_up import made_up_result

from napari_lemonade.views.likeness import alike_order


def order_of(traces):
    cells = SimpleNamespace(components=np.arange(traces.shape[1]))
    return alike_order(SimpleNamespace(cells=cells, activity=SimpleNamespace(traces=traces)))


@pytest.mark.parametrize("count", [90, 700])
def test_an_assembly_is_a_block_and_a_sequence_runs_down(count):
    rng = np.random.default_rng(count)
    sequence, assembly, _ = np.array_split(rng.permutation(count), 3)
    spikes = (rng.random((2000, count)) < 0.002).astype(float)
    lags = np.linspace(0, 50, len(sequence)).astype(int)
    for start in range(20, 1800, 150):
        spikes[start + lags, sequence] += rng.random(len(sequence)) < 0.8
        spikes[start + rng.integers(70, 130), assembly] += rng.random(len(assembly)) < 0.8
    traces = lfilter([1], [1, -0.85], spikes, axis=0) + rng.normal(0, 0.1, spikes.shape)
    order = order_of(traces)
    rows = np.argsort(order)
    assert sorted(order) == list(range(count))
    assert np.ptp(np.quantile(rows[assembly], [0.05, 0.95])) < 1.2 * len(assembly)
    assert spearmanr(rows[sequence], lags).statistic > 0.85
    assert np.array_equal(order_of(traces), order)


def test_silent_cells_come_last_and_any_number_will_do():
    for shape in ((50, 0), (50, 1), (1, 3), (50, 700)):
        assert order_of(np.ones(shape, np.float32)).tolist() == list(range(shape[1]))
    traces = np.zeros((50, 3), np.float32)
    traces[20, 2] = 1
    assert order_of(traces).tolist() == [2, 0, 1]


def test_without_traces_the_members_are_in_firing_order():
    result = made_up_result()
    assert alike_order(result).tolist() == [n for m in result.memberships for n in m.cells]
    assert not len(alike_order(result.select([])))
