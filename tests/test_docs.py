"""The manual's examples run, its tutorial and reference are current, and it builds with no broken link."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from greenlane.flows import sql, sweep
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import replan

from support import ROOT, greenlane, tiny, write

DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
# The examples of the other pages take more than a second or so.
QUICK_PAGES = {"footprint.md", "python.md"}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """The language, file name and text of each fenced block."""
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text(encoding="utf-8"), re.M | re.S)


def text_in(page, wanted):
    """All the page's blocks of one language, joined."""
    return "".join(text for language, _, text in blocks(page) if language == wanted)


def commands(text):
    """The arguments of each command in a `console` block."""
    for line in re.findall(r"^\$ (.*)", text, re.M):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "greenlane"
        yield arguments


def uses_prefect(arguments):
    return arguments[0] in ("plan", "sweep", "analyse", "reproduce") and "--direct" not in arguments


def pages_with_examples():
    """Each page that has something to run, with its marks. The tutorial has a test of its own."""
    for page in PAGES:
        console = text_in(page, "console")
        if page == TUTORIAL or not (console or text_in(page, "python")):
            continue
        marks = [] if page.name in QUICK_PAGES else [pytest.mark.slow]
        if any(map(uses_prefect, commands(console))):
            marks.append(pytest.mark.server)
        yield pytest.param(page, id=name_of(page), marks=marks)


@pytest.mark.parametrize("page", list(pages_with_examples()))
def test_examples_run(page, request):
    for language, file, text in blocks(page):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "console":
            for arguments in commands(text):
                if uses_prefect(arguments):
                    request.getfixturevalue("prefect_api")
                # Prefect reads its settings once in a process, so a command that uses it gets its own.
                assert greenlane(*arguments, apart=uses_prefect(arguments)).stdout


@pytest.mark.slow
def test_the_tutorial_shows_what_the_commands_print():
    maker = runpy.run_path(str(DOCS / "make_tutorial.py"))
    masked = maker["without_ids_and_times"]
    shown = TUTORIAL.read_text(encoding="utf-8")
    assert masked(shown) == masked(maker["tutorial"]()), "run python docs/make_tutorial.py"


def test_the_tutorials_output_agrees_with_its_working_by_hand():
    printed = text_in(TUTORIAL, "console")
    from_south = 60_000 * 50 + 50_000 * 30
    from_both = 60_000 * 30 + 50_000 * 30
    diesel_at_50 = 700_000 + from_south * (0.3 + 50 * 0.0001)
    electric_at_160 = 700_000 + from_south * (0.308 + 160 * 0.00002)
    assert f"{diesel_at_50:,.0f}" in printed
    assert f"{electric_at_160:,.0f}" in printed
    assert f"from 50 to {from_both * 0.00002:.0f}" in " ".join(printed.split())


@pytest.mark.slow
def test_sql_recipes_give_the_right_answers(tmp_path, warehouse):
    sites = "site,role,fixed_cost\nP,plant,\nA,depot,100\nB,depot,120\nX,customer,\nY,customer,"
    lanes = "origin,destination,unit_cost,unit_emissions\nP,A,0,0\nP,B,0,0\nA,X,1,3\nA,Y,5,3\nB,X,4,1\nB,Y,2,1"
    for demand in ("X,10\nY,10", "X,10\nY,20"):
        folder = write(tmp_path / "source", tiny(sites=sites, lanes=lanes, demand=f"customer,quantity\n{demand}"))
        replan(Engine(), "nightly", str(folder), {}, warehouse)
    sweep(tiny(sites=sites, lanes=lanes), {"carbon.price": [0, 1]}, settings={"carbon.policy": "tax"}, direct=True)
    over_time, *others = (sql(text) for _, _, text in blocks(DOCS / "guides" / "sql.md"))
    assert over_time.drop("created_at").rows() == [(160, 60, None), (200, 30, 40)]
    assert [answer.rows() for answer in others] == [
        [("P",)],
        [("none", 2, 30, 60), ("tax", 2, 20, 60)],
        [
            ("nightly", "site", "A", "closed", 20, 0),
            ("nightly", "site", "B", "opened", 0, 30),
            ("nightly", "total", "cost", "up", 160, 200),
            ("nightly", "total", "emissions", "down", 60, 30),
        ],
        [(0, 160, 60), (1, 200, 20)],
        [("X", 8), ("Y", 6)],
        [("none", 30)],
    ]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    """As a repository's viewer follows them. This also covers the two pages that are not on the site."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_pages_that_the_source_names_exist():
    named = set()
    for layer in ("cli", "flows", "instances", "models", "schemas", "tasks", "warehouse"):
        for file in (ROOT / layer).rglob("*.py"):
            named.update(re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8")))
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_reference_is_current():
    maker = runpy.run_path(str(DOCS / "make_reference.py"))
    for page, text in maker["reference"]().items():
        assert page.read_text(encoding="utf-8") == text, "run make reference"


def test_the_reference_has_every_released_command_and_flag():
    page = (DOCS / "reference" / "commands.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", page, re.M | re.S))
    surface = (ROOT / "tests" / "released" / "surface.txt").read_text(encoding="utf-8")
    released = re.findall(r"^greenlane ([a-z][a-z -]*?) (--[\w-]+)$", surface, re.M)
    assert ("schedule add", "--every") in released
    for command, flag in released:
        assert flag in sections[command]


@pytest.mark.install
def test_the_site_builds_strictly_is_searchable_and_loads_nothing_from_elsewhere(tmp_path):
    site = tmp_path / "site"
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", site]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "Shadow price" in (site / "search" / "search_index.json").read_text(encoding="utf-8")
    for page in site.rglob("*.html"):
        html = page.read_text(encoding="utf-8")
        assert not re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//', html), page
