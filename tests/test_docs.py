"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from greenlane.flows import sql, sweep
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import replan

from support import ROOT, greenlane, tiny, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """The language, file name and text of each fenced block."""
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text(encoding="utf-8"), re.M | re.S)


RUNNABLE = [page for page in PAGES if any(language in ("console", "python") for language, _, _ in blocks(page))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, request):
    for language, file, text in blocks(page):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "console":
            for line in re.findall(r"^\$ (.*)", text, re.M):
                program, *arguments = shlex.split(line)
                # Prefect reads its settings once in a process, so a command that uses it gets its own.
                uses_prefect = arguments[0] in ("plan", "sweep", "analyse") and "--direct" not in arguments
                if uses_prefect:
                    request.getfixturevalue("prefect_api")
                assert program == "greenlane" and greenlane(*arguments, apart=uses_prefect).stdout


def test_sql_recipes_give_the_right_answers(tmp_path, warehouse):
    sites = "site,role,fixed_cost\nP,plant,\nA,depot,100\nB,depot,120\nX,customer,\nY,customer,"
    lanes = "origin,destination,unit_cost,unit_emissions\nP,A,0,0\nP,B,0,0\nA,X,1,3\nA,Y,5,3\nB,X,4,1\nB,Y,2,1"
    for demand in ("X,10\nY,10", "X,10\nY,20"):
        folder = write(tmp_path / "source", tiny(sites=sites, lanes=lanes, demand=f"customer,quantity\n{demand}"))
        replan(Engine(), "nightly", str(folder), {}, warehouse)
    sweep(tiny(sites=sites, lanes=lanes), {"carbon.price": [0, 1]}, settings={"carbon.policy": "tax"}, direct=True)
    over_time, *others = (sql(text) for _, _, text in blocks(ROOT / "docs" / "guides" / "sql.md"))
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_reference_is_current():
    maker = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["reference"](), "run make reference"
