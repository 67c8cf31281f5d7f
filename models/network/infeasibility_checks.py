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
        reason = _infeasibility_in(network, period)
        if reason is None:
            continue
        scenario = f"scenario {period.variant}" if period.variant else ""
        when = ", ".join(filter(None, [period.name, scenario]))
        return f"in {when}, {reason}" if when else reason
    return None


def _infeasibility_in(network: Network, period: Period) -> str | None:
    stranded = undeliverable(network, period, required(network, period))
    # Demand that is out of reach altogether says nothing of any one role.
    needed = must_pass(network, period) if stranded.is_empty() else {}
    for role in FACILITY_ROLES:
        if reason := _infeasibility_of_role(network, period, role, needed.get(role, 0.0)):
            return reason
    if stranded.is_empty():
        return None

    reason = f"no site that may open reaches {listing(stranded['customer'])}"
    longest = network.settings.demand.max_distance
    if longest is not None:
        reason += f" within demand.max_distance ({longest:,.10g})"
    return reason


def _infeasibility_of_role(network: Network, period: Period, role: str, needed: float) -> str | None:
    """`needed` is the space that must pass through the facilities of the role."""
    limits = network.settings.limits
    capacities = period.largest_capacities()
    available = 0.0
    for facility, capacity in zip(period.facilities.values(), capacities, strict=True):
        if facility.role == role and facility.status != "closed":
            available += capacity
    if available >= needed and limits.count(role) == (None, None):
        return None

    sites = period.table("facilities").filter(pl.col("status") != "closed")
    options = pl.DataFrame({"site": list(period.facilities), "room": capacities})
    return role_infeasibility(limits, role, sites, options, needed)
