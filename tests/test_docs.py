"""Runs the examples in the docs. Blocks marked `sh` and `python` run; named ones are files."""

import re
import shlex

import pytest

import islands
from islands import algorithms, refiners
from islands.runtime.mix import kind_of
from islands.runtime.settings import Settings
from scenarios import schema
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|csv) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, cli, tmp_path):
    for language, name, text in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(text)
            if "[array]" in text:
                assert islands.run(name, backend="local", evaluations=1000).evaluations > 0
        elif language == "python":
            exec(text, {})
        else:
            for line in text.splitlines():
                program, verb, *rest = shlex.split(line, comments=True)
                assert program == "islands"
                if verb in ("run", "resume", "sweep", "compare"):  # Ray has its own tests
                    rest += ["--backend", "local"]
                cli(verb, *rest)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.MULTILINE
        )
        assert not anchor or anchor in {
            re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
        }


def test_the_references_are_complete():
    def page(name):
        return (ROOT / "docs" / name).read_text()

    tables = [
        schema.Array,
        schema.Element,
        schema.Vary,
        schema.Pattern,
        schema.Limits,
        schema.Null,
        schema.Mask,
        schema.Objective,
    ]
    assert not [
        key
        for table in tables
        for key in table.model_fields
        if f"`{key}" not in page("scenarios.md")
    ]
    assert not [key for key in Settings.model_fields if f"`{key}`" not in page("searching.md")]
    assert not [
        name
        for name in islands.__all__
        if name not in page("python-api.md") or not hasattr(islands, name)
    ]
    for name in (*algorithms.NAMES, *refiners.NAMES):
        row = re.search(rf"^\| `{name}` \|.*", page("searching.md"), re.MULTILINE)[0]
        assert all(f"`{key}={value}`" in row for key, value in kind_of(name, {}).Params())
