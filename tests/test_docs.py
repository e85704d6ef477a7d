"""Runs the examples in the docs. Blocks marked `sh` and `python` run; named ones are files."""

import re
import shlex

import pytest

import islands
from af_scenarios.stated import arrays, elements, limits, objectives, schema, variables
from af_scenarios.stated.combinations import CLASHES
from islands import algorithms, searchers
from islands.engine.settings import Settings
from islands.problems.arrays.kinds import Kind
from solvers import solve_folder
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SEARCHING, EVALUATIONS = ("run", "resume", "sweep", "compare", "codebook"), 40_000
SECONDS = 1.5
RUN = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)
BLOCK = re.compile(r"^```(sh|python|toml|csv|nec) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def short_searches(monkeypatch):
    """Ray has its own tests, and so has the quality of a search."""
    overridden = Settings.overridden

    def shortened(settings, given):
        full = overridden(settings, given)
        most = {"evaluations": min(full.evaluations or EVALUATIONS, EVALUATIONS), "time": SECONDS}
        return full.model_copy(update=most)

    monkeypatch.setattr(Settings, "overridden", shortened)


@pytest.mark.slow
@pytest.mark.usefixtures("short_searches")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, cli, tmp_path):
    for language, name, text in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(text)
            if "[array]" in text and f" run {name}" not in "".join(RUN.findall(page.read_text())):
                assert islands.run(name, backend="local", evaluations=3).evaluations > 0
        elif language == "python":
            exec(text, {})
        else:
            for line in text.splitlines():
                if "nec2c" in line:  # PyNEC stands in for it
                    solve_folder(tmp_path)
                    continue
                program, verb, *rest = shlex.split(line, comments=True)
                assert program == "islands"
                cli(verb, *rest, *["--backend", "local"] * (verb in SEARCHING))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        if target.endswith((".png", ".toml")):
            assert (page.parent / target).exists()
            continue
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
        schema.Zone,
        schema.Null,
        schema.Mask,
        schema.Objective,
    ]

    def quoted(*names):
        """The whole words inside backticks."""
        return {
            word
            for name in names
            for code in re.findall(r"`([^`\n]+)`", page(name))
            for word in re.findall(r"[\w-]+", code)
        }

    keys = {key for table in tables for key in table.model_fields}
    keys |= {*variables.SETTINGS, *limits.KEYS, *arrays.KINDS, *elements.KINDS, *objectives.KINDS}
    assert keys - quoted("scenarios.md") == set()
    assert set(Settings.model_fields) - quoted("searching.md") == set()
    assert set(islands.__all__) - quoted("python-api.md") == set()
    assert all(getattr(islands, name) for name in islands.__all__)
    for name in (*algorithms.NAMES, *searchers.NAMES):
        row = re.search(rf"^\| `{name}` \|.*", page("searching.md"), re.MULTILINE)[0]
        kind = Kind.named(name, {})
        assert name not in searchers.NAMES or searchers.SEARCHERS[name].serves in row
        assert [
            f"{k}={v}"
            for k, v in (kind.population or kind.refiner).Params().model_dump().items()
            if f"`{k}={v}`" not in row
        ] == []


def test_the_table_of_refusals_is_the_codes():
    page = (ROOT / "docs" / "scenarios.md").read_text()
    for first, others, _ in CLASHES:
        assert f"| {first.name} | {'; '.join(other.name for other in others)} |" in page
