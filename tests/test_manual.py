"""Runs the manual's `python` and `sh` examples, each page in an empty folder, and holds its text to the code."""

import os
import re
import sys
from pathlib import Path

import pytest
from gnuradio import urglq
from helpers import ROOT, python

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL]
PACKAGE = ROOT / "python" / "urglq"
MOST_WORDS = 15_850


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```$", page.read_text(), re.M | re.S)


def source():
    return "\n".join(path.read_text() for path in PACKAGE.rglob("*.py"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, tmp_path_factory):
    tools = tmp_path_factory.mktemp("bin")
    (tools / "urglq").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m gnuradio.urglq "$@"\n')
    (tools / "urglq").chmod(0o755)
    path = os.pathsep.join([str(tools), str(Path(sys.executable).parent), os.environ["PATH"]])
    steps = [
        code if language == "python" else f"__import__('subprocess').run(['bash', '-ec', {code!r}], check=True)"
        for language, code in examples(page)
    ]
    result = python("-c", "\n".join(steps), cwd=tmp_path, env={"PATH": path})
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in MANUAL} <= set(re.findall(r"docs/[\w-]+\.md", PAGES[0].read_text()))


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in MANUAL) <= MOST_WORDS, "move detail into help()"


def test_every_doubt_has_a_cure():
    section = (ROOT / "docs/troubleshooting.md").read_text().split("\n## ")[1]
    cured = set(re.findall(r"^\| `([a-z-]+)` \|", section, re.M))
    assert cured == set(re.findall(r'Doubt\(\s*"([a-z-]+)"', source()))


def test_the_guide_to_the_code_names_what_exists():
    text = (ROOT / "docs/contributing.md").read_text()
    paths, classes = re.findall(r"`(\w+/[\w/.]*)`", text), re.findall(r"`([A-Z][a-z]\w+)[\w.]*`", text)
    assert paths and classes
    assert [path for path in paths if not (ROOT / path).exists() and not (PACKAGE / path).exists()] == []
    assert set(classes) <= set(re.findall(r"^class (\w+)", source(), re.M))


@pytest.mark.parametrize("changelog", ["CHANGELOG.md", "debian/changelog"])
def test_the_changelog_begins_with_this_version(changelog):
    assert re.search(r"\d+\.\d+\.\d+", (ROOT / changelog).read_text())[0] == urglq.__version__
