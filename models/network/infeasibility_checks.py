"""Quick proofs, by counting, that a network has no plan, worded for the planner."""

import polars as pl

from greenlane.models.explanation.infeasibility_checks import role_infeasibility
from greenlane.models.network.data import Network
from greenlane.models.network.period import Period
from greenlane.models.network.reach import must_pass, required, undeliverable
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.problems import listing


def find_infeasibility(network: Network) -> str | None:
    """Why no plan can exist, if counting shows it."""
    for period in network.every_period():
        if reason := _obstacle_in(network, period):
            when = ", ".join(filter(None, [period.name, period.variant and f"scenario {period.variant}"]))
            return f"in {when}, {reason}" if when else reason
    return None


def _obstacle_in(network: Network, period: Period) -> str | None:
    stranded = undeliverable(network, period, required(network, period))
    sites = period.table("facilities").filter(pl.col("status") != "closed")
    rooms = pl.DataFrame({"site": list(period.facilities), "room": period.largest_rooms()})
    needed = must_pass(network, period)
    for role in FACILITY_ROLES:
        # Demand that is out of reach altogether says nothing of any one role.
        amount = 0.0 if stranded.height else needed.get(role, 0.0)
        if reason := role_infeasibility(network.settings.limits, role, sites, rooms, amount):
            return reason
    if stranded.is_empty():
        return None
    longest = network.settings.demand.max_distance
    within = "" if longest is None else f" within demand.max_distance ({longest:,.10g})"
    return f"no site that may open reaches {listing(stranded['customer'])}{within}"
