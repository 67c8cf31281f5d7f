"""Refuses the input that only another model can honour."""

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.tables import TABLES

# Without these a plan would cost less, or break a rule, so another model refuses them instead of passing them over.
_NETWORK_RULES = (
    "production",
    "bom",
    "expansions",
    "inventory",
    "tiers",
    "zones",
    "duties",
    "periods",
    "site_overrides",
    "constraints",
)


def without_unhonoured(instance: Instance, findings: Findings) -> Instance:
    """Report what the model cannot honour, and drop what would only cause further errors."""
    model = instance.settings.model
    for name, frame in instance.tables.items():
        if model in TABLES[name].used_by:
            _check_columns(TABLES[name], frame, model, findings)
        elif name in _NETWORK_RULES and frame.height:
            findings.add(name, f"the {model} model cannot honour this table", "Remove it, or use the network model.")
    return _with_plain_sites(instance, findings) if model == "routing" else instance


def _check_columns(table: Table, frame: pl.DataFrame, model: str, findings: Findings) -> None:
    foreign = [
        column
        for column in table.columns
        if column.used_by and model not in column.used_by and frame[column.name].is_not_null().any()
    ]
    if foreign and model == "network":
        # A network has always been able to share its folder with a sourcing instance.
        names = listing(column.name for column in foreign)
        findings.note(f"{findings.file(table.name)}: the network model does not use {names}.")
        return
    for column in foreign:
        row = frame.drop_nulls(column.name)["row"][0]
        remedy = "Clear it, list it in input.ignore, or use the network model."
        findings.add(table.name, f"the {model} model cannot honour this column", remedy, row, column.name)


def _with_plain_sites(instance: Instance, findings: Findings) -> Instance:
    """Routing has no groups, and one role for each name."""
    sites = instance["sites"]
    repeated = ~pl.col("site").is_first_distinct()
    message = "the routing model cannot have '{site}' as both a facility and a customer"
    findings.rows("sites", sites.filter(repeated), "site", message, "Give them two names.")
    instance = instance.with_tables(sites=sites.filter(~repeated))
    if "lanes" not in instance.tables:
        return instance
    lanes = instance["lanes"]
    for end in ("origin", "destination"):
        is_site = pl.col(end).is_in(sites["site"].implode())
        message = f"'{{{end}}}' is a group, and the routing model has none"
        findings.rows("lanes", lanes.filter(~is_site), end, message, "List each lane by its sites.")
        lanes = lanes.filter(is_site)
    return instance.with_tables(lanes=lanes)
