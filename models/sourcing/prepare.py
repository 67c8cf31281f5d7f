"""Resolves the input tables for the sourcing model."""

from dataclasses import replace

import polars as pl

from greenlane.models.carbon.accounts import resolve_accounts
from greenlane.models.inputs.demand import ONE_SCENARIO, check_listed_scenarios, resolve_scenarios
from greenlane.models.inputs.periods import resolve_periods
from greenlane.models.sourcing.orderable import check_supply, note_idle_rows, order_terms
from greenlane.models.sourcing.tables import (
    CARRIER,
    NEED,
    OFFER,
    ORDER,
    averaged,
    resolve_carriers,
    resolve_needs,
    resolve_offers,
)
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.problems import Findings, listing

HONOURS = ("robust.spread_weight", "robust.unmet_weight", "goals.", "fleet.")
METHODS = ("milp", "relax-and-fix")


def prepare(instance: Instance, findings: Findings) -> Instance:
    """Gives the tables needs, offers, carriers, periods, scenarios, accounts and, for a kept plan, kept_orders."""
    settings = instance.settings
    # Rows that validation dropped would show up again as gaps and missing offers.
    are_rows_whole = not any(problem.row for problem in findings.problems)
    _check_settings(instance, findings)
    _check_columns(instance, findings)
    scenarios = resolve_scenarios(instance, findings)
    periods = resolve_periods(instance, findings if are_rows_whole else Findings())
    names = {"period": periods, "scenario": scenarios["scenario"].to_list()}
    tables = {
        "needs": resolve_needs(instance, names, findings),
        "offers": resolve_offers(instance, names, findings),
        "carriers": resolve_carriers(instance, names, findings),
    }
    if settings.uncertainty.method == "none" and instance["scenarios"].height:
        for name, key in (("needs", NEED), ("offers", OFFER), ("carriers", CARRIER)):
            tables[name] = averaged(tables[name], key, scenarios)
        scenarios = ONE_SCENARIO
    tables |= {
        "periods": pl.DataFrame({"period": periods}),
        "scenarios": scenarios,
        "accounts": resolve_accounts(settings.carbon, None, findings),
    }
    terms = order_terms(tables)
    if are_rows_whole:
        check_supply(tables, terms, findings)
    note_idle_rows(tables, terms, findings)
    # Scaling the cost to 0 is no oversight.
    if settings.scale.get("products", {}).get("shortage_cost") != 0:
        _note_free_backlog(tables, findings)
    impossible = scenarios.filter(probability=0)
    if impossible.height:
        unlikely = listing(impossible["scenario"])
        findings.note(f"Scenario {unlikely} has probability 0: it keeps every limit, but has no say in the orders.")
    if instance.kept is not None:
        tables["kept_orders"] = _kept_orders(instance.kept, terms, findings)
    return replace(instance, tables=tables)


def _check_settings(instance: Instance, findings: Findings) -> None:
    settings = instance.settings
    check_listed_scenarios(instance, findings)
    if settings.robust.rewards_waste and settings.uncertainty.method == "stochastic":
        findings.note(
            "With robust.spread_weight above 0.5 it can pay to waste money in the cheap scenarios, "
            "just to narrow the spread. Check the plan for needless stock and backlog."
        )


def _check_columns(instance: Instance, findings: Findings) -> None:
    demand = instance["demand"]
    if demand["customer"].is_not_null().any():
        remedy = "Remove the column, and add up the demand for each product and period."
        findings.add("demand", "the sourcing model has no customers", remedy, column="customer")
    if (demand["sd"] > 0).any():
        findings.note("The sourcing model takes uncertainty from scenarios, so the sd of demand has no effect.")
    findings.rows(
        "products",
        instance["products"].filter(pl.col("min_lead_time") > pl.col("max_lead_time")),
        "min_lead_time",
        "the lead-time window of '{product}' is empty: {min_lead_time:g} is above max_lead_time, {max_lead_time:g}",
        "Swap them, or correct one.",
    )


def _note_free_backlog(tables: Frames, findings: Findings) -> None:
    is_wanted = (pl.col("demand") > 0).any().over("product")
    last_period = tables["periods"]["period"][-1]
    free = tables["needs"].filter(is_wanted).filter(period=last_period, shortage_cost=0)
    if free.height:
        findings.note(
            f"Ending with a backlog of {listing(free['product'])} costs nothing, so the plan need not buy any. "
            f"Give each a shortage_cost in {findings.file('products')}."
        )


def _kept_orders(kept: Frames, terms: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The orders of the kept plan that can still be placed."""
    if "orders" not in kept:
        return terms.select(ORDER).clear()
    placed = kept["orders"].select(ORDER).unique(maintain_order=True)
    possible = placed.join(terms.filter("fits"), on=ORDER, how="semi", maintain_order="left")
    lost = placed.height - possible.height
    if lost:
        findings.note(f"{lost:,} of the {placed.height:,} kept orders can no longer be placed, and are left out.")
    return possible
