"""Runs plans that start from earlier ones, and whole analyses, in this process."""

from dataclasses import replace
from pathlib import Path

from greenlane.tasks.analyses import start_analysis
from greenlane.tasks.case import Answer
from greenlane.tasks.locate import find_subject
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise

from support import EXACT

NOWHERE = Path("unused.duckdb")


def run_of(subject, settings):
    instance = subject.instance(EXACT | settings)
    run = summarise(subject.draft(instance), instance, solve_here(instance, None, 1, lambda progress: None))
    assert run.status != "failed", run.reason
    return run


def planned_from(previous, tables, settings):
    return run_of(replace(find_subject(tables, NOWHERE), previous=previous), settings)


def answered(kind, tables, settings=None, **options):
    """The analysis's table and its notes."""
    subject = find_subject(tables, NOWHERE)
    settings = EXACT | (settings or {})
    analysis = start_analysis(kind, subject, settings, options, NOWHERE)
    runs = None
    try:
        while True:
            cases = analysis.send(runs)
            runs = [run_of(case.subject or subject, {**settings, **case.unlisted, **case.varied}) for case in cases]
    except StopIteration as end:
        answer = end.value if isinstance(end.value, Answer) else Answer(end.value)
    return answer.table, answer.notes
