"""Recomputes a network plan's cost, emissions and constraints from the validated input and the decisions alone."""

from dataclasses import replace

import polars as pl

from greenlane.models.network.auditing.carbon import audit_carbon
from greenlane.models.network.auditing.chance import check_demand_margins
from greenlane.models.network.auditing.columns import total
from greenlane.models.network.auditing.commitments import audit_baseline, charge_shortfall
from greenlane.models.network.auditing.constraints import audit_constraints
from greenlane.models.network.auditing.design import audit_design
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.kept import check_kept
from greenlane.models.network.auditing.ledger import Ledger
from greenlane.models.network.auditing.open_lanes import DATED_LANE, audit_open_lanes
from greenlane.models.network.auditing.operations import audit_operations
from greenlane.models.network.auditing.results import result_tables
from greenlane.models.network.auditing.to_serve import service_table
from greenlane.models.network.auditing.traceability import audit_traceability
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import ARC
from greenlane.schemas.plan import Audit

# The components of `costs` that adapt to each scenario. The others are decided with the design.
BY_SCENARIO = ("handling", "transport", "shortage", "carbon", "production", "holding", "duties", "revenue", "penalty")


def audit(instance: Instance, decisions: Frames) -> Audit:
    """The plan's result tables and expected emissions, and every rule that it breaks."""
    given = Given(instance)
    faults = Faults()
    check_demand_margins(given, faults)
    design = audit_design(given, decisions, faults)
    operations = audit_operations(given, design, decisions, faults)
    used = operations.flows[[*DATED_LANE, "fixed_cost"]]
    tables = {}
    once = {}
    if instance.settings.uncertainty.is_committed:
        baseline = audit_baseline(given, decisions, faults)
        operations = replace(operations, service=charge_shortfall(given, operations, baseline))
        used = pl.concat([used, baseline.select(used.columns)])
        tables["commitments"] = baseline.select(*ARC, "quantity", "cost")
        once["baseline"] = float(baseline["cost"].sum())
    open_lanes = audit_open_lanes(given, design, decisions["open_lanes"], used, faults)
    check_kept(given, design, open_lanes, used, faults)
    accounts = audit_carbon(given, operations, decisions["carbon_accounts"], faults)
    constraints = audit_constraints(given, operations, decisions.get("constraint_prices", pl.DataFrame()), faults)
    fees, chain = audit_traceability(given, design, decisions, used, faults)

    ledger = Ledger(given, operations, open_lanes, accounts, constraints, once | fees)
    tables |= chain | result_tables(given, operations, open_lanes, accounts, constraints) | ledger.tables()
    tables["service"] = service_table(given, operations, ledger)
    return Audit(tables, _expected_emissions(given, tables["emissions"]), tuple(faults.found))


def _expected_emissions(given: Given, emissions: pl.DataFrame) -> float:
    by_stage = total(emissions.with_columns(stage=given.stage), "emissions", "stage", given.stage_count)
    return float(by_stage @ given.stages["probability"].to_numpy())
