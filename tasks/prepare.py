"""Validates a snapshot and applies a case to it."""

from functools import cached_property

from greenlane.models import catalogue
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides, build_settings
from greenlane.schemas.problems import Findings
from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES
from greenlane.schemas.validation import validate
from greenlane.tasks.ingest import Source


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

    def instance(self, overrides: Overrides, kept: Frames | None = None, current: Frames | None = None) -> Instance:
        """Raises `InputError` with every problem in the files, the settings and the two together."""
        tables, validation = self._validated
        findings = Findings(self.source.snapshot.files)
        findings.problems += [*self.source.problems, *validation.problems]
        findings.notes += self.source.notes
        settings = build_settings(self.source.study, overrides, findings)
        if settings.input != (self.source.read_with or self.settings({}).input):
            message = "these settings say how files are read, and the tables have been read already"
            findings.setting("input", message, "Give them once, with the files themselves; a sweep cannot vary them.")
        instance = Instance(settings, tables, kept, current)
        known_model = not any(problem.column == "model" for problem in findings.problems)
        if known_model:
            catalogue.check_settings(settings, findings)
            if self._whole(settings, findings):
                instance = catalogue.prepare(instance, findings)
        findings.raise_any()
        return instance

    def _whole(self, settings: Settings, findings: Findings) -> bool:
        """Whether enough was read for the model's own checks to find real problems, not echoes of these."""
        tables, given, whole = self._validated[0], self.source.snapshot, True
        for name, table in TABLES.items():
            if name in given.files and name not in tables:
                whole = False
            elif name in tables and settings.model not in table.used_by:
                findings.note(f"{findings.file(name)} is not used by the {settings.model} model.")
            elif settings.model in table.required_by and (name not in tables or given.tables[name].is_empty()):
                fault = "has no rows" if name in tables else "is missing"
                required = ", ".join(column.name for column in table.columns if column.required)
                findings.add(
                    name, f"this table {fault}", f"The {settings.model} model needs {name}.csv, with {required}."
                )
                whole = False
        return whole
