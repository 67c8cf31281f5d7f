"""The quick studies of Zhou et al., whose findings the manual says hold."""

import pytest

from greenlane.flows.reproducing import run_study
from greenlane.flows.sweeping import ExecutionOptions
from greenlane.tasks.papers.zhou import PAPER


@pytest.mark.slow
@pytest.mark.parametrize("study", [pytest.param(study, id=study.name) for study in PAPER.studies if study.quick])
def test_the_findings_of_a_quick_study_hold(study, warehouse):
    results = run_study(study, ExecutionOptions(warehouse, workers=1, direct=True))
    assert {finding.claim: verdict.holds for finding, verdict in results.judged} == {
        finding.claim: True for finding in study.findings
    }
