"""What a column's name suggests is checked against its values, and against the recording."""

import numpy as np
import pytest
from table_files import contents, read

import napari_lemonade as nl
from napari_lemonade.behaviour.placing import place

CUES = ("events", [5.5, 14.25, 27.75])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("trial_start,cue_onset|5,0.5|14,0.25|27,0.75", {"cue_onset": CUES}),
        ("TrialStartTimestamp,cue_time (ms)|5,500|14,250|27,750", {"cue_time (ms)": CUES}),
        ("start,stop,cue_time|5,9,0.5|14,18,0.25|27,31,0.75", {"cue_time": CUES}),
        ("start_time,cue_onset|5,0.5|14,0.25|27,0.75", {"cue_onset": CUES}),
        (
            "trial_start,cue_onset,lick_time,trial_end|5,0.5,2,9|14,0.25,,18|27,0.75,3,31",
            {"cue_onset": CUES, "lick_time": ("events", [7, 30])},
        ),
        (
            "time,state|" + "|".join(f"{t},{'imaging' if t < 20 else 'dark'}" for t in range(30)),
            {"imaging": ("intervals", [0], [20])},
        ),
        ("time,end|0,5|1,2|2,7|3,1|4,4", {"end": ("signal", [0, 1, 2, 3, 4], [5, 2, 7, 1, 4])}),
        ("trial_start,cue_onset|5,5.5|14,14.25|27,27.75", {"cue_onset": CUES}),
        ("trial,trial_start,time,event|1,5,0.5,cue|2,14,0.25,cue|3,27,0.75,cue", {"cue": CUES}),
        (
            "trial_start,cue_on,cue_off|5,0,2|14,0,2|27,0,2",
            {"cue_on": ("intervals", [5, 14, 27], [7, 16, 29])},
        ),
        ("start_time,cue_time,event|0,5.5,cue|0,14.25,cue|0,27.75,cue|0,,", {"cue": CUES}),
        (
            "Frame,tail_start x,tail_start y|0,5,1|1,6,3|2,7,2",
            {"tail_start x": ("signal", [0, 1, 2], [5, 6, 7])},
        ),
        (
            "time,session speed,video brightness,mouse|0,1,7,3|1,3,5,3|2,2,6,3",
            {"session speed": ("signal", [0, 1, 2], [1, 3, 2])},
        ),
        (
            "time,animal,x,y|" + "|".join(f"{t},a,{t},0|{t},b,{t + 9},{t}" for t in range(4)),
            {"b x": ("signal", [0, 1, 2, 3], [9, 10, 11, 12])},
        ),
        (
            "frame,track_id,x|" + "|".join(f"{t},1,{t}|{t},2,{t + 9}" for t in range(4)),
            {"track_id 2 x": ("signal", [0, 1, 2, 3], [9, 10, 11, 12])},
        ),
        (
            "t,channel,volts|0,A,0.1|2,A,4.9|3,A,0.2|7,A,5|7.5,A,0|1,B,0|4,B,3.3|5,B,0.1",
            {"A": ("intervals", [2, 7], [3, 7.5]), "B": ("intervals", [4], [5])},
        ),
        (
            "Item2,x|2025-03-30T01:59:59.5+01:00,1|2025-03-30T03:00:00.25+02:00,4",
            {"x": ("signal", [0, 0.75], [1, 4])},
        ),
        (
            "when,event|31/01/2025 11:59:58 PM,a|01/02/2025 12:00:03 AM,a",
            {"a": ("events", [0, 5])},
        ),
        ("when,event|01.02.2025 23:59:58,a|02.02.2025 00:00:03,a", {"a": ("events", [0, 5])}),
        (
            "start,end,label|2025-03-04 09:00:02,2025-03-04 09:00:05,a"
            "|2025-03-04 09:00:10,2025-03-04 09:00:11,a",
            {"a": ("intervals", [0, 8], [3, 9])},
        ),
        ("date,time,event|2025-03-04,5.5,a|2025-03-04,14.25,a|2025-03-05,27.75,a", {"a": CUES}),
    ],
)
def test_the_values_decide(tmp_path, text, expected):
    found = contents(read(tmp_path, text.split("|")))
    assert {name: found.get(name) for name in expected} == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("event,hold_time|a,4|a,9|a,2|a,7|a,3", "'hold_time' does not advance"),
        ("trial,time,event|1,1,a|1,2.5,b|2,1.1,a|2,2,b|3,0.9,a", "starts again with each 'trial'"),
        ("time,event|3/4/2025 9:00,a|3/4/2025 9:01,a", "Row 2.*seconds"),
        ("time,event|2025-03-04 09:00:01,a|2025-03-04 09:00:02,a|soon,a", "Row 4 has 'soon'"),
        ("time_ms\tevent|2,500\ta|13,750\ta", "decimal="),
        ("onset (ms);event|2.500;a|13.750;a", "decimal="),
        ("frame;event|2,500;a|13,750;a", "decimal="),
    ],
)
def test_a_guess_that_fails_is_a_question(tmp_path, text, words):
    with pytest.raises(nl.LemonadeError, match=words):
        read(tmp_path, text.split("|"))


def test_thousands_of_milliseconds(tmp_path):
    lines = ["time_ms\tevent", "2,500\ta", "13,750\ta"]
    assert contents(read(tmp_path, lines, decimal=".")) == {"a": ("events", [2.5, 13.75])}


def test_every_column_is_used_or_listed(tmp_path):
    unused = ["trial", "rig", "gain", "date", "frame", "notes"]
    rows = [f"{t},{t % 3},{t},r1,2,2025-03-04,{t + 50}," for t in range(6)]
    behaviour = read(tmp_path, [",".join(["time", "x", *unused]), *rows])
    assert list(contents(behaviour)) == ["x"]
    assert f"Not used: {', '.join(map(repr, unused))}." in behaviour.description


@pytest.mark.parametrize("header", ["Frame,speed", "frame_idx,nose.x", "bodyparts,nose\ncoords,x"])
@pytest.mark.parametrize("rate", [20, 50])
def test_the_frames_of_another_camera_need_its_rate(tmp_path, header, rate):
    lines, times = [header, *(f"{n},{n / rate}" for n in range(10 * rate))], np.arange(300) / 30
    with pytest.raises(nl.LemonadeError, match=r"video has 300.*camera's rate.*unit="):
        place(read(tmp_path, lines), 300, times)
    (seconds,) = place(read(tmp_path, lines, unit=f"{rate} Hz"), 300, times).variables
    assert seconds.values[:290] == pytest.approx(times[:290], abs=0.02)
    for n_frames, options in ((10 * rate, {}), (300, {"unit": "frames"})):
        (own,) = place(read(tmp_path, lines, **options), n_frames, None).variables
        assert own.values[150] == pytest.approx(150 / rate)


def test_events_in_frames_beyond_the_video_are_doubted(tmp_path):
    events = read(tmp_path, ["frame,event", "40,a", "170,a", "480,a"])
    assert place(events, 900, None).warnings == ()
    assert "camera's rate" in place(events, 460, None).warnings[0]
    with pytest.raises(nl.LemonadeError, match="camera's rate"):
        place(events, 300, None)
