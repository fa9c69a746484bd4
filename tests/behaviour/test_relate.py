"""Relations: their sizes and lags, their error rates, and their place in a result."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_lemonade as nl
from napari_lemonade.analysis.relations.relate import relations
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.behaviour_file import restored
from napari_lemonade.simulate import series
from napari_lemonade.simulate.series import with_events
from napari_lemonade.video.timing import Timestamps
from napari_lemonade.views import relations as view

T = 5400
STIMULI = 250 * np.arange(1, 21)
TONES = pd.DataFrame({"time": STIMULI / 30, "event": "tone"})


def random_frames(seed, count):
    return np.random.default_rng(seed).choice(T, count, replace=False)


def test_a_motif_that_follows_half_of_periodic_stimuli_is_found_with_its_lag():
    for seed in range(500, 510):
        followed = np.random.default_rng(seed).choice(STIMULI, 10, replace=False)
        events = [
            np.r_[followed + 12, random_frames(seed, seed % 2 * 15)],
            random_frames(1, 30),
            [],
        ]
        table = nl.relate(with_events([np.array(e, int) for e in events], T), TONES)
        assert list(table.columns) == ["motif", "variable", "kind", "effect", "lag", "p_value"]
        assert table.iloc[0].tolist()[:3] == [0, "tone", "events"]
        assert (table.effect[0], table.lag[0]) == (pytest.approx(0.5, abs=0.11), 12)
        assert table.p_value[0] <= 0.05 < table.p_value[1]
        assert (table.effect[2], table.p_value[2]) == (0, 1)


@pytest.mark.parametrize("seconds", [0.01, 0.5, 3])
def test_a_response_to_the_start_of_a_stimulus_is_found_however_long_that_lasts(seconds):
    events = np.r_[STIMULI[np.arange(20) % 4 < 2] + 12, random_frames(6, 12)]
    (row,) = nl.relate(with_events([events], T), TONES.assign(duration=seconds)).itertuples()
    assert (row.kind, row.effect > 0, row.p_value < 0.01) == ("intervals", True, True)
    assert row.lag == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize("jitter", [0, 5, 12])
def test_a_response_to_every_tone_is_one_event_each_however_loosely_it_is_timed(jitter):
    rng = np.random.default_rng(jitter)
    tones = np.cumsum(rng.integers(70, 130, 12))
    result = with_events([tones + 15 + rng.integers(-jitter, jitter + 1, 12)], 1400)
    result = result.with_behaviour(pd.DataFrame({"frame": tones, "event": "tone"}))
    (found,) = relations(result, nl.Monitor())
    assert found.effect.size == pytest.approx(1, abs=0.05)
    assert "12 times out of 12. Chance would give" in view.sentence(result, found)


def test_a_motif_that_was_sought_from_a_variable_is_ranked_last_and_not_counted():
    result = with_events(
        [STIMULI + 6, random_frames(1, 30), STIMULI[random_frames(2, 20) % 3 > 0] + 9], T
    )
    result = result.with_note(0, seeded_by="tone").with_behaviour(TONES)
    found = view.ranked(relations(result, nl.Monitor()))
    assert [relation.motif for relation in found] == [2, 1, 0]
    assert view.headline(found) == "Found 1 link to behaviour beyond chance, out of 2 tested."
    assert view.headline(found[2:]) == "No link to behaviour could be tested."
    assert view.cells(result, found[2]) == ("", "", "not tested")
    assert "proves nothing" in view.sentence(result, found[2])


def test_a_condition_that_is_only_announced_lasts_to_the_end(tmp_path):
    table = pd.DataFrame({"time": [0, 90], "condition": ["baseline", "drug"]})
    with_events([np.arange(2800, T, 50)], T).with_behaviour(table).save(tmp_path / "a.lemonade")
    assert np.sign(nl.relate(nl.load_result(tmp_path / "a.lemonade")).effect).tolist() == [-1, 1]


def test_unrelated_pairs_of_every_rhythm_seldom_pass():
    rng, p_values = np.random.default_rng(500), []
    kinds = ("events", "intervals", "signal") * 2
    for motif, variable, kind in itertools.product(series.RHYTHMS, series.RHYTHMS, kinds):
        result = with_events([series.event_frames(rng, motif, 3000)], 3000)
        p_values.append(nl.relate(result, series.unrelated(rng, kind, variable, 3000)).p_value[0])
    assert np.mean(np.array(p_values) <= 0.05) < 0.08
    assert 0.25 < np.mean(np.array(p_values) <= 0.5) < 0.6


def test_two_beats_that_only_share_a_divisor_are_unrelated():
    result = with_events([np.delete(np.arange(7, T, 150), [9, 20])], T)
    assert nl.relate(result, TONES).p_value[0] > 0.5


def test_a_shared_beat_is_a_response_only_if_it_comes_and_goes_with_the_stimulus():
    beats = [with_events([np.arange(phase, T, 250)], T) for phase in range(3, 250, 6)]
    assert np.mean([nl.relate(beat, TONES).p_value[0] <= 0.05 for beat in beats]) < 0.1
    assert nl.relate(with_events([STIMULI + 9], T), TONES).p_value[0] < 0.02


def test_p_values_allow_for_all_pairs():
    rng, passed = np.random.default_rng(501), 0
    for _ in range(15):
        result = with_events([series.event_frames(rng, "random", 1500) for _ in range(3)], 1500)
        table = pd.DataFrame({"frame": rng.choice(1500, 160), "event": np.arange(160) % 8})
        passed += nl.relate(result, table).p_value.min() <= 0.05
    assert passed <= 3


def test_alternating_runs_raise_only_their_own_motif():
    starts = np.cumsum(np.random.default_rng(0).integers(120, 200, 30))
    runs = pd.DataFrame(
        {"start_frame": starts, "stop_frame": starts + 70, "label": ["a", "b"] * 15}
    )
    table = nl.relate(with_events([starts[::2] + 5, starts[1::2] + 20], T, None), runs)
    assert (table.effect > 0).tolist() == [True, False, False, True]
    assert table.p_value[[0, 3]].max() <= 0.005
    assert table.lag[[0, 3]].tolist() == [5, 20]


def test_an_epoch_gives_the_ratio_of_rates_and_a_quiet_spell_is_a_finding():
    events = np.r_[np.arange(30, T // 2, 90), np.arange(T // 2 + 70, T, 45)]
    drug = Behaviour().with_epoch("drug", T // 2, T)
    assert nl.relate(with_events([events], T), drug).effect[0] == pytest.approx(1, abs=0.12)
    starts = np.cumsum(np.random.default_rng(1).integers(300, 400, 14))
    events = [t for t in random_frames(2, 150) if not ((t >= starts) & (t < starts + 160)).any()]
    light = pd.DataFrame({"start": starts / 30, "duration": 160 / 30})
    (row,) = nl.relate(with_events([events], T), light).itertuples()
    assert (row.effect < -3, row.p_value < 0.01) == (True, True)


@pytest.mark.parametrize("rate", [10, 1000])
def test_a_signal_on_any_clock_gives_its_lag_and_sign(rate):
    events, times = 40 * random_frames(3, 25) % (T - 100) + 50, np.arange(0, 150, 1 / rate)
    dip = -np.exp(-(np.subtract.outer(times, (events - 9) / 30) ** 2) / 0.05).sum(axis=1)
    dip[(times > 20) & (times < 30)] = np.nan
    table = pd.DataFrame({"time": times + 100, "pupil": dip, "ramp": times})
    found = nl.relate(with_events([events], T), nl.open_behaviour(table, offset=-100))
    assert (found.lag[0], found.effect[0] < -2) == (pytest.approx(9, abs=1), True)
    assert found.p_value.tolist() == [0.0005, 1]


def test_dropped_frames_and_a_frame_range_are_allowed_for():
    times = (np.arange(T) + 400 * (np.arange(T) >= 2010)) / 30
    result = replace(with_events([STIMULI + 6], T), timestamps=Timestamps(times, 30.0))
    result = replace(result, grid=Grid((T, 8, 8), (1100, 0, 0), (T, 8, 8)))
    table = pd.DataFrame({"time": [*times[STIMULI], times[2009] + 5], "event": "tone"})
    found = nl.relate(result, table)
    assert (found.lag[0], found.effect[0]) == (6, pytest.approx(1, abs=0.03))


def test_a_table_that_cannot_reach_the_frames_says_why():
    result = with_events([STIMULI], T)
    with pytest.raises(nl.LemonadeError, match="frame rate is unknown"):
        nl.relate(replace(result, frame_rate=None), TONES)
    with pytest.raises(nl.LemonadeError, match=r"All of .* outside the recording.*unit="):
        nl.relate(result, TONES.assign(time=TONES.time * 1000))
    with pytest.warns(nl.LemonadeWarning, match="90% of .* outside the recording"):
        nl.relate(result, TONES.assign(time=TONES.time * 10))
    with pytest.warns(nl.LemonadeWarning, match="covers little"):
        nl.relate(result, TONES.assign(time=TONES.time / 60))
    with pytest.raises(nl.LemonadeError, match="7 rows for 5400 frames"):
        nl.relate(result, nl.open_behaviour(pd.DataFrame({"x": range(7)}), unit="frames"))
    with pytest.raises(nl.LemonadeError, match="no behaviour"):
        nl.relate(result)
    with pytest.raises(nl.LemonadeError, match="max_lag"):
        nl.relate(result, TONES, max_lag=0)
    assert nl.relate(result.select([]), TONES).empty


def test_a_table_is_placed_again_for_another_rate_but_not_for_an_edit():
    result = with_events([STIMULI], T).with_behaviour(TONES)
    assert result.with_note(0, name="renamed").placed is result.placed
    assert replace(result, frame_rate=15.0).placed.variables[0].times == pytest.approx(STIMULI / 2)


def test_a_longer_lag_can_be_asked_for():
    stimuli = np.cumsum(np.random.default_rng(4).integers(200, 300, 20))
    result, table = with_events([stimuli + 100], T), pd.DataFrame({"frame": stimuli})
    assert nl.relate(result, table).query("p_value <= 0.05 and effect > 0").empty
    assert nl.relate(result, table, max_lag=120).iloc[0].tolist()[-2:] == [100, 0.0005]


def test_the_behaviour_is_saved_whole(tmp_path):
    times = np.arange(0, 180, 0.1)
    table = pd.DataFrame(
        {"time": times, "x": np.where(times < 9, np.nan, np.sin(times)), "y": times % 7}
    )
    table["state"] = np.where(times % 20 < 5, "<b>走る", "rest")
    behaviour = nl.open_behaviour(table, offset=1.5).with_epoch("drug", 10, 900)
    result = with_events([random_frames(5, 30)], T).with_behaviour(behaviour)
    result.save(tmp_path / "a.lemonade")
    again = nl.load_result(tmp_path / "a.lemonade")
    assert repr(again.behaviour) == repr(behaviour)
    pd.testing.assert_frame_equal(nl.relate(again), nl.relate(result))
    assert nl.relate(again.with_behaviour(None)).variable.tolist() == ["drug"]


def test_a_second_table_adds_to_the_first_on_its_own_clock_and_is_saved(tmp_path):
    TONES.to_csv(tmp_path / "cues.csv", index=False)
    camera = nl.open_behaviour(pd.DataFrame({"frame": [90, 700], "event": "tone"}), offset=10)
    pulses = pd.DataFrame({"time": 7 + np.r_[np.arange(T), 300.5] / 30, "event": "frame"})
    pulses.loc[T, "event"] = "lick"
    result = with_events([STIMULI + 6], T).with_behaviour(tmp_path / "cues.csv")
    result = result.with_behaviour(camera.with_epoch("drug", 5, 50)).with_behaviour(pulses)
    result.save(tmp_path / "a.lemonade")
    again = nl.load_result(tmp_path / "a.lemonade")
    assert repr(again.behaviour) == repr(result.behaviour)
    assert {v.name: v.times[0] for v in again.placed.variables} == pytest.approx(
        {"tone": STIMULI[0], "tone (The table)": 100, "lick": 300.5, "drug": 5}
    )
    assert again.placed.aligned == ("The table (3)",)
    assert nl.relate(again).query("p_value <= 0.05").variable.tolist() == ["tone"]
    assert nl.relate(again, pulses).variable.tolist() == ["lick", "drug"]

    TONES.assign(event="beep").to_csv(tmp_path / "cues.csv", index=False)
    again = again.with_behaviour(tmp_path / "cues.csv").with_behaviour(replace(camera, offset=0))
    assert [(v.name, v.times[0]) for v in again.placed.variables[:2]] == [
        ("beep", pytest.approx(STIMULI[0])),
        ("tone", 90),
    ]
    assert len(again.behaviour.tables) == 3


def test_a_table_that_release_2_saved_opens_and_is_replaced_by_its_file(tmp_path):
    facts = {"unit": "s", "offset": 1.0, "name": "cues.csv", "reading": "", "warnings": []}
    facts |= {"rows": None, "epochs": [], "variables": [{"name": "old", "times": "behaviour/0"}]}
    saved = restored(facts, {"behaviour/0": np.array([2.0, 90.0])}.get)
    result = with_events([STIMULI], T).with_behaviour(saved)
    assert result.placed.variables[0].times == pytest.approx([90, 2730])
    TONES.to_csv(tmp_path / "cues.csv", index=False)
    assert nl.relate(result.with_behaviour(tmp_path / "cues.csv")).variable.tolist() == ["tone"]
