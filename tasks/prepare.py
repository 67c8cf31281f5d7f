"""Validates a snapshot and applies a case to it."""

from dataclasses import replace
from functools import cached_property

from greenlane.models import catalogue
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides, build_settings, flatten
from greenlane.schemas.problems import Findings, InputError
from greenlane.schemas.run import EXTRA_CONSTRAINTS_NOTE
from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES
from greenlane.schemas.validation import validate
from greenlane.tasks.ingest import Source
from greenlane.tasks.reading.stated_units import check_setting

_FILES_LISTED = 30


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
        findings.problems += self.source.problems
        findings.problems += validation.problems
        findings.notes += self.source.notes
        settings = build_settings(self.source.study, overrides, findings)
        self._check_reading_settings(settings, findings)
        instance = Instance(settings, tables, kept, current, extra_constraints=extra_constraints)
        check_setting(self.source.stated_units, settings.units.distance, findings)
        known_model = not any(problem.column == "model" for problem in findings.problems)
        if known_model:
            catalogue.check_settings(settings, findings)
            if extra_constraints is not None:
                _admit_extra_constraints(settings, findings)
            if self._has_needed_tables(settings, findings):
                instance = catalogue.prepare(instance, findings)
        origins = self.source.origins
        if findings.problems:
            problems = map(origins.problem, findings.problems)
            raise InputError(*dict.fromkeys(problems))
        notes = [origins.text(note) for note in instance.notes]
        if self.source.is_bundled and "carbon.cap" not in flatten(overrides):
            # An example keeps a cap ready for the policies that need one. The user has not set it, and need not hear.
            notes = [note for note in notes if not note.startswith("carbon.cap has no effect")]
        return replace(instance, notes=tuple(notes))

    def _check_reading_settings(self, settings: Settings, findings: Findings) -> None:
        read_with = self.source.read_with or self.settings({}).input
        if settings.input != read_with:
            message = "these settings say how files are read, and the tables have been read already"
            findings.setting("input", message, "Give them once, with the files themselves; a sweep cannot vary them.")

    def _has_needed_tables(self, settings: Settings, findings: Findings) -> bool:
        """Whether enough was read for the model's own checks to find real problems, not echoes of these."""
        tables, _ = self._validated
        given = self.source.snapshot
        model = settings.model
        has_all = True
        for name, table in TABLES.items():
            was_read = name in tables
            has_rows = was_read and not given.tables[name].is_empty()
            if name in given.files and not was_read:
                has_all = False
            elif was_read and model not in table.used_by:
                findings.note(f"{findings.file(name)} is not used by the {model} model.")
            elif model in table.required_by and not has_rows:
                self._report_missing(name, model, findings, is_empty=was_read)
                has_all = False
        return has_all

    def _report_missing(self, name: str, model: str, findings: Findings, *, is_empty: bool) -> None:
        required = ", ".join(column.name for column in TABLES[name].columns if column.required)
        remedy = f"The {model} model needs {name}.csv, with {required}."
        if is_empty:
            findings.add(name, "this table has no rows", remedy)
            return
        found = "; ".join(self.source.found[:_FILES_LISTED]) or "no sheets or files"
        remedy += f" Found: {found}."
        remedy += " Map one with input.tables, or let `greenlane init --from` propose a mapping."
        findings.add(name, "this table is missing", remedy)


def _admit_extra_constraints(settings: Settings, findings: Findings) -> None:
    if settings.model != "network":
        message = f"extra_constraints cannot be added to the {settings.model} model"
        findings.setting("model", message, "Only the network model takes them.")
    findings.note(EXTRA_CONSTRAINTS_NOTE)
