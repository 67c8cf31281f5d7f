"""The command `factors`."""

from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import display, print_json, say, table


def factors(
    instance: Annotated[
        str | None, typer.Argument(metavar="[INSTANCE]", help="Also list the factors of this instance.")
    ] = None,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """List the freight emission factors that modes.factor can name."""
    from greenlane.models.inputs.factors import known_factors
    from greenlane.schemas.desnz import CREDIT
    from greenlane.schemas.factors import STANDARD_UNIT
    from greenlane.schemas.instance import Instance
    from greenlane.schemas.problems import Findings
    from greenlane.schemas.settings import Settings
    from greenlane.schemas.validation import validate
    from greenlane.tasks.locate import find_request
    from greenlane.warehouse.connection import locate

    findings = Findings()
    own = {}
    if instance is not None:
        source = find_request(instance, locate(warehouse)).source
        findings = Findings(source.snapshot.files)
        findings.problems += source.problems
        own = validate({name: rows for name, rows in source.snapshot.tables.items() if name == "factors"}, findings)
    known = known_factors(Instance(Settings(), own), findings)
    findings.raise_any()
    figures = ("well_to_wheel", "tank_to_wheel", "well_to_tank")
    if as_json:
        print_json(
            [
                {"factor": name}
                | {figure: _rounded(getattr(factor, figure)) for figure in figures}
                | {"unit": STANDARD_UNIT, "source": factor.source}
                for name, factor in known.items()
            ]
        )
        return
    rows = (
        [name, factor.label, *(_shown(getattr(factor, figure)) for figure in figures)] for name, factor in known.items()
    )
    display([table(["factor", "what it is", *(figure.replace("_", " ") for figure in figures)], rows, text=2)])
    say(f"All are in {STANDARD_UNIT}. {CREDIT}")


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.12g}")


def _shown(value: float | None) -> str:
    return "" if value is None else f"{value:.5f}"
