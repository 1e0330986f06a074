"""Run the examples of the README and the docs, each page in an empty folder."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, cli

import sweep
from sweep.definition import formula
from sweep.definition.keys import SweepKeys
from sweep.definition.variables import VARIABLES, Reason, Status

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.stem)
def test_examples(page):
    if page.name == "README.md":
        shutil.copy(ROOT / "sweeps.yaml", ".")
    names = {}
    for language, text in blocks(page):
        if language == "yaml" and (title := re.match(r"# (\S+)", text)):
            Path(title[1]).write_text(text, "utf-8")
        elif language == "sh":
            for line in re.findall(r"^sweep (.*)", text, re.MULTILINE):
                result = cli(*shlex.split(line, comments=True))
                assert result.exit_code == 0, (line, result.stderr)
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(examples, clear_globs=False).failed
            names = examples.globs


@pytest.mark.parametrize("module", [sweep, formula])
def test_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            assert not anchor or anchor in anchors(target), (page, name, anchor)


def test_named_modules_exist():
    folders = (ROOT, ROOT / "sweep", ROOT / "sweep" / "solver")
    for page in PAGES:
        for name in re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text("utf-8")):
            assert any((folder / name).exists() for folder in folders), (page, name)


def test_every_public_name_is_described():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    flags = [flag.name.lower() for flag in (*Status, *Reason)]
    for name in (*SweepKeys.model_fields, *VARIABLES, *flags, *sweep.__all__):
        assert re.search(rf"`(sweep\.)?{name}[`(]", text), name
