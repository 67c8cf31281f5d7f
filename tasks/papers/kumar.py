"""Kumar and Kumar (2024): network design with chance constraints, under a carbon tax and a cap."""

from collections.abc import Callable, Sequence

import polars as pl

from greenlane.schemas.cases import Grid
from greenlane.tasks.papers.study import Finding, Generated, Paper, Plot, Study, Sweep, Verdict
from greenlane.tasks.papers.trends import course, dips, falls, percent_range, rises, values

Trend = Callable[[Sequence[float]], bool]

_METHODS = ["milp", "greedy", "greedy-forward"]
# Table 4 has n suppliers, 2n plants, 2n depots and 3n customers.
_TABLE_4_SUPPLIERS = range(10, 21)
# The paper's greedy steps do not look at the limit on training, which binds on our networks. All three methods do
# without it, so that each has a plan. A gap of 0.1% is small beside the differences that are measured.
_TABLE_4_SETTINGS = {"limits.training_hours": None, "solver.gap": 1e-3}


def _trend_of(claim: str, column: str, trend: Trend) -> Finding:
    """The finding that `objective` or `emissions` has this trend over the cases."""

    def check(results: pl.DataFrame) -> Verdict:
        series = values(results, column)
        subject = "cost goes" if column == "objective" else "emissions go"
        return Verdict(trend(series), f"{subject} {course(series)}")

    return Finding(claim, check)


def _cost_and_emissions(x: str) -> list[Plot]:
    return [Plot("Total cost", x, "objective"), Plot("Emissions", x, "emissions")]


def _confidence_study(role: str, figures: str, findings: list[Finding]) -> Study:
    subject = "demand" if role == "demand" else f"{role} capacity"
    return Study(
        f"{role}-confidence",
        f"Figures {figures}: the confidence in {subject}, from 0.5 to 0.99",
        [Sweep(f"kumar-{role}-confidence")],
        _cost_and_emissions(f"uncertainty.{role}_confidence"),
        findings,
    )


def _with_excess(*case: str) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """Adds each method's cost in percent above that of `milp`, among the rows that agree in the columns `case`."""

    def derive(results: pl.DataFrame) -> pl.DataFrame:
        cost = pl.col("objective")
        optimum = cost.filter(pl.col("solver.method") == "milp").first().over(case)
        return results.with_columns(percent_above_optimum=100 * (cost / optimum - 1))

    return derive


def _excess_of(results: pl.DataFrame, method: str) -> list[float]:
    percentages = values(results, "percent_above_optimum", {"solver.method": method})
    return [percentage / 100 for percentage in percentages]


def _greedy_is_within(least: float, most: float) -> Callable[[pl.DataFrame], Verdict]:
    """The check that `greedy-forward` is always between these shares above the optimum, to a whole percent."""

    def check(results: pl.DataFrame) -> Verdict:
        forward = _excess_of(results, "greedy-forward")
        backward = _excess_of(results, "greedy")
        holds = all(least <= round(share, 2) <= most for share in forward)
        figures = f"greedy-forward is {percent_range(forward)} above it, and greedy {percent_range(backward)}"
        return Verdict(holds, figures)

    return check


def _greedy_is_faster(results: pl.DataFrame) -> Verdict:
    exact = sum(values(results, "seconds", {"solver.method": "milp"}))
    forward = sum(values(results, "seconds", {"solver.method": "greedy-forward"}))
    return Verdict(forward <= 0.3 * exact, f"greedy-forward takes {forward:.1f} s in all, and milp {exact:.1f} s")


def _table_4_sweeps() -> list[Sweep]:
    grid = Grid({"solver.method": _METHODS}, fixed=_TABLE_4_SETTINGS)
    sweeps = []
    for suppliers in _TABLE_4_SUPPLIERS:
        network = Generated("kumar", f"chance-{suppliers}", seed=1)
        sweeps.append(Sweep(instance=network, grid=grid, labels={"suppliers": suppliers}))
    return sweeps


_COST_DIPS = _trend_of("Cost first falls, then rises", "objective", dips)
_EMISSIONS_RISE = _trend_of("Emissions rise steadily", "emissions", rises)

_STUDIES = (
    Study(
        "counts",
        "Table 2: the same number of plants and of depots, from 8 to 20",
        [Sweep("kumar-counts")],
        _cost_and_emissions("limits.max_plants"),
        [_COST_DIPS, _trend_of("Emissions first fall, then rise", "emissions", dips)],
    ),
    Study(
        "plants",
        "Figure 3: from 9 to 20 plants, with 12 depots",
        [Sweep("kumar-plants")],
        [Plot("Total cost", "limits.max_plants", "objective")],
        [_COST_DIPS],
        quick=True,
    ),
    Study(
        "depots",
        "Figure 4: from 9 to 20 depots, with 12 plants",
        [Sweep("kumar-depots")],
        [Plot("Total cost", "limits.max_depots", "objective")],
        [_COST_DIPS],
        quick=True,
    ),
    _confidence_study("supplier", "5 and 6", [_COST_DIPS, _EMISSIONS_RISE]),
    _confidence_study("plant", "7 and 8", [_COST_DIPS, _EMISSIONS_RISE]),
    _confidence_study("depot", "9 and 10", [_trend_of("Cost rises", "objective", rises), _EMISSIONS_RISE]),
    _confidence_study(
        "demand",
        "11 and 12",
        [_trend_of("Cost falls", "objective", falls), _trend_of("Emissions fall", "emissions", falls)],
    ),
    Study(
        "cap",
        "Figure 13: the carbon cap",
        [Sweep("kumar-cap", grid=Grid(fixed={"carbon.policy": "tax-and-cap"}))],
        _cost_and_emissions("carbon.cap"),
        [_trend_of("Cost rises with the cap", "objective", rises)],
    ),
    Study(
        "greedy-by-count",
        "Table 3: the greedy methods against the optimum, with the counts fixed",
        [Sweep("kumar-greedy", grid=Grid({"solver.method": _METHODS}, fixed={"limits.training_hours": None}))],
        [Plot("Cost, in percent above the optimum", "limits.max_plants", "percent_above_optimum", ("solver.method",))],
        [Finding("The greedy plan costs 17 to 20% more than the optimum", _greedy_is_within(0.17, 0.2))],
        derive=_with_excess("limits.max_plants"),
        quick=True,
    ),
    Study(
        "greedy-by-size",
        "Table 4: the greedy methods against the optimum, from 80 to 160 sites",
        _table_4_sweeps(),
        [
            Plot("Cost, in percent above the optimum", "suppliers", "percent_above_optimum", ("solver.method",)),
            Plot("Seconds", "suppliers", "seconds", ("solver.method",)),
        ],
        [
            Finding("The greedy plan costs 18 to 41% more than the optimum", _greedy_is_within(0.18, 0.41)),
            Finding("It takes at least 70% less time", _greedy_is_faster),
        ],
        derive=_with_excess("suppliers"),
    ),
)

PAPER = Paper(
    "Kumar and Kumar (2024)",
    "The paper prints the sizes of its networks and its results, but no costs, capacities or demands. Ours are random "
    "networks of those sizes, so its trends can be compared and its costs cannot.",
    _STUDIES,
)
