from pathlib import Path

import pytest

from napari_lemonade.cli.parser import parse

FILES = ["day [1]/a2.tif", "day [1]/a10.tif", "day 2/b1.tif", "day 2/b[1].tif", "a.lemonade"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in FILES:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()


@pytest.mark.parametrize(
    "command", [[], ["fit"], ["batch", "-o", "out"], ["report", "r", "--video"]]
)
@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("day [1]/*.tif", FILES[:2]),
        ("*/a?.tif", FILES[:1]),
        ("day 2/b[1].tif", FILES[3:4]),
        ("day 2/b[0-9].tif", FILES[2:3]),
        ("none*.tif", ["none*.tif"]),
    ],
)
def test_commands_expand_what_the_shell_did_not(command, pattern, expected):
    assert list(map(Path, parse([*command, pattern]).video)) == list(map(Path, expected))


def test_a_pattern_must_name_one_result(capsys):
    assert parse(["export", "*.lemonade"]).result == Path("a.lemonade")
    Path("b.lemonade").touch()
    with pytest.raises(SystemExit):
        parse(["export", "*.lemonade"])
    assert "matches 2 files" in capsys.readouterr().err
