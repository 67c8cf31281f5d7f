"""Chooses the export for a format or a file name, and writes it."""

from pathlib import Path

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion

_FOLDERS = ("csv", "parquet")
_MODELS = ("mps", "lp")
_FORMS = ("xlsx", *_FOLDERS, "geojson", *_MODELS)


def write_export(
    name: str | None, form: str | None, output: Path | None, overrides: Overrides, warehouse: Path
) -> Path:
    """The results of a run, sweep or schedule; or, as MPS or LP, the model of an instance or a run."""
    form = _form(form, output)
    output = output and output.expanduser()
    if form in _MODELS:
        from greenlane.tasks.export.model import export_model

        return export_model("latest" if name is None else name, overrides, form, output, warehouse)
    if overrides:
        raise refuse("--set cannot change stored results", "Plan again with it, or export a model as mps or lp.")
    from greenlane.tasks.export.results import export_results

    return export_results(name, form, output, warehouse)


def _form(asked: str | None, output: Path | None) -> str:
    if asked is not None and asked not in _FORMS:
        raise refuse(f"there is no format '{asked}'", suggestion(asked, _FORMS, f"Use one of {', '.join(_FORMS)}."))
    if output is None:
        return asked or "xlsx"
    suffix = output.suffix.lower().removeprefix(".")
    ending = suffix if suffix in _FORMS else None
    form = asked or ending
    if form is None:
        raise refuse(f"the name '{output}' does not say what to write", f"Add --format, one of {', '.join(_FORMS)}.")
    if ending not in (None, form):
        raise refuse(f"--format is {form}, but '{output}' ends in .{ending}", "Make them agree.")
    if ending in _FOLDERS:
        raise refuse(f"{form} is a folder with a file for each table", f"Use --format {form} --output {output.stem}.")
    return form
