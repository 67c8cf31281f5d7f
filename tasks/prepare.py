"""Validates a snapshot and applies a case to it."""

from dataclasses import replace
from functools import cached_property

from greenlane.models import catalogue
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides, build_settings
from greenlane.schemas.problems import Findings, InputError
from greenlane.schemas.run import EXTRA_CONSTRAINTS_NOTE
from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES
from greenlane.schemas.validation import validate
from greenlane.tasks.ingest import Source
from greenlane.tasks.reading.stated_units import check_setting


class Preparer:
    """Makes instances from one source. Its tables are validated once, however many cases follow."""

    def __init__(self, source: Source) -> None:
        self.source = source

    @cached_property
    def _validated(self) -> tuple[Frames, Findings]:
        findings = Findings(self.source.snapshot.files)
        return validate(self.source.snapshot.tables, findings), findings

    def settings(self, overrides: Overrides) -> Settings:
        """The settings as given, without checking them."""
        return build_settings(self.source.study, overrides, Findings())

    def instance(
        self,
        overrides: Overrides,
        kept: Frames | None = None,
        current: Frames | None = None,
        extra_constraints: bytes | None = None,
    ) -> Instance:
        """Raises `InputError` with every problem in the files, the settings and the two together."""
        tables, validation = self._validated
        findings = Findings(self.source.snapshot.files)
        findings.problems += [*self.source.problems, *validation.problems]
        findings.notes += self.source.notes
        settings = build_settings(self.source.study, overrides, findings)
        if settings.input != (self.source.read_with or self.settings({}).input):
            message = "these settings say how files are read, and the tables have been read already"
            findings.setting("input", message, "Give them once, with the files themselves; a sweep cannot vary them.")
        instance = Instance(settings, tables, kept, current, extra_constraints=extra_constraints)
        check_setting(self.source.stated_units, settings.units.distance, findings)
        known_model = not any(problem.column == "model" for problem in findings.problems)
        if known_model:
            catalogue.check_settings(settings, findings)
            if extra_constraints is not None:
                _admit_extra_constraints(settings, findings)
            if self._whole(settings, findings):
                instance = catalogue.prepare(instance, findings)
        origins = self.source.origins
        if findings.problems:
            raise InputError(*dict.fromkeys(map(origins.problem, findings.problems)))
        return replace(instance, notes=tuple(map(origins.text, instance.notes)))

    def _whole(self, settings: Settings, findings: Findings) -> bool:
        """Whether enough was read for the model's own checks to find real problems, not echoes of these."""
        tables = self._validated[0]
        given = self.source.snapshot
        whole = True
        for name, table in TABLES.items():
            if name in given.files and name not in tables:
                whole = False
            elif name in tables and settings.model not in table.used_by:
                findings.note(f"{findings.file(name)} is not used by the {settings.model} model.")
            elif settings.model in table.required_by and (name not in tables or given.tables[name].is_empty()):
                self._report_missing(name, name in tables, settings.model, findings)
                whole = False
        return whole

    def _report_missing(self, name: str, is_empty: bool, model: str, findings: Findings) -> None:
        required = ", ".join(column.name for column in TABLES[name].columns if column.required)
        remedy = f"The {model} model needs {name}.csv, with {required}."
        if not is_empty:
            remedy += f" Found: {'; '.join(self.source.found[:30]) or 'no sheets or files'}."
            remedy += " Map one with input.tables, or let `greenlane init --from` propose a mapping."
        findings.add(name, "this table has no rows" if is_empty else "this table is missing", remedy)


def _admit_extra_constraints(settings: Settings, findings: Findings) -> None:
    if settings.model != "network":
        message = f"extra_constraints cannot be added to the {settings.model} model"
        findings.setting("model", message, "Only the network model takes them.")
    findings.note(EXTRA_CONSTRAINTS_NOTE)
