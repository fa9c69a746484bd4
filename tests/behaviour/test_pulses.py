"""A table that holds the microscope's frame pulses is aligned by them."""

import numpy as np
import pytest
from table_files import read

import napari_lemonade as nl
from napari_lemonade.behaviour.placing import place

N, RATE = 600, 20
TIMES, TONES = np.arange(N) / RATE, np.array([30, 290, 570])
PULSES = 4.3 + 1.01 * TIMES  # The table's clock began earlier, and gains six frames.


def log(name="frame", pulses=PULSES):
    rows = sorted([*((t, name) for t in pulses), *((t, "tone") for t in PULSES[TONES])])
    return ["time,event", *(f"{t:.5f},{label}" for t, label in rows)]


def lines(header, name, low, high):
    starts = {name: PULSES, "tone": PULSES[TONES]}
    edges = ((0, high), (0.025, low))
    rows = [(t + d, line, v) for line in starts for t in starts[line] for d, v in edges]
    return [header, *(f"{t:.5f},{line},{v}" for t, line, v in sorted(rows))]


def sampled(name, counted=False):
    times = np.arange(0, 36, 0.005)
    count = np.searchsorted(PULSES, times, "right")
    volts = 5 * (times - np.r_[-1, PULSES][count] < 0.02) + 0.05 * np.sin(1e3 * times)
    tone = np.isin(count - 1, TONES)
    rows = zip(times, count if counted else volts.round(3), tone, strict=True)
    return [f"time,{name},tone", *(f"{t:.3f},{value},{on}" for t, value, on in rows)]


def side_by_side():
    tones = [*PULSES[TONES], *[""] * N]
    return ["frame_times,tone_times", *(f"{t},{u}" for t, u in zip(PULSES, tones, strict=False))]


def tones(placed):
    (variable,) = placed.variables
    return pytest.approx(variable.times, abs=0.15)


@pytest.mark.parametrize("times", [TIMES, None], ids=["rate", "no rate"])
@pytest.mark.parametrize(
    "table",
    [
        log(),
        log("2P_trigger"),
        log("TTL3"),
        lines("Time (s), Channel Name, Value", "BNC Sync Output", 0, 1),
        lines("time,line,state", "scope", 0, 1),
        lines("time,what,edge", "frame", "falling", "rising"),
        sampled("frame_clock"),
        sampled("frame"),
        sampled("Input 0"),
        sampled("frame_count", counted=True),
        side_by_side(),
    ],
    ids=lambda table: table[0] + table[1],
)
def test_pulses_in_each_layout_remove_the_offset_and_the_drift(tmp_path, table, times):
    placed = place(read(tmp_path, table), N, times)
    assert (tones(placed), placed.aligned) == (TONES, ("table.csv",))


@pytest.mark.parametrize(
    ("pulses", "warns"),
    [
        (np.r_[PULSES, PULSES[-1] + 0.05], True),
        (np.delete(PULSES, [100, 101, 102, 400]), False),
        (np.r_[np.arange(40) / RATE, PULSES], False),
        (np.add.outer(PULSES, np.arange(3) * 1.01 / 60).ravel(), True),
    ],
    ids=["one more", "some lost", "after focusing", "three planes"],
)
def test_pulses_that_are_not_one_for_each_frame(tmp_path, pulses, warns):
    placed = place(read(tmp_path, log(pulses=pulses)), N, TIMES)
    assert (tones(placed), bool(placed.warnings)) == (TONES, warns)


def test_frames_that_the_video_dropped(tmp_path):
    placed = place(read(tmp_path, log()), N - 10, np.delete(TIMES, range(100, 110)))
    assert tones(placed) == [30, 280, 560]


def test_pulses_that_do_not_fit_are_a_question_and_the_user_decides(tmp_path):
    with pytest.raises(nl.LemonadeError, match=r"600 pulses.*400 frames.*'none', with offset=-4.3"):
        place(read(tmp_path, log()), 400, TIMES[:400])
    unaligned = place(read(tmp_path, log(), pulses="none", offset=-4.3), N, TIMES)
    assert (unaligned.aligned, unaligned.variables[1].times) == ((), pytest.approx(1.01 * TONES))
    assert tones(place(read(tmp_path, log(), offset=-4.3), N, TIMES)) == TONES
    moved = place(read(tmp_path, log(), offset=-5.3), N, TIMES)
    assert (tones(moved), "offset=0" in moved.warnings[0]) == (1.01 * TONES - RATE, True)
    other = place(read(tmp_path, log("sync", np.arange(0, 40, 0.5))), N, TIMES)
    assert (other.aligned, "do not match" in other.warnings[0]) == ((), True)
    chosen = place(read(tmp_path, log("TTL3"), pulses="ttl3"), N, TIMES)
    assert (tones(chosen), chosen.warnings) == (TONES, ())
    with pytest.raises(nl.LemonadeError, match="pulses= one of 'frame', 'tone'"):
        read(tmp_path, log(), pulses="TTL3")
