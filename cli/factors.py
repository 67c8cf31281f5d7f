"""The command `factors`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import display, print_json, say, table

if TYPE_CHECKING:
    from greenlane.models.inputs.factors import Factor

_FIGURES = ("well_to_wheel", "tank_to_wheel", "well_to_tank")


def factors(
    instance: Annotated[
        str | None, typer.Argument(metavar="[INSTANCE]", help="Also list the factors of this instance.")
    ] = None,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """List the freight emission factors that modes.factor can name."""
    from greenlane.schemas.desnz import CREDIT
    from greenlane.schemas.factors import STANDARD_UNIT

    known = _known_factors(instance, warehouse)
    if as_json:
        records = []
        for name, factor in known.items():
            figures = {figure: _rounded(getattr(factor, figure)) for figure in _FIGURES}
            records.append({"factor": name, **figures, "unit": STANDARD_UNIT, "source": factor.source})
        print_json(records)
        return

    rows = []
    for name, factor in known.items():
        texts = [_as_text(getattr(factor, figure)) for figure in _FIGURES]
        rows.append([name, factor.label, *texts])
    headings = [figure.replace("_", " ") for figure in _FIGURES]
    display([table(["factor", "what it is", *headings], rows, text=2)])
    say(f"All are in {STANDARD_UNIT}. {CREDIT}")


def _known_factors(instance: str | None, warehouse: Path | None) -> dict[str, "Factor"]:
    """The bundled factors, and the instance's own if one is named."""
    from greenlane.models.inputs.factors import known_factors
    from greenlane.schemas.instance import Instance
    from greenlane.schemas.problems import Findings
    from greenlane.schemas.settings import Settings
    from greenlane.schemas.validation import validate
    from greenlane.tasks.locate import find_request
    from greenlane.warehouse.connection import locate

    findings = Findings()
    own_tables = {}
    if instance is not None:
        source = find_request(instance, locate(warehouse)).source
        findings = Findings(source.snapshot.files)
        findings.problems += source.problems
        tables = source.snapshot.tables
        if "factors" in tables:
            own_tables = validate({"factors": tables["factors"]}, findings)
    known = known_factors(Instance(Settings(), own_tables), findings)
    findings.raise_any()
    return known


def _rounded(value: float | None) -> float | None:
    """Without the noise that a change of unit leaves in the last digits."""
    return None if value is None else float(f"{value:.12g}")


def _as_text(value: float | None) -> str:
    return "" if value is None else f"{value:.5f}"
