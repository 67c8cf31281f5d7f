"""The command `reproduce`, and the verdicts that the manual quotes from it."""

import re
from dataclasses import replace

import pytest

from greenlane.flows.reproducing import run_study
from greenlane.flows.sweeping import ExecutionOptions
from greenlane.schemas.cases import Grid
from greenlane.tasks.papers import trends
from greenlane.tasks.papers.catalogue import PAPERS
from greenlane.tasks.papers.report import write_paper_report
from greenlane.tasks.papers.study import Finding, Paper, Plot, Study, Sweep, Verdict

from support import ROOT, greenlane

DOCUMENTED = ("babaei", "homayouni", "kumar", "wu")
QUICK = [
    pytest.param(name, study, id=f"{name} {study.name}")
    for name in DOCUMENTED
    for study in PAPERS[name].studies
    if study.quick
]


def cost_rises(results):
    costs = trends.values(results, "objective")
    return Verdict(trends.rises(costs), trends.course(costs))


TAX = Study(
    "tax",
    "Figure 1: the tax",
    [Sweep(instance="recycling", grid=Grid({"carbon.price": [10, 200]}))],
    [Plot("Cost against the tax", "carbon.price", "objective")],
    [
        Finding("Cost rises with the tax, as it must wherever a plan cannot avoid emitting something", cost_rises),
        Finding("Cost does not", lambda results: Verdict(not cost_rises(results).holds, "it does")),
    ],
    quick=True,
)


def documented_verdicts(name):
    """The verdicts that a paper's page gives, by study and claim."""
    page = (ROOT / "docs" / "papers" / f"{name}.md").read_text(encoding="utf-8")
    verdicts = {}
    for section in page.split("\n### ")[1:]:
        title = section.partition("\n")[0]
        for claim, word in re.findall(r"^\| (.+?) \| \*\*(.+?)\*\* \|", section, re.MULTILINE):
            verdicts[title, claim] = word.lower()
    return verdicts


@pytest.mark.slow
@pytest.mark.parametrize(("name", "study"), QUICK)
def test_a_quick_study_gives_the_verdicts_in_the_manual(name, study, warehouse, tmp_path):
    results = run_study(study, ExecutionOptions(warehouse, workers=1, direct=True))
    documented = documented_verdicts(name)
    for finding, verdict in results.judged:
        assert verdict.word == documented[study.title, finding.claim], verdict.figures
    write_paper_report(PAPERS[name], [results], tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count('<div class="chart"') == len(study.plots)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_manual_lists_exactly_the_findings_that_are_checked(name):
    checked = {(study.title, finding.claim) for study in PAPERS[name].studies for finding in study.findings}
    assert set(documented_verdicts(name)) == checked


@pytest.mark.slow
def test_the_command_prints_the_verdicts_and_draws_the_studies(monkeypatch, tmp_path):
    slow = replace(TAX, title="Figure 2", quick=False)
    monkeypatch.setitem(PAPERS, "example", Paper("An example", "The data is ours.", [TAX, slow]))
    printed = greenlane("reproduce", "example", "--quick", "--direct", "--workers", 1).stdout
    assert re.search(r"holds +Cost rises with the tax", printed)
    assert re.search(r"does not hold +Cost does not", printed)
    assert "1 of 2 findings confirmed" in printed
    assert "left out 1 of the 2 studies" in printed
    assert max(map(len, printed.splitlines())) <= 80
    assert "Cost against the tax" in (tmp_path / "example.html").read_text(encoding="utf-8")


def test_a_case_that_runs_out_of_time_leaves_the_findings_undecided(warehouse):
    grid = Grid({"carbon.price": [10]}, fixed={"solver.time_limit": 1e-9})
    hurried = replace(TAX, parts=[Sweep(instance="recycling", grid=grid)])
    results = run_study(hurried, ExecutionOptions(warehouse, workers=1, direct=True))
    assert [verdict.word for verdict in results.verdicts] == ["undecided", "undecided"]


def test_an_unknown_paper_is_refused():
    assert "Did you mean 'kumar'?" in greenlane("reproduce", "kumr", expect=2).stderr


@pytest.mark.parametrize(
    ("series", "shapes"),
    [
        pytest.param([1, 2, 2, 3], {"rises"}, id="rising"),
        pytest.param([3, 2, 1], {"falls"}, id="falling"),
        pytest.param([3, 2, 2], {"falls", "falls_to_a_floor"}, id="a floor"),
        pytest.param([2, 1, 3], {"dips"}, id="a dip"),
        pytest.param([1, 3, 2], set(), id="a peak"),
        pytest.param([1e6, 1e6 - 10, 1e6 + 10], set(), id="within the solver's gap"),
    ],
)
def test_trends(series, shapes):
    names = ("rises", "falls", "falls_to_a_floor", "dips")
    assert {name for name in names if getattr(trends, name)(series)} == shapes
