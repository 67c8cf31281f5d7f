"""Checks and prices all that a plan moves, makes and holds under its design."""

from dataclasses import dataclass

import polars as pl

from greenlane.models.network.auditing.balance import check_balance, check_cycles
from greenlane.models.network.auditing.columns import is_filled
from greenlane.models.network.auditing.design import Design
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.production import audit_production, consumption
from greenlane.models.network.auditing.quantities import screen_quantities
from greenlane.models.network.auditing.service import audit_service, check_social_limits
from greenlane.models.network.auditing.stock import audit_stock, stock_before
from greenlane.models.network.auditing.throughput import audit_throughput
from greenlane.models.network.auditing.transport import audit_flows
from greenlane.schemas.instance import Frames


@dataclass(frozen=True)
class Operations:
    """The priced plan. A frame for a feature that is not in use may lack its columns, so test for rows first."""

    flows: pl.DataFrame
    production: pl.DataFrame
    consumed: pl.DataFrame
    holdings: pl.DataFrame
    sites: pl.DataFrame
    expansions: pl.DataFrame
    service: pl.DataFrame


def audit_operations(given: Given, design: Design, decisions: Frames, faults: Faults) -> Operations:
    """Check the flows, production, stock and deliveries of every period and scenario, and price them."""
    quantities = screen_quantities(given, decisions, faults)
    flows = audit_flows(given, quantities.flows, faults)
    flows = flows.with_columns(node=given.node(), end_node=given.node("end_slot"))
    production = audit_production(given, quantities.production, design.sites, faults)
    consumed = consumption(given, production)
    holdings = audit_stock(given, quantities.stock, flows, design.sites, faults)
    sites, expansions = audit_throughput(given, design, flows, production, holdings, faults)

    transfers = flows.drop_nulls("end_node") if is_filled(flows, "end_node") else flows.clear()
    gains = [transfers.select("quantity", node="end_node"), production, *stock_before(given, holdings, sites)]
    losses = [flows, consumed]
    if holdings.height:
        losses.append(holdings.select("node", quantity="stock"))
    check_balance(given, gains, losses, sites, quantities.sizes, faults)
    check_cycles(given, transfers, faults)

    service = audit_service(given, flows, faults)
    check_social_limits(given, flows, service, faults)
    return Operations(flows, production, consumed, holdings, sites, expansions, service)
