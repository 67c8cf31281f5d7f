"""Judges a study's findings against its results."""

from collections.abc import Sequence

import polars as pl

from greenlane.schemas.run import Run
from greenlane.tasks.papers.study import Finding, Study, StudyResults, Verdict
from greenlane.tasks.papers.trends import NoResultError
from greenlane.tasks.wording import counted


def judge(study: Study, table: pl.DataFrame, runs: Sequence[Run]) -> StudyResults:
    """The verdicts. All are undecided if a case is missing or unproven, since it could have changed any of them."""
    failed = sum(run.status == "failed" for run in runs)
    unfinished = sum(_is_unfinished(run, study) for run in runs)
    if failed or unfinished:
        reason = f"{counted(failed + unfinished, 'case')} failed or ran out of time"
        verdicts = [Verdict(None, reason) for _ in study.findings]
        return StudyResults(study, table, verdicts, failed)
    verdicts = [_verdict(finding, table) for finding in study.findings]
    return StudyResults(study, table, verdicts)


def _is_unfinished(run: Run, study: Study) -> bool:
    if run.status == "no_solution":
        return study.needs_every_plan
    time_limit: float = run.settings["solver"]["time_limit"]
    return run.status == "feasible" and study.needs_every_plan and run.seconds >= time_limit


def _verdict(finding: Finding, table: pl.DataFrame) -> Verdict:
    try:
        return finding.check(table)
    except NoResultError:
        return Verdict(None, "the cases that it compares have no plan")
