"""The input of a case as its audit sees it, for the steps that need the tables but no model."""

from collections.abc import Callable
from dataclasses import replace

from greenlane.models.inputs.edits import with_edits
from greenlane.models.inputs.revision import revised
from greenlane.schemas.instance import Frames, Instance, Snapshot
from greenlane.schemas.overrides import Overrides, build_settings
from greenlane.schemas.problems import Findings
from greenlane.schemas.validation import validate
from greenlane.tasks.ingest import Source
from greenlane.tasks.request import PlanRequest, reread


def revised_input(source: Source, overrides: Overrides) -> tuple[Instance, Findings]:
    """The validated and revised tables, and the notes on them. Raises `InputError` with every problem."""
    findings = Findings(source.snapshot.files)
    findings.problems += source.problems
    findings.notes += source.notes
    tables = validate(source.snapshot.tables, findings)
    settings = build_settings(source.study, overrides, findings)
    instance = revised(Instance(settings, tables), findings)
    findings.raise_any()
    return instance, findings


def rewritten(
    request: PlanRequest, overrides: Overrides, rewrite: Callable[[Instance], Frames]
) -> tuple[PlanRequest, Overrides]:
    """The request with the tables that `rewrite` replaces, and the settings that its cases need.

    Its edits are made first and then switched off, so that they cannot reach the rewritten rows.
    """
    snapshot = request.source.snapshot
    settings = build_settings(request.source.study, overrides, Findings())
    edited = with_edits(Instance(settings, snapshot.tables), Findings())
    tables = {**edited.tables, **rewrite(edited)}
    files = {name: name for name in tables} | dict(snapshot.files)
    source = replace(request.source, snapshot=Snapshot(tables, files))
    without_edits = {"edits.apply": None} if settings.edits.apply else {}
    return reread(request, source), without_edits
