"""Zhou et al. (2020): robust location-routing under carbon trading."""

from itertools import pairwise

import polars as pl

from greenlane.tasks.papers.study import Finding, Paper, Plot, Study, Sweep, Verdict
from greenlane.tasks.papers.trends import brief, course, dips, exceeds, falls, rises, values

_BUDGET = "robust.delivery_budget"
_DEVIATION = "robust.delivery_deviation"
_CARBON_COST = "SELECT run_id, sum(amount) FILTER (component = 'carbon') AS carbon_cost FROM costs GROUP BY run_id"
_VEHICLES = "SELECT run_id, count(DISTINCT route) AS vehicles FROM routes GROUP BY run_id"
_DEPARTURE_COST = 40  # in every bundled instance


def _by_size(saved: str, sizes: tuple[int, ...]) -> list[Sweep]:
    return [Sweep(f"{saved}-{size}", labels={"customers": size}) for size in sizes]


def _with_operating_cost(results: pl.DataFrame) -> pl.DataFrame:
    """The paper parts the total into the carbon bill, and the cost of location and operation."""
    carbon_cost = pl.col("carbon_cost").fill_null(0.0)
    return results.with_columns(carbon_cost, operating_cost=pl.col("objective") - carbon_cost)


def _with_full_cost(results: pl.DataFrame) -> pl.DataFrame:
    """What each plan would cost if its departures were charged in full."""
    discount = 1 - pl.col("scale.vehicles.fixed_cost")
    waived = discount * _DEPARTURE_COST * pl.col("vehicles")
    return results.with_columns(full_cost=pl.col("objective") + waived)


def _trading_cuts_emissions(results: pl.DataFrame) -> Verdict:
    without = values(results, "emissions", {"carbon.policy": "none"})
    trading = values(results, "emissions", {"carbon.policy": "trade"})
    sizes = values(results, "customers", {"carbon.policy": "trade"})
    cuts = []
    for size, before, after in zip(sizes, without, trading, strict=True):
        cuts.append(f"{1 - after / before:.1%} at {size:g} customers")
    return Verdict(all(map(exceeds, without, trading)), f"it cuts them by {', '.join(cuts)}")


def _emissions_fall_in_steps(results: pl.DataFrame) -> Verdict:
    emissions = values(results, "emissions")
    steps = sum(exceeds(before, after) for before, after in pairwise(emissions))
    changes = len(emissions) - 1
    figures = f"they go {course(emissions)}, falling at {steps} of {changes} rises in price"
    return Verdict(falls(emissions) and steps < changes, figures)


def _cost_rises(results: pl.DataFrame) -> Verdict:
    costs = values(results, "objective")
    return Verdict(rises(costs), f"it goes {course(costs)}")


def _cap_moves_only_cost(results: pl.DataFrame) -> Verdict:
    holds = True
    parts = []
    for price in results["carbon.price"].unique(maintain_order=True):
        costs = values(results, "objective", {"carbon.price": price})
        emissions = values(results, "emissions", {"carbon.price": price})
        holds &= falls(costs) and not exceeds(max(emissions), min(emissions))
        parts.append(f"at a price of {price:g}, emissions go {course(emissions)} and cost {course(costs)}")
    return Verdict(holds, "; ".join(parts))


def _emissions_rise(results: pl.DataFrame) -> Verdict:
    emissions = values(results, "emissions")
    return Verdict(rises(emissions), f"they go {course(emissions)}")


def _cost_dips(results: pl.DataFrame) -> Verdict:
    costs = values(results, "objective")
    caps = values(results, "carbon.cap")
    cheapest_cap = caps[costs.index(min(costs))]
    return Verdict(dips(costs), f"it is least at a cap of {brief(cheapest_cap)}")


def _carbon_bill_drives_cost(results: pl.DataFrame) -> Verdict:
    bills = values(results, "carbon_cost")
    operating = values(results, "operating_cost")
    bill_range = max(bills) - min(bills)
    operating_range = max(operating) - min(operating)
    figures = f"the carbon bill varies by {brief(bill_range)}, and the other costs by {brief(operating_range)}"
    return Verdict(bill_range > operating_range, figures)


def _protection_costs_more(results: pl.DataFrame) -> Verdict:
    """Of any two cases, the one with no less budget and no less deviation must cost more."""
    cases = results.select(_BUDGET, _DEVIATION, "objective")
    pairs = cases.join(cases, how="cross", suffix=" after")
    steps = [pl.col(f"{name} after") - pl.col(name) for name in (_BUDGET, _DEVIATION)]
    ordered = pairs.filter(pl.min_horizontal(steps) >= 0, pl.max_horizontal(steps) > 0)
    holds = all(map(exceeds, ordered["objective after"], ordered["objective"]))
    costs = values(results, "objective")
    return Verdict(holds, f"it ranges from {brief(min(costs))} to {brief(max(costs))}")


def _protection_changes_the_plan(results: pl.DataFrame) -> Verdict:
    """A plan's emissions do not depend on protection, so they differ only if the plan does."""
    nominal, *protected = values(results, "emissions")
    changed = sum(exceeds(max(nominal, other), min(nominal, other), 1e-7) for other in protected)
    return Verdict(changed > 0, f"emissions differ from the nominal plan's in {changed} of {len(protected)} cases")


def _more_vehicles_emit_less(results: pl.DataFrame) -> Verdict:
    vehicles = values(results, "vehicles")
    emissions = values(results, "emissions")
    figures = f"from {vehicles[0]:g} to {vehicles[-1]:g} vehicles, emissions go {course(emissions)}"
    return Verdict(rises(vehicles) and exceeds(emissions[0], emissions[-1]), figures)


def _more_vehicles_cost_more(results: pl.DataFrame) -> Verdict:
    costs = values(results, "full_cost")
    return Verdict(rises(costs), f"with departures charged in full, cost goes {course(costs)}")


def _trading_study(name: str, title: str, sizes: tuple[int, ...]) -> Study:
    return Study(
        name,
        title,
        _by_size(f"zhou-{name}", sizes),
        [Plot("Emissions", "customers", "emissions", by=("carbon.policy",))],
        [Finding("Trading cuts emissions at every size", _trading_cuts_emissions)],
    )


def _price_by_cap_study(name: str, title: str, *, quick: bool) -> Study:
    return Study(
        name,
        title,
        [Sweep(f"zhou-{name}")],
        [
            Plot("Total cost", "carbon.cap", "objective"),
            Plot("Carbon bill", "carbon.cap", "carbon_cost"),
            Plot("Cost of location and operation", "carbon.cap", "operating_cost"),
            Plot("Emissions by cap", "carbon.cap", "emissions"),
            Plot("Emissions by price", "carbon.price", "emissions"),
        ],
        [
            Finding("A looser cap, with its lower price, raises emissions", _emissions_rise),
            Finding("Total cost is least at a cap in between", _cost_dips),
            Finding("Total cost moves mainly with the carbon bill", _carbon_bill_drives_cost),
        ],
        query=_CARBON_COST,
        derive=_with_operating_cost,
        quick=quick,
    )


def _robust_study(name: str, title: str) -> Study:
    return Study(
        name,
        title,
        [Sweep(f"zhou-{name}")],
        [Plot("Total cost", _DEVIATION, "objective", by=(_BUDGET,))],
        [
            Finding("Cost rises with the budget and with the deviation", _protection_costs_more),
            Finding("Enough protection changes the routes", _protection_changes_the_plan),
        ],
    )


_STUDIES = (
    _trading_study("trading", "Table 6: with and without carbon trading", (10, 15, 20, 25, 30)),
    # The largest two sizes take minutes to prove, so they are left to `greenlane sweep`.
    _trading_study("seasons-trading", "Table 7: with and without carbon trading, in three seasons", (10, 15, 20)),
    Study(
        "price",
        "Table 8: the carbon price",
        [Sweep("zhou-price")],
        [Plot("Emissions", "carbon.price", "emissions"), Plot("Total cost", "carbon.price", "objective")],
        [
            Finding("Emissions fall in steps as the price rises", _emissions_fall_in_steps),
            Finding("Total cost rises with the price", _cost_rises),
        ],
    ),
    Study(
        "cap",
        "Table 9: the cap, at two fixed prices",
        [Sweep("zhou-cap")],
        [Plot("Total cost", "carbon.cap", "objective", by=("carbon.price",))],
        [Finding("At a fixed price the cap moves cost but not emissions", _cap_moves_only_cost)],
        quick=True,
    ),
    _price_by_cap_study("price-by-cap", "Table 10 and Figures 11 and 12: the price tied to the cap", quick=True),
    _price_by_cap_study("seasons-price-by-cap", "Figures 13 and 14: the same in three seasons", quick=False),
    _robust_study("robust", "Table 11: the robust budgets and deviations"),
    _robust_study("seasons-robust", "Table 12: the robust budgets and deviations, in three seasons"),
    Study(
        "vehicles",
        "Section III-F: the number of vehicles, raised by making departures cheaper",
        [Sweep("zhou-vehicles")],
        [Plot("Emissions", "vehicles", "emissions"), Plot("Cost with full departures", "vehicles", "full_cost")],
        [
            Finding("More vehicles, on shorter routes, emit less", _more_vehicles_emit_less),
            Finding("More vehicles cost more", _more_vehicles_cost_more),
        ],
        query=_VEHICLES,
        derive=_with_full_cost,
    ),
)

PAPER = Paper(
    "Zhou et al. (2020)",
    "The places, rates and depot sizes of the first group are the paper's, with ten times its printed demands. It "
    "prints no data for its second group, in three seasons, so those instances are generated.",
    _STUDIES,
)
