"""A small file that claims much is read or refused in little memory."""

import tracemalloc
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font
from table_files import contents, read

import napari_lemonade as nl
from napari_lemonade.behaviour.opening import is_table


@pytest.fixture(autouse=True)
def little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**8


def workbook():
    book = openpyxl.Workbook()
    for row in (["time", "event"], [1.5, "tone"], [4, "tone"]):
        book.active.append(row)
    return book


def test_formatted_empty_cells_cost_nothing(tmp_path):
    book = workbook()
    for place in ("A20000", "XFD1048576", *(f"XFD{row}" for row in range(2, 1500))):
        book.active[place].font = Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    assert contents(nl.open_behaviour(tmp_path / "a.xlsx")) == {"tone": ("events", [1.5, 4])}


def test_scattered_values_and_inflated_sheets_are_refused(tmp_path):
    book = workbook()
    for n in range(4, 4000):
        book.active.cell(n, n, 1)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(nl.LemonadeError, match="nearly all of them empty"):
        nl.open_behaviour(tmp_path / "a.xlsx", sheet="Sheet")
    with pytest.raises(nl.LemonadeError, match="nearly all of them empty"):
        read(tmp_path, ["time,event", "1,a" + "," * 16382, *["2,a"] * 20000])
    workbook().save(tmp_path / "b.xlsx")
    with zipfile.ZipFile(tmp_path / "b.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b"<row/>" * 3 * 10**6)
    with pytest.raises(nl.LemonadeError, match="unpacks to 18 MB"):
        nl.open_behaviour(tmp_path / "b.xlsx")


@pytest.mark.parametrize("chunks", [None, True])
@pytest.mark.parametrize(
    ("name", "length", "dtype"),
    [
        ("trials/start_time", 10**8, float),
        ("sleep/start_time", 10**6, float),
        ("trials/tags", 10**9, h5py.string_dtype()),
        ("trials/condition", 2, "S500000000"),
    ],
)
def test_an_nwb_file_must_hold_what_it_claims(tmp_path, name, length, dtype, chunks):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.create_dataset(f"intervals/{name}", (length,), dtype, chunks=chunks)
        for column in {"trials/start_time", "trials/stop_time"} - {name}:
            file[f"intervals/{column}"] = [1.0, 2.0]
    assert is_table(tmp_path / "a.nwb")
    with pytest.raises(nl.LemonadeError, match=f"{name} claims {length} values"):
        nl.open_behaviour(tmp_path / "a.nwb")


def test_compressed_nwb_tables_have_a_limit_and_other_series_stay_unread(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.create_dataset("intervals/a/start_time", data=np.zeros(10**7, "u1"), compression=1)
        file["intervals/b/start_time"], file["intervals/b/stop_time"] = [1.0, 5.0], [2.0, 6.0]
        series = file.create_group("acquisition/video")
        series.attrs["neurodata_type"] = "TwoPhotonSeries"
        series.create_dataset("starting_time", (10**9,), float, fillvalue=0.5)
    with pytest.raises(nl.LemonadeError, match=r"limit is.*sheet="):
        nl.open_behaviour(tmp_path / "a.nwb")
    behaviour = nl.open_behaviour(tmp_path / "a.nwb", sheet="b")
    assert (contents(behaviour), behaviour.offset) == ({"b": ("intervals", [1, 5], [2, 6])}, -0.5)
