"""Wu et al. (2025): two-stage network design with carbon trading by site."""

from itertools import pairwise

import polars as pl

from greenlane.instances.generators.wu import SIZES
from greenlane.schemas.cases import Grid
from greenlane.tasks.papers.study import Analysis, Finding, Generated, Paper, Plot, Study, Sweep, Verdict
from greenlane.tasks.papers.trends import (
    brief,
    course,
    exceeds,
    falls,
    falls_to_a_floor,
    percent_range,
    rises,
    values,
)

_SMALL = Generated("wu", "isg1", seed=1)
# The paper repeats its Figures 5 to 7 on a small and a large network. Each has its size group and its instance.
_NETWORKS: dict[str, tuple[str, str | Generated]] = {
    "small": ("isg1", _SMALL),
    "large": ("isg3", "stochastic-isg3"),
}
_QUOTA_RATIOS = (2.0, 1.6, 1.4, 1.2, 1.0, 0.8, 0.5)


def _on_both_networks(saved: str) -> list[Sweep]:
    return [Sweep(saved, instance, labels={"network": name}) for name, (_, instance) in _NETWORKS.items()]


def _quota_sweeps() -> list[Sweep]:
    """The same total quota, with a plant's at each ratio to a depot's."""
    sweeps = []
    for name, (size, instance) in _NETWORKS.items():
        plants = SIZES[size]["plants"]
        depots = SIZES[size]["depots"]
        cases = []
        for ratio in _QUOTA_RATIOS:
            depot_factor = (plants + depots) / (ratio * plants + depots)
            cases.append({"scale.plant.quota": ratio * depot_factor, "scale.depot.quota": depot_factor})
        sweeps.append(Sweep(instance=instance, grid=Grid(rows=cases), labels={"network": name}))
    return sweeps


def _with_quota_ratio(results: pl.DataFrame) -> pl.DataFrame:
    ratio = pl.col("scale.plant.quota") / pl.col("scale.depot.quota")
    return _with_relative_cost(results.with_columns(quota_ratio=ratio.round(6)))


def _with_relative_cost(results: pl.DataFrame) -> pl.DataFrame:
    """The networks' costs differ too widely to share an axis, so each is also given in percent above its lowest."""
    lowest = pl.col("objective").min().over("network")
    return results.with_columns(percent_above_lowest=100 * (pl.col("objective") / lowest - 1))


def _with_saving(results: pl.DataFrame) -> pl.DataFrame:
    """On each row of trading, the percentage that it saves against fixed quotas."""
    cost = pl.col("objective")
    policy = pl.col("carbon.policy")
    under_quotas = cost.filter(policy == "cap").first().over("network", "scale.demand.quantity")
    saving = 100 * (1 - cost / under_quotas)
    return results.with_columns(percent_saved=pl.when(policy == "trade").then(saving))


def _costs_by_network(results: pl.DataFrame) -> dict[str, list[float]]:
    return {name: values(results, "objective", {"network": name}) for name in _NETWORKS}


def _savings_by_network(results: pl.DataFrame) -> dict[str, list[float]]:
    """As shares, from the lowest demand to the highest."""
    shares = results.with_columns(saving=pl.col("percent_saved") / 100)
    return {name: values(shares, "saving", {"network": name}) for name in _NETWORKS}


def _courses(costs: dict[str, list[float]]) -> str:
    return "; ".join(f"{name} network {course(series)}" for name, series in costs.items())


def _heuristic_is_optimal(results: pl.DataFrame) -> Verdict:
    (optimum,) = values(results, "objective", {"solver.method": "milp"})
    (heuristic,) = values(results, "objective", {"solver.method": "primal-decomposition"})
    figures = f"it costs {brief(heuristic)}, and the optimum {brief(optimum)}"
    return Verdict(not exceeds(heuristic, optimum), figures)


def _stochastic_plan_is_worth_more(results: pl.DataFrame) -> Verdict:
    (stochastic,) = values(results, "share", {"measure": "VSS"})
    (information,) = values(results, "share", {"measure": "EVPI"})
    figures = f"planning for all scenarios saves {stochastic:.2%}, and a perfect forecast {information:.2%}"
    return Verdict(stochastic > information > 0, figures)


def _cost_rises_ever_faster(results: pl.DataFrame) -> Verdict:
    costs = values(results, "objective")
    steps = [after - before for before, after in pairwise(costs)]
    figures = f"a step of 20% adds {brief(steps[0])} at first and {brief(steps[-1])} at the end"
    return Verdict(rises(costs) and exceeds(steps[-1], steps[0]), figures)


def _cost_falls_ever_slower(results: pl.DataFrame) -> Verdict:
    planned = results.drop_nulls("objective")
    costs = values(planned, "objective")
    factors = values(planned, "uncertainty.scenario_factor")
    first_slope = (costs[0] - costs[1]) / (factors[1] - factors[0])
    last_slope = (costs[-2] - costs[-1]) / (factors[-1] - factors[-2])
    figures = f"cost goes {course(costs)}, and its last slope is {last_slope / first_slope:.1%} of its first"
    return Verdict(falls(costs) and exceeds(first_slope, last_slope), figures)


def _cost_falls_with_the_ratio(results: pl.DataFrame) -> Verdict:
    costs = _costs_by_network(results)
    return Verdict(all(map(falls, costs.values())), _courses(costs))


def _cost_falls_to_a_floor(results: pl.DataFrame) -> Verdict:
    costs = _costs_by_network(results)
    return Verdict(all(map(falls_to_a_floor, costs.values())), _courses(costs))


def _trading_saves(results: pl.DataFrame) -> Verdict:
    savings = _savings_by_network(results)
    parts = [f"{percent_range(shares)} on the {name} network" for name, shares in savings.items()]
    always_saves = all(min(shares) > 0 for shares in savings.values())
    return Verdict(always_saves, f"it saves {' and '.join(parts)}")


def _saving_grows_with_demand(results: pl.DataFrame) -> Verdict:
    savings = _savings_by_network(results)
    parts = [f"from {shares[0]:.2%} to {shares[-1]:.2%} on the {name} network" for name, shares in savings.items()]
    return Verdict(all(map(rises, savings.values())), f"the saving goes {' and '.join(parts)}")


def _saving_grows_with_size(results: pl.DataFrame) -> Verdict:
    means = {name: sum(shares) / len(shares) for name, shares in _savings_by_network(results).items()}
    figures = f"the mean saving is {means['small']:.2%} on the small network and {means['large']:.2%} on the large one"
    return Verdict(exceeds(means["large"], means["small"]), figures)


def _wrong_price_costs_little(results: pl.DataFrame) -> Verdict:
    regret = max(values(results, "share"))
    return Verdict(regret < 0.01, f"it costs {regret:.2%} at most")


_STUDIES = (
    Study(
        "heuristic",
        "Table 2: the primal decomposition against the optimum",
        [Sweep(instance=_SMALL, grid=Grid({"solver.method": ["milp", "primal-decomposition"]}))],
        [Plot("Total cost", "solver.method", "objective")],
        [Finding("The decomposition finds the optimum of the smallest networks", _heuristic_is_optimal)],
        quick=True,
    ),
    Study(
        "uncertainty",
        "Table 4: the value of planning for uncertainty",
        [Analysis("uncertainty", "stochastic-isg2")],
        [Plot("Costs, and their differences", "measure", "value")],
        [
            Finding(
                "Planning for all scenarios saves more (4 to 13%) than a perfect forecast would (0.7 to 4%)",
                _stochastic_plan_is_worth_more,
            )
        ],
    ),
    Study(
        "forecast",
        "Figure 4a: the forecast grows, and the scenarios stay",
        [Sweep("wu-forecast")],
        [Plot("Total cost", "uncertainty.forecast_factor", "objective")],
        [Finding("Cost rises with the forecast, faster once it passes scenario demand", _cost_rises_ever_faster)],
        quick=True,
    ),
    Study(
        "scenario-demand",
        "Figure 4b: scenario demand grows, and the forecast stays",
        [Sweep("wu-scenario-demand")],
        [Plot("Total cost", "uncertainty.scenario_factor", "objective")],
        [Finding("Cost falls as scenario demand rises, and levels off", _cost_falls_ever_slower)],
    ),
    Study(
        "quota-ratio",
        "Figure 5: a plant's quota against a depot's, from 2:1 to 1:2",
        _quota_sweeps(),
        [Plot("Cost, in percent above the lowest", "quota_ratio", "percent_above_lowest", by=("network",))],
        [Finding("Moving quota to the depots keeps lowering cost, at both sizes", _cost_falls_with_the_ratio)],
        derive=_with_quota_ratio,
    ),
    Study(
        "capacity",
        "Figure 6: the capacity of the plants",
        _on_both_networks("wu-capacity"),
        [Plot("Cost, in percent above the lowest", "scale.plant.capacity", "percent_above_lowest", by=("network",))],
        [Finding("Cost falls to a floor as plant capacity grows, at both sizes", _cost_falls_to_a_floor)],
        derive=_with_relative_cost,
    ),
    Study(
        "trading",
        "Figure 7: trading against fixed quotas",
        _on_both_networks("wu-trading"),
        [Plot("Percent saved by trading", "scale.demand.quantity", "percent_saved", by=("network",))],
        [
            Finding("Trading lowers cost", _trading_saves),
            Finding("It saves a greater share at higher demand", _saving_grows_with_demand),
            Finding("It saves a greater share on a larger network", _saving_grows_with_size),
        ],
        derive=_with_saving,
    ),
    Study(
        "wrong-price",
        "Figure 8: planning on a carbon price that turns out wrong",
        [Analysis("wrong-price", "stochastic-isg2")],
        [Plot("Extra cost of the plan for the wrong price", "error", "regret")],
        [Finding("A price that is wrong by up to 30% costs under 1%", _wrong_price_costs_little)],
    ),
)

PAPER = Paper(
    "Wu et al. (2025)",
    "The paper prints the sizes of its networks and ranges for their figures, but not the networks. Ours are drawn "
    "from those ranges, so its trends can be compared and its costs cannot.",
    _STUDIES,
)
