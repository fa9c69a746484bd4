"""The files of known programs are read as those programs define them."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from table_files import contents, read

import napari_lemonade as nl
from napari_lemonade.behaviour.opening import is_table, read_behaviour

MISREAD = Path(__file__).resolve().parents[3] / "shared" / "data" / "behaviour" / "misread"
MEDPC = ["File: C:\\box", "", "Start Date: 03/04/25", "Subject: m7", "Start Time: 9:58:00"]
MEDPC += ["End Time: 10:03:00", "MSN: fr1", "A:      12.000"]
TASK = {
    "idle": ("intervals", [0, 2.5], [1.25, 9]),
    "reward": ("intervals", [1.25], [2.5]),
    "press": ("events", [1.25, 7]),
}
FILES = {
    "DeepLabCut": (
        [
            "scorer,net,net,net",
            "individuals,host,guest,guest",
            "bodyparts,tail_start,tail_start,time_mark",
            "coords,x,x,y",
            "0,1.5,7.5,2",
            "1,2.5,8.5,4",
        ],
        {
            "host tail_start x": ("signal", [0, 1], [1.5, 2.5]),
            "guest tail_start x": ("signal", [0, 1], [7.5, 8.5]),
            "guest time_mark y": ("signal", [0, 1], [2, 4]),
        },
    ),
    "SLEAP": (
        ["frame_idx,track,tail_end.x", "0,ann,10", "0,bob,50", "1,bob,51", "3,ann,13"],
        {
            "ann tail_end.x": ("signal", [0, 3], [10, 13]),
            "bob tail_end.x": ("signal", [0, 1], [50, 51]),
        },
    ),
    "ezTrack": (
        [
            "File,Location_Thresh,Start_Frame,Frame,X,Y,nest,ROI_location",
            "m.avi,99,30,0,4,9,False,none",
            "m.avi,99,30,1,5,8,True,nest",
            "m.avi,99,30,2,3,7,True,nest",
        ],
        {
            "X": ("signal", [30, 31, 32], [4, 5, 3]),
            "Y": ("signal", [30, 31, 32], [9, 8, 7]),
            "nest": ("intervals", [31], [33]),
        },
    ),
    "ezTrack freezing": (
        [",FPS,MinFreezeDuration,Frame,Motion,Freezing", "0,10,5,0,80,0", "1,10,5,1,2,100"],
        {"Motion": ("signal", [0, 0.1], [80, 2]), "Freezing": ("intervals", [0.1], [0.2])},
    ),
    "FED": (
        [
            "MM:DD:YYYY hh:mm:ss,Battery_Voltage,Event,Pellet_Count,Retrieval_Time,Poke_Time",
            "3/4/2025 23:59:50,4.1,Left,0,nan,0.2",
            "3/4/2025 23:59:58,4.2,Pellet,1,3.5,nan",
            "3/5/2025 0:00:20,4.1,PELLET,2,Timed_out,nan",
        ],
        {"Left": ("events", [0]), "Pellet": ("events", [8, 30])},
    ),
    "FED with counts": (
        [
            "MM:DD:YYYY hh:mm:ss,Left_Poke_Count,Pellet_Count",
            "3/4/2025 9:00:00,1,0",
            "3/4/2025 9:00:04,1,1",
            "3/4/2025 9:01:00,2,1",
        ],
        {"Left_Poke_Count": ("events", [0, 60]), "Pellet_Count": ("events", [4])},
    ),
    "Inscopix": (
        [
            "Time (s),Channel Name,Value",
            *(f"{t},GPIO-2,{v}" for t, v in [(0, 96), (1, 112), (2, 30000), (2.001, 61000)]),
            *(f"{t},GPIO-2,{v}" for t, v in [(2.5, 61016), (3, 96), (8, 80)]),
            *(f"{t},GPIO-3,{v}" for t, v in [(0, 96), (4, 112), (5, 96)]),
            *(f"{t},OG-LED,{v}" for t, v in [(0, 0), (6, 0.4), (6.5, 0)]),
            *(f"{t},EX-LED,{v}" for t, v in [(0, 0.5), (9, 0)]),
            "0,Digital GPI 0,0",
        ],
        {"GPIO-2": ("intervals", [2.001], [3]), "OG-LED": ("intervals", [6], [6.5])},
    ),
    "pyControl": (
        [
            "time,type,subtype,content",
            "0.000,info,start_time,2025-03-04T09:00:00.000",
            "0.000,state,,idle",
            "1.250,event,input,press",
            "1.250,state,,reward",
            "1.300,print,task,trial one",
            "2.500,state,,idle",
            "7.000,event,input,press",
            "9.000,info,end_time,2025-03-04T09:00:09.000",
        ],
        TASK,
    ),
    "Bpod": (
        [
            "TYPE,PC-TIME,BPOD-INITIAL-TIME,BPOD-FINAL-TIME,MSG,+INFO",
            *(
                row.format(at="2025-03-04 09:00:00.5", start=start)
                for start in (2, 12)
                for row in (
                    "TRIAL,{at},,,New trial,",
                    "EVENT,{at},1.5,,68,Port1In",
                    "STATE,{at},0.5,1,cue,0.5",
                    "STATE,{at},nan,nan,punish,nan",
                    "INFO,{at},{start},20,TRIAL-BPOD-TIME,4",
                )
            ),
        ],
        {
            "trial start": ("events", [2, 12]),
            "cue": ("intervals", [2.5, 12.5], [3, 13]),
            "Port1In": ("events", [3.5, 13.5]),
        },
    ),
    "PsychoPy": (
        [
            "side,corrAns,trials.thisN,dots.started,dots.stopped,key.started,key.rt,participant",
            ",,,,,,,m7",
            "left,a,0,3.5,4.5,3.5,0.25,m7",
            "right,b,1,7.5,8.5,7.5,None,m7",
            "left,a,2,12,13,12,0.5,m7",
        ],
        {
            "dots side left": ("intervals", [3.5, 12], [4.5, 13]),
            "dots side right": ("intervals", [7.5], [8.5]),
            "key side left": ("events", [3.5, 12]),
            "key side right": ("events", [7.5]),
            "key.rt": ("events", [3.75, 12.5]),
        },
    ),
}


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "workbook"])
@pytest.mark.parametrize("program", FILES)
def test_each_program_is_recognised_however_its_table_was_saved(tmp_path, program, separator):
    lines, expected = FILES[program]
    if separator == "workbook":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append([value or None for value in line.split(",")])
        book.save(path := tmp_path / "table.xlsx")
        behaviour = read_behaviour(path, {})
    else:
        behaviour = read(tmp_path, [line.replace(",", separator) for line in lines])
        assert is_table(tmp_path / "table.csv")
    assert contents(behaviour) == expected
    assert f"a file of {program.split()[0]}" in behaviour.description


def test_options_still_decide(tmp_path):
    trials = ["ori,sf,g.started,g.stopped", "0,1,2,3", "45,1,6,7", "0,4,10,11"]
    assert list(contents(read(tmp_path, trials))) == ["ori 0", "ori 45", "sf 1", "sf 4"]
    assert contents(read(tmp_path, trials, label="sf", kind="events")) == {
        "1": ("events", [2, 6]),
        "4": ("events", [10]),
    }
    tracks = read(tmp_path, FILES["SLEAP"][0], unit="50 Hz")
    assert tracks.variables[0].times.tolist() == [0, 0.06]
    with pytest.raises(nl.LemonadeError, match="Row 3 repeats a frame"):
        read(tmp_path, ["track,frame_idx,nose.x", ",0,1", ",0,9"])


def test_a_graded_inscopix_channel_holds_its_value_and_idle_ones_are_listed(tmp_path):
    steps = [f"{t},GPIO-1,{v}" for t, v in [(0, 100), (3, 20000), (6, 40000), (9, 100)]]
    behaviour = read(tmp_path, [*FILES["Inscopix"][0], *steps])
    held = behaviour.variables[-1]
    assert np.interp([2.9, 3.1, 5.9, 8], held.times, held.values).tolist() == [100, 2e4, 2e4, 4e4]
    assert "Not used: 'GPIO-3', 'EX-LED', 'Digital GPI 0'." in behaviour.description


def test_the_lettered_log_of_pycontrol_1(tmp_path):
    lines = ["I Task name : t", "", 'S {"idle": 1, "reward": 2}', "", "E {'press': 3}", ""]
    lines += ["D 0 1", "D 1250 3", "D 1250 2", "P 1300 one", "D 2500 1", "D 7000 3"]
    expected = TASK | {"idle": ("intervals", [0, 2.5], [1.25, np.inf])}
    assert contents(read(tmp_path, lines, "m7.txt")) == expected
    assert is_table(tmp_path / "m7.txt")


def test_the_rising_arrays_of_med_pc_are_events(tmp_path):
    arrays = ["C:", " 0: 2.500 7.250 30.000 41.500 60.000", " 5: 88.000 0.000 0.000"]
    arrays += ["D:", " 0: 3.000 1.000 3.000", "E:", " 0: 5.000 9.000 -987.987 4.000"]
    behaviour = read(tmp_path, MEDPC + arrays, "!2025-03-04")
    events = {"C": ("events", [2.5, 7.25, 30, 41.5, 60, 88]), "E": ("events", [5, 9])}
    assert contents(behaviour) == events
    assert "Not used: 'A', 'D'." in behaviour.description

    ticks = [*MEDPC, "B:", " 0: 250.011 900.020 20000.011"]
    with pytest.raises(nl.LemonadeError, match=r"Med-PC.*session of 300 s.*unit="):
        read(tmp_path, ticks)
    coded = {"B code 011": ("events", [2.5, 200]), "B code 020": ("events", [9])}
    assert contents(read(tmp_path, ticks, unit="100 Hz")) == coded
    with pytest.raises(nl.LemonadeError, match=r"Med-PC.*sheet= one of 1 \(subject m7"):
        read(tmp_path, ticks + MEDPC + arrays)
    assert contents(read(tmp_path, ticks + MEDPC + arrays, sheet="2")) == events
    with pytest.raises(nl.LemonadeError, match=r"Med-PC.*none of its arrays"):
        read(tmp_path, MEDPC)


@pytest.mark.skipif(not MISREAD.is_dir(), reason="the samples are absent")
@pytest.mark.parametrize(
    ("name", "variable", "expected"),
    [
        ("feeder.csv", "Pellet", [0, 20, 50]),
        ("gpio_sync.csv", "GPIO1", [2.2, 5.7, 8.1]),
        ("gpio_analog.csv", "GPIO-1", [2.2, 5.7, 8.1]),
        ("task_log.tsv", "lick", [1.5, 4.5]),
        ("within_trial.csv", "cue_onset", [3, 9.1, 15.2, 21.3]),
        ("gratings.csv", "ori 90", [6, 14]),
        ("location_output.csv", "left", [0, 17, 34, 51]),
        ("two_animals.csv", "track_1 nose.x", range(20)),
        ("pose_two_animals.csv", "resident snout x", range(10)),
        ("pose_tail_start.csv", "tail_start x", range(20)),
        ("iso_stamps.csv", "Value.X", np.arange(30) / 30),
        ("unused_date.csv", "x", np.arange(30) / 10),
        ("dropped_columns.csv", "total distance", np.arange(20) / 10),
        ("operant_box.txt", "B", 1.25 + 2.25 * np.arange(15)),
    ],
)
def test_tables_that_were_misread(name, variable, expected):
    times = contents(read_behaviour(MISREAD / name, {}))[variable][1]
    assert times == pytest.approx(list(expected), abs=1e-5)
