import datetime

import pandas as pd
import pytest

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.comparison.experiment import experiment


@pytest.fixture
def read(tmp_path):
    for name in ("a", "b", "c"):
        (tmp_path / f"{name}.lemonade").touch()

    def read(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return experiment([str(tmp_path)], tmp_path / "table.csv")

    return read


@pytest.mark.parametrize(
    "days",
    [
        ("10", "-1", "2,5"),
        ("day 10", "Day 1", "day 2"),
        ("2026-01-02", "2025-12-30", "2025-12-31"),
        ("01.02.2026", "30.12.2025", "31.01.2026"),
        ("2/1/26", "12/30/25", "1/31/26"),
        ("1 Apr 2026", "9 Jan 2026", "3 Feb 2026"),
    ],
)
def test_days_are_sorted(read, days):
    rows = "".join(f"{name};m;{day}\n" for name, day in zip("abc", days, strict=True))
    assert [entry.name for entry in read(f"recording;animal;day\n{rows}")] == ["b", "c", "a"]


def test_a_table_as_a_spreadsheet_saves_it(read):
    text = "Cohort 2\r\n\r\nMouse ID\tFile\tTreatment\tSession\r\n007\tD:\\x\\C.tif\tNaïve\tpre\r\n"
    found = read(text + "NA\tb.lemonade\tnaïve \tpre\r\n007\ta\t'=1\tpost\r\n\t\t\t\r\n", "utf-16")
    assert [(e.name, e.animal, e.group) for e in found] == [
        ("c", "007", "Naïve"),
        ("a", "007", "=1"),
        ("b", "NA", "Naïve"),
    ]


@pytest.mark.usefixtures("read")
def test_a_workbook_that_leaves_a_result_out(tmp_path):
    days = [datetime.date(2026, 3, 1), datetime.date(2026, 2, 3)]
    table = pd.DataFrame({"recording": ["a", "b"], "animal": 12.0, "date": days})
    table.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1, index=False)
    with pytest.warns(LemonadeWarning, match="no row for 'c'"):
        found = experiment([str(tmp_path)], tmp_path / "t.xlsx")
    assert [(e.name, e.animal, e.day) for e in found] == [
        ("b", "12", "2026-02-03"),
        ("a", "12", "2026-03-01"),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("recording,day\na,01/02/2026\nb,02/01/2026\nc,03/01/2026", "day or the month"),
        ("recording,animal\na,1\nz,1", "Row 3 .* 'z', which is not among"),
        ("recording,animal\na,1\na.tif,2", "as does row 2"),
        ("recording,animal\na,1\nb,", "Row 3 .* has no animal"),
        ("recording,genotype,treatment\na,x,y", "could be the group"),
        ("a,1\nb,2", "Head its columns"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(LemonadeError, match=cause):
        read(text)


def test_a_batchs_folder(tmp_path):
    names = ["day1-0000000a_M1_F9", "day1-0000000b_M1_F9", "day1-0000000b_M2_F9"]
    files, table = [tmp_path / f"{name}.lemonade" for name in names], tmp_path / "table.csv"
    rows = f"/data/m1/day1.tif,{files[0].name}\n/data/m2/day1.tif,{files[1].name}\n"
    (tmp_path / "summary.csv").write_text(f"video,result\n{rows}")
    for file in files:
        file.touch()
    with pytest.raises(LemonadeError, match=r"several fits of 'day1'.*\*_M1_F9\.lemonade"):
        experiment([str(tmp_path)], None)
    table.write_text(f"file,animal\n{files[2].name},y\nm1/day1.tif,x\n")
    found = experiment([str(tmp_path)], table)
    assert [(e.path.stem, e.name) for e in found] == [(names[2], "m2/day1"), (names[0], "m1/day1")]
