"""Runs plans that start from earlier ones, and whole analyses, in this process."""

from dataclasses import replace
from pathlib import Path

from greenlane.tasks.analyses import start_analysis
from greenlane.tasks.case import Answer
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise

from support import EXACT

NOWHERE = Path("unused.duckdb")


def run_of(plan_request, settings):
    instance = plan_request.instance(EXACT | settings)
    run = summarise(plan_request.draft(instance), instance, solve_here(instance, None, 1, lambda progress: None))
    assert run.status != "failed", run.reason
    return run


def planned_from(previous, tables, settings):
    return run_of(replace(find_request(tables, NOWHERE), previous=previous), settings)


def answered(kind, tables, settings=None, **options):
    """The analysis's table and its notes."""
    plan_request = find_request(tables, NOWHERE)
    settings = EXACT | (settings or {})
    analysis = start_analysis(kind, plan_request, settings, options, NOWHERE)
    runs = None
    try:
        while True:
            cases = analysis.send(runs)
            runs = [
                run_of(case.request or plan_request, {**settings, **case.unlisted, **case.varied}) for case in cases
            ]
    except StopIteration as end:
        answer = end.value if isinstance(end.value, Answer) else Answer(end.value)
    return answer.table, answer.notes
