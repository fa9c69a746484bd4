"""Tables as labs write them give the right times, or a message that names the cause."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_files import contents

import napari_lemonade as nl
from napari_lemonade.behaviour import table
from napari_lemonade.behaviour.opening import is_table

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data" / "behaviour"
TONES = {"tone": ("events", [1.5, 62.25]), "light": ("events", [4.0])}
RUNS = {"run": ("intervals", [1.5, 9.0], [3.0, 12.5]), "rest": ("intervals", [3.0], [9.0])}


def opened(tmp_path, text, **options):
    (tmp_path / "table.csv").write_text(text.replace("/", "\n"), encoding="utf-8")
    return nl.open_behaviour(tmp_path / "table.csv", **options)


def sampled(header, cells):
    return "/".join([header, *(f"{n / 10},{cell}" for n, cell in enumerate(cells))])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("event,time/tone,1.5/light,4/tone,62.25", TONES),
        ("Time (ms),Stimulus/62250,tone/1500,tone/4000,light", TONES),
        ("onset_s,trial_type,trial/1.5,tone,1/4,light,2/62.25,tone,3", TONES),
        ("what,timeMs/tone,1500/light,4000/tone,62250", TONES),
        ("label,time/tone,0:01.5/light,00:04/tone,00:01:02.250", TONES),
        ("label,time/tone,1.5 s/light,4000ms/tone,62.25s", TONES),
        ("time,event/-,-/1.5,tone/4,light/62.25,tone", TONES),
        ("time event/1.5 tone/4 light/62.25 tone", TONES),
        ("sep=;/Mouse 3, day 2//Zeit;Ereignis/1,5;tone//;/4;light/62,25;tone/", TONES),
        (
            'Time of each cue/# by hand/cue,time/,ms/tone,"1,500.0"/light,"4,000"/tone,"62,250"',
            TONES,
        ),
        ("event,time/tone,1.5/light,4/event,time/tone,62.25", TONES),
        ("mouse,time,comment,what/m1,1.5,,tone/m1,4,late,light/m1,62.25,,tone", TONES),
        ("time/1,5/4", {"table": ("events", [1.5, 4])}),
        ("lick_times/1.5/4", {"lick_times": ("events", [1.5, 4])}),
        ("time,code/1,01/5,2/6,01", {"01": ("events", [1, 6]), "2": ("events", [5])}),
        ("time,event/1,a/2,None", {"a": ("events", [1]), "None": ("events", [2])}),
        (
            "time,label/5,a/10,a/15,a/20,b/25,b/30,b",
            {"a": ("events", [5, 10, 15]), "b": ("events", [20, 25, 30])},
        ),
        ("start,stop,label/1.5,3,run/3,9,rest/9,12.5,run", RUNS),
        ("onset,duration,trial_type/1.5,1.5,run/3,6,rest/9,3.5,run", RUNS),
        ("Onset (ms),Offset,State/1500,3000,run/3000,9000,rest/9000,12500,run", RUNS),
        (
            "t,what,status/1.5,run,start/3,run,Stop/3,rest,START/9,rest,STOP/9,run,START/12.5,run,STOP",
            RUNS,
        ),
        (
            "start,end,condition/1,3,0/2,4,0/6,7,1",
            {"0": ("intervals", [1], [4]), "1": ("intervals", [6], [7])},
        ),
        (
            "start,stop,cue_time,reaction_time/10,13,11,0.2/20,23,21.5,0.3",
            {"table": ("intervals", [10, 20], [13, 23]), "cue_time": ("events", [11, 21.5])},
        ),
        (",time,speed/0,0,1/1,0.5,3/2,2,4", {"speed": ("signal", [0, 0.5, 2], [1, 3, 4])}),
        ("time,TTL/0,0/2,1/2.01,0/11,1/11.01,0", {"TTL": ("intervals", [2, 11], [2.01, 11.01])}),
        ("time,line,state/1.5,run,1/3,rest,1/3,run,0/9,run,1/9,rest,0/12.5,run,0", RUNS),
        (
            "time,line,edge/1.5,run,rising/3,run,falling/3,rest,rising/9,rest,falling/9,run,rising/12.5,run,falling",
            RUNS,
        ),
        ("onset,direction/1,0/5,1/6,0/19,1", {"0": ("events", [1, 6]), "1": ("events", [5, 19])}),
        (
            "CS_on,CS_off,US_on,US_off/4,9,8,9/17,22,21,22",
            {"CS_on": ("intervals", [4, 17], [9, 22]), "US_on": ("intervals", [8, 21], [9, 22])},
        ),
        ("Trial,Onset US/1,8/2,21", {"Onset US": ("events", [8, 21])}),
        ("TIME_US,EVENT/1500000,tone/4000000,light/62250000,tone", TONES),
        (
            "tone_times,lick_times/4,1/14,2/,8",
            {"tone_times": ("events", [4, 14]), "lick_times": ("events", [1, 2, 8])},
        ),
        ("onset,ITI_duration,stim/1.5,12,tone/4,15,light/62.25,9,tone", TONES),
        (
            "trial,stim_frame,reaction_time/1,120,0.4/2,510,0.5",
            {"stim_frame": ("events", [120, 510])},
        ),
        ("trial,tone,shock_time/1,4,8/2,17,21", {"shock_time": ("events", [8, 21])}),
        (
            "Time (min),Condition/0,baseline/2,CNO",
            {"baseline": ("intervals", [0], [120]), "CNO": ("intervals", [120], [np.inf])},
        ),
        ("Condition,First frame,Last frame/drug,501,1000", {"drug": ("intervals", [501], [1000])}),
        (
            "grating.started,grating.stopped/1,2/5,6",
            {"grating.started": ("intervals", [1, 5], [2, 6])},
        ),
        (",speed/0,1/1,3/2,4", {"speed": ("signal", [0, 1, 2], [1, 3, 4])}),
        ("time,x offset,Frame/0,1,0/0.5,3,1", {"x offset": ("signal", [0, 0.5], [1, 3])}),
        (
            sampled("time,behaviour", "aaabbbaa"),
            {"a": ("intervals", [0, 0.6], [0.3, 0.8]), "b": ("intervals", [0.3], [0.6])},
        ),
        (
            "time,stage/0,wake/30,REM/60,REM/90,wake",
            {"wake": ("intervals", [0, 90], [30, 120]), "REM": ("intervals", [30], [90])},
        ),
        (
            sampled("time,speed,event,moving", ["1,,False", "2,lick,True", "3,,True", "4,,False"]),
            {
                "speed": ("signal", [0, 0.1, 0.2, 0.3], [1, 2, 3, 4]),
                "lick": ("events", [0.1]),
                "moving": ("intervals", [0.1], [0.3]),
            },
        ),
        (
            "time,variable,value/" + "/".join(f"{t},x,{t}/{t},y,{-t}" for t in (0.5, 1, 1.5, 2)),
            {
                "x": ("signal", [0.5, 1, 1.5, 2], [0.5, 1, 1.5, 2]),
                "y": ("signal", [0.5, 1, 1.5, 2], [-0.5, -1, -1.5, -2]),
            },
        ),
        (
            "scorer,net,net/bodyparts,nose,nose/coords,x,y/0,5.5,7/1,6,8",
            {"nose x": ("signal", [0, 1], [5.5, 6]), "nose y": ("signal", [0, 1], [7, 8])},
        ),
    ],
)
def test_each_form_opens_with_no_options(tmp_path, text, expected):
    assert contents(opened(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        ("tone,1.5/light,4/tone,62.25", "no header.*time=", {"time": "column 2"}),
        (
            "time_a,time_b,event/0,1.5,tone/1,4,light/2,62.25,tone",
            "time_b.*time=",
            {"time": "TIME_B"},
        ),
        ("time,side,what/1.5,l,tone/4,r,light/62.25,r,tone", "label=", {"label": "what"}),
        ("time (ticks),event/6,tone/16,light/249,tone", "ticks.*unit=", {"unit": "4 Hz"}),
        (
            "time;event;n/1.500;tone;950/4.000;light;950/62.250;tone;950",
            "decimal=",
            {"decimal": "."},
        ),
        ("trial,a,b,event/1,1.5,7,tone/2,4,3,light/3,62.25,5,tone", "time=", {"time": "a"}),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(tmp_path, text, words, options):
    with pytest.raises(nl.LemonadeError, match=words):
        opened(tmp_path, text)
    assert contents(opened(tmp_path, text, **options)) == TONES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no row"),
        ("time,event", "no row"),
        ("time,event/soon,a/2,a/3,a", "Row 2 has 'soon'"),
        ("event,time/a,1,5/a,2,5", "Row 2 has more cells"),
        ('event,time/a,1/"a,2/a,3', "quote"),
        ("start,stop/1,2/5,4", "Row 3 stops before"),
        ("start,stop/1,2/5,", "Row 3 has no stop"),
        ("time,status/1,START/2,STOP/7,START", "row 4.*lacks a stop"),
        ("time,status/1,START/2,STOP/7,SATRT/9,STOP", "Row 4 has 'satrt'"),
        ("time,x/0,1/1,2/0,3/1,4", "starts again in row 4"),
        ("Observation id,time,Behavior/one,1,a/two,2,a", "several observations"),
        ("time,event\0\x01/1,a", "not a text file"),
    ],
)
def test_a_faulty_table_is_refused_by_row_and_cause(tmp_path, text, words):
    with pytest.raises(nl.LemonadeError, match=rf"table\.csv: .*{words}"):
        opened(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("event,time/tone,1.5/light,4/Tone,62.25", "one label"),
        ("event,moment/tone,1.5/light,4/tone,62.25", "'moment' was taken for the time"),
        ("event,time/tone,1.5/light,4/light,/tone,62.25", "without a time.*row 4"),
        ("event,time/tone,1.5/light,4/tone,62.25/Total,67.75", "total"),
    ],
)
def test_what_is_left_out_or_merged_is_said(tmp_path, text, words):
    with pytest.warns(nl.LemonadeWarning, match=words):
        assert contents(opened(tmp_path, text)) == TONES


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    times=st.lists(st.integers(1, 10**7), min_size=2, max_size=12, unique=True),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    title=st.sampled_from(["", "Maus 3\n", "Start time,10:00\nWeight,21\n\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_how_a_table_was_saved_changes_nothing(
    tmp_path_factory, times, marks, encoding, title, case, newline
):
    starts = 2.0 * np.sort(times) + 0.25
    frame = pd.DataFrame(
        {case("Start (s)"): starts, case("Stop"): starts + 1, case("Label"): "süß"}
    )
    text = title + frame.to_csv(sep=marks[0], decimal=marks[1], index=False, lineterminator="\n")
    path = tmp_path_factory.mktemp("saved") / "a.csv"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    with warnings.catch_warnings(action="ignore", category=nl.LemonadeWarning):
        found = contents(nl.open_behaviour(path))
    assert found == {"süß": ("intervals", starts.tolist(), (starts + 1).tolist())}


def test_doubtful_readings_are_said(tmp_path):
    assert "Not used: 'Trial', 'Angle'." in repr(
        opened(tmp_path, "Trial,Onset,Angle/1,4,90/2,17,45")
    )
    with pytest.warns(nl.LemonadeWarning, match="overlap"):
        opened(tmp_path, "onset_s,pulse_dur/5,500/15,500/27,500")
    with pytest.warns(nl.LemonadeWarning, match="without a label, from row 3"):
        opened(tmp_path, "label,time/groom,2/,12")
    states = opened(tmp_path, "behavior/rest/rest/run/run/run", unit="frames")
    assert contents(states) == {"rest": ("intervals", [0], [2]), "run": ("intervals", [2], [5])}


def test_a_guessed_code_page_is_named_and_can_be_given(tmp_path):
    (tmp_path / "a.csv").write_bytes("time,event\n1,звук\n".encode("cp1251"))
    with pytest.warns(nl.LemonadeWarning, match="encoding="):
        nl.open_behaviour(tmp_path / "a.csv")
    assert nl.open_behaviour(tmp_path / "a.csv", encoding="cp1251").variables[0].name == "звук"


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the day"])
    page = book.create_sheet("cues")
    late = datetime.time(0, 1, 2, 250000)
    for row in (
        ["Mouse 3"],
        [],
        ["Event", "Time"],
        ["tone", "1,5"],
        ["light", datetime.time(0, 4)],
        ["tone", late],
    ):
        page.append(row)
    page["B5"].number_format = "h:mm"  # as when 0:04 is typed
    book.save(tmp_path / "a.xlsx")
    assert contents(nl.open_behaviour(tmp_path / "a.xlsx")) == TONES
    book.copy_worksheet(page)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(nl.LemonadeError, match="sheet="):
        nl.open_behaviour(tmp_path / "a.xlsx")
    assert contents(nl.open_behaviour(tmp_path / "a.xlsx", sheet="cues")) == TONES
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:300])
    with pytest.raises(nl.LemonadeError, match="workbook"):
        nl.open_behaviour(tmp_path / "cut.xlsx")


def test_data_frames_of_every_kind():
    seconds, labels = [1.5, 4, 62.25], ["tone", "light", "tone"]
    for frame in (
        pd.DataFrame({"time": seconds, "event": pd.Categorical(labels)}),
        pd.DataFrame({"event": labels}, pd.to_timedelta(seconds, "s")),
        pd.DataFrame({"t": seconds, "event": labels}).convert_dtypes().set_index("t"),
    ):
        before = frame.copy()
        assert contents(nl.open_behaviour(frame)) == TONES
        pd.testing.assert_frame_equal(frame, before)
    speed = pd.DataFrame({"speed": [2, np.nan, 1, 5]})
    with pytest.raises(nl.LemonadeError, match="unit='frames'"):
        nl.open_behaviour(speed)
    assert nl.open_behaviour(speed, unit="2 Hz").variables[0].times.tolist() == [0, 0.5, 1, 1.5]
    dated = pd.DataFrame({"event": labels}, pd.to_datetime(seconds, unit="s"))
    with pytest.warns(nl.LemonadeWarning, match="dates, and count from the earliest"):
        assert nl.open_behaviour(dated).variables[0].times.tolist() == [0, 60.75]
    for wrong in (pd.DataFrame(), [1, 2], "no such file.csv"):
        with pytest.raises(nl.LemonadeError):
            nl.open_behaviour(wrong)


def test_the_trials_and_epochs_of_an_nwb_file_are_on_its_videos_clock(tmp_path):
    import pynwb

    file = pynwb.NWBFile("a", "b", datetime.datetime.now(datetime.UTC))
    file.add_trial_column("condition", "which")
    for name, (_, starts, stops) in RUNS.items():
        for start, stop in zip(starts, stops, strict=True):
            file.add_trial(start_time=start, stop_time=stop, condition=name)
    file.add_epoch(0.0, 5.0, ["baseline"])
    channel = pynwb.ophys.OpticalChannel(name="c", description="c", emission_lambda=500.0)
    device = file.create_device(name="d")
    about = {"description": "", "excitation_lambda": 900.0, "indicator": "", "location": ""}
    plane = file.create_imaging_plane(name="p", optical_channel=channel, device=device, **about)
    timing = {"starting_time": 2.0, "rate": 5.0, "unit": "n"}
    series = pynwb.ophys.TwoPhotonSeries(
        name="v", imaging_plane=plane, data=np.ones((9, 4, 4)), **timing
    )
    file.add_acquisition(series)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    behaviour = nl.open_behaviour(tmp_path / "a.nwb")
    assert contents(behaviour) == RUNS | {"baseline": ("intervals", [0], [5])}
    assert behaviour.offset == -2
    assert contents(nl.open_behaviour(tmp_path / "a.nwb", sheet="trials")) == RUNS


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(table.MOST_BYTES + 1)
    with pytest.raises(nl.LemonadeError, match="limit is 1 GB"):
        nl.open_behaviour(tmp_path / "a.csv")


def test_points_and_shapes_are_no_behaviour(tmp_path):
    for text, wanted in [
        ("index,axis-0,axis-1\n0,1.5,2\n", False),
        ("index,shape-type,vertex-index,axis-0,axis-1\n0,path,0,1,2\n", False),
        ("index,axis-0,axis-1,time\n0,1.5,2,3\n", False),
        ("Title\nevent;time\na;1,5\n", True),
    ]:
        (tmp_path / "a.csv").write_text(text)
        assert is_table(tmp_path / "a.csv") == wanted, text


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real tables are absent")
def test_real_tables():
    def counts(name):
        return [repr(variable) for variable in nl.open_behaviour(SHARED / name).variables]

    assert counts("licks_and_cues.csv") == [
        "licks: 1067 events",
        "plus: 50 events",
        "minus: 50 events",
    ]
    assert counts("boris_tabular.csv") == ["s: 4 intervals"]
    assert counts("boris_aggregated.tsv") == ["s: 9 intervals", "p: 8 events"]  # two overlap
    pose = nl.open_behaviour(SHARED / "pose.csv")
    assert (pose.variables[0].name, pose.span) == ("tail_tip x", "0 to 0.95 s")
    assert {variable.name.split()[-1] for variable in pose.variables} == {"x", "y", "likelihood"}
