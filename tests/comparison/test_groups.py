import numpy as np
import pandas as pd
import pytest
from scipy import stats

from napari_lemonade.comparison.digest import Digest, Pattern
from napari_lemonade.comparison.groups import compare_groups
from napari_lemonade.comparison.permutation import p_values
from napari_lemonade.result.members import Members

NONE = np.empty(0, int)


def recording(events, motifs=2, rate=10.0, frames=600, **ties):
    """A minute, with motifs of 5 cells and half a second."""
    cells, spans = np.arange(5), np.arange(events)[:, None] + [0, 4]
    pattern = Pattern(0, "", Members(*[cells] * 4), cells, True, spans, NONE, NONE, ties)
    return Digest(
        "", NONE, (), NONE, None, None, None, frames, rate, 1, 0, (pattern,) * motifs, True, ()
    )


def compared(*rows):
    """From rows of an animal, a group and a recording."""
    table = pd.DataFrame([row[:2] for row in rows], columns=["animal", "group"], dtype=object)
    digests = [row[2] for row in rows]
    groups, animals, notices = compare_groups(
        table.assign(minutes=[d.minutes for d in digests]), digests
    )
    return groups.set_index("measure"), animals, " ".join(notices)


def group(name, size, events, shared=False, **more):
    return [
        (n if shared else f"{name}{n}", name, recording(events + n, **more)) for n in range(size)
    ]


def test_a_rate_that_doubles_is_found_and_nothing_else():
    groups, animals, said = compared(*group("a", 6, 20), *group("b", 6, 40))
    assert groups.p_value.to_dict() == pytest.approx(
        {"motifs": 1, "members": 1, "duration_s": 1, "events_per_minute": 2 / 924}
    )
    assert groups.mean_a.tolist() == [2, 5, 0.5, 22.5]
    assert (len(animals), said, groups.paired.any()) == (12, "", False)


def test_the_same_animals_are_paired_and_the_others_left_out():
    rows = [(n, g, recording(3**n * by)) for n in range(6) for g, by in (("a", 3), ("b", 6))]
    groups, _, said = compared(*rows, ("stray", "a", recording(9)))
    assert groups.paired.all()
    assert groups.p_value["events_per_minute"] == 2 / 64
    assert "stray" in said


@pytest.mark.parametrize(("size", "shared", "needed"), [(3, False, 4), (5, True, 6)])
def test_more_recordings_do_not_make_up_for_too_few_animals(size, shared, needed):
    rows = group("a", size, 10, shared) + group("b", size, 40, shared)
    groups, animals, said = compared(*rows * 5)
    assert groups.p_value.isna().all()
    assert animals.recordings.tolist() == [5] * 2 * size
    assert all(f"at least {needed} are needed" in text for text in (said, *groups.note))


def test_each_pair_of_groups_raises_the_bar():
    groups, _, _ = compared(*group("a", 5, 10), *group("b", 5, 40), *group("c", 5, 10))
    assert groups.p_value["events_per_minute"].tolist() == pytest.approx([6 / 252, 1, 6 / 252])
    assert "at least 5" in compared(*group("a", 4, 10), *group("b", 4, 40), *group("c", 4, 10))[2]


def test_no_motifs_and_no_frame_rate():
    groups, _, said = compared(*group("a", 5, 10), *group("b", 5, 10, motifs=0))
    np.testing.assert_array_equal(groups.mean_b, [0, np.nan, np.nan, 0])
    assert (groups.p_value <= 0.05).tolist() == [True, False, False, True]
    assert "'members', 'duration_s'" in said
    groups, _, _ = compared(*group("a", 5, 10, rate=None), *group("b", 5, 40, rate=None))
    assert groups.p_value.isna().tolist() == [False, False, True, True]


def test_ties_to_behaviour_and_unequal_lengths():
    a, b = (
        group("a", 5, 10, run=True, tone=True),
        group("b", 5, 20, frames=1200, run=True, tone=False),
    )
    groups, _, said = compared(*a, *b)
    assert groups.index[groups.p_value <= 0.05].tolist() == ["tied to tone"]
    assert "2.0 times as long" in said


def test_without_groups_the_table_has_only_its_columns():
    groups, animals, said = compared(("m", None, recording(10)), ("m", None, recording(20)))
    assert (len(groups), said, animals.events_per_minute.tolist()) == (0, "", [15])
    assert {"group_a", "p_value", "note"} <= set(groups.columns)


@pytest.mark.parametrize(("size", "paired"), [(5, False), (7, True), (10, False), (16, True)])
def test_one_measure_agrees_with_scipy(size, paired):
    one, other = np.random.default_rng(size).normal([[0], [0.6]], size=(2, size))
    expected = stats.permutation_test(
        (one, other),
        lambda a, b, axis: a.mean(axis) - b.mean(axis),
        permutation_type="samples" if paired else "independent",
        random_state=0,
    ).pvalue
    found = p_values(one[:, None], other[:, None], paired)
    assert found[0] == pytest.approx(expected, abs=0.02 if size > 7 else 1e-9)


def test_many_measures_give_no_more_false_differences():
    values = np.random.default_rng(0).normal(size=(500, 2, 5, 8))
    assert 0.02 < np.mean([p_values(*each, False).min() <= 0.05 for each in values]) < 0.075
