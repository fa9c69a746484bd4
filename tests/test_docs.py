"""The manual says what the code does."""

import re
import shlex
from pathlib import Path

import pytest

import napari_lemonade as nl
from napari_lemonade.cli import main
from napari_lemonade.cli.parser import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def commands(page):
    lines = [
        shlex.split(line, comments=True) for b in blocks(page, "sh") for line in b.splitlines()
    ]
    return [words[1:] for words in lines if words[:1] == ["napari-lemonade"]]


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for page in (
        "docs/reference.md",
        "README.md",
        "docs/exports.md",
        "docs/own-cells.md",
        "docs/steering.md",
        "docs/comparing.md",
    ):
        for block in blocks(page, "python"):
            exec(block, names)
    assert [main(words) for words in commands("docs/reference.md")] == [0] * 6
    assert nl.load_result("later.lemonade").details["applied_from"] == "slice"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for words in commands(page):
        parse(words)


def test_the_reference_has_every_setting_and_public_name():
    reference = text("docs/reference.md")
    for name, field in nl.Settings.model_fields.items():
        assert f"| `{name}` | {field.default} |" in reference
    for name in nl.__all__:
        assert getattr(nl, name) is not None
        assert f"nl.{name}" in reference or f"`{name}`" in reference


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {nl.__version__}\n" in text("CITATION.cff")
