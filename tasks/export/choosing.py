"""Chooses the export for a format or a file name, and writes it."""

from pathlib import Path

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion

_FOLDER_FORMATS = ("csv", "parquet")
_MODEL_FORMATS = ("mps", "lp")
_FORMATS = ("xlsx", *_FOLDER_FORMATS, "geojson", *_MODEL_FORMATS)


def write_export(
    name: str | None, form: str | None, output: Path | None, overrides: Overrides, warehouse: Path
) -> Path:
    """The results of a run, sweep or schedule; or, as MPS or LP, the model of an instance or a run."""
    form = _format(form, output)
    if output is not None:
        output = output.expanduser()
    # Each kind of export imports only what it needs, since results need neither Pyomo nor Pandera.
    if form in _MODEL_FORMATS:
        from greenlane.tasks.export.model import export_model

        return export_model("latest" if name is None else name, overrides, form, output, warehouse)
    if overrides:
        raise refuse("--set cannot change stored results", "Plan again with it, or export a model as mps or lp.")
    from greenlane.tasks.export.results import export_results

    return export_results(name, form, output, warehouse)


def _format(stated: str | None, output: Path | None) -> str:
    """The format that is stated, or else the one that the output's name ends in."""
    choices = ", ".join(_FORMATS)
    if stated is not None and stated not in _FORMATS:
        raise refuse(f"there is no format '{stated}'", suggestion(stated, _FORMATS, f"Use one of {choices}."))
    if output is None:
        return stated or "xlsx"
    ending = output.suffix.lower().removeprefix(".")
    if ending not in _FORMATS:
        if stated is None:
            raise refuse(f"the name '{output}' does not say what to write", f"Add --format, one of {choices}.")
        return stated
    if stated not in (None, ending):
        raise refuse(f"--format is {stated}, but '{output}' ends in .{ending}", "Make them agree.")
    if ending in _FOLDER_FORMATS:
        remedy = f"Use --format {ending} --output {output.stem}."
        raise refuse(f"{ending} is a folder with a file for each table", remedy)
    return ending
