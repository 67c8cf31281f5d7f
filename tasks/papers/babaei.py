"""Babaei et al. (2025): where to put a traceability chain, and which depots are efficient."""

from collections.abc import Callable, Mapping

import polars as pl

from greenlane.schemas.cases import Grid
from greenlane.tasks.papers.study import Finding, Paper, Plot, Study, Sweep, Verdict
from greenlane.tasks.papers.trends import brief, exceeds, rises, values

Check = Callable[[pl.DataFrame], Verdict]

_CASE = "traceability.case"
_PRODUCT_MEMBER = "product-member"
_COMPONENT_MEMBER = "component-member"
_PRODUCT_LINK = "product-link"
_COMPONENT_LINK = "component-link"
# Pairs of cases that differ in one respect. The paper finds the first of each to be the dearer.
_PRODUCT_AND_COMPONENT = {_PRODUCT_MEMBER: _COMPONENT_MEMBER, _PRODUCT_LINK: _COMPONENT_LINK}
_MEMBER_AND_LINK = {_PRODUCT_MEMBER: _PRODUCT_LINK, _COMPONENT_MEMBER: _COMPONENT_LINK}

# A chain costs about 1e-7 of the whole network, so it is measured against the network without one.
_WITHOUT_A_CHAIN = Sweep(instance="traceability", grid=Grid({_CASE: ["none"]}))
_METRICS = """
    SELECT run_id,
        max(value) FILTER (name = 'density') AS density,
        max(value) FILTER (name = 'decentralisation') AS participants,
        max(value) FILTER (name = 'price_of_efficiency') AS price_of_efficiency
    FROM metrics GROUP BY run_id
"""


def _with_chain_cost(results: pl.DataFrame) -> pl.DataFrame:
    """The cases that have a chain, each with what it costs above the network without one."""
    has_chain = pl.col(_CASE) != "none"
    without_a_chain = pl.col("objective").filter(~has_chain).first()
    chain_cost = pl.col("objective") - without_a_chain
    return results.with_columns(chain_cost=chain_cost.round(2)).filter(has_chain)


def _with_figure_5_cases(results: pl.DataFrame) -> pl.DataFrame:
    """The paper's case 1-a, which has no link fee, gets a name of its own."""
    is_case_1a = pl.col("traceability.link_fee") == 0
    case = pl.when(is_case_1a).then(pl.lit("members' fees only")).otherwise(_CASE)
    return _with_iterations(results.with_columns(case.alias(_CASE)))


def _with_iterations(results: pl.DataFrame) -> pl.DataFrame:
    """A row for each case: its first iteration, with what the second adds to its cost."""
    results = _with_chain_cost(results)
    is_first = pl.col("solver.method") == "milp"
    second = results.filter(~is_first).select(_CASE, "price_of_efficiency")
    return results.filter(is_first).drop("price_of_efficiency").join(second, on=_CASE, maintain_order="left")


def _series(results: pl.DataFrame, case: str, column: str = "chain_cost") -> list[float]:
    return values(results, column, {_CASE: case})


def _last(series: list[float]) -> float:
    return series[-1]


def _growth(series: list[float]) -> float:
    return series[-1] - series[0]


def _is_greater(
    pairs: Mapping[str, str], column: str = "chain_cost", measure: Callable[[list[float]], float] = _last
) -> Check:
    """The check that the `measure` of a column is greater for the first case of each pair than for the second."""

    def check(results: pl.DataFrame) -> Verdict:
        holds = True
        comparisons = []
        for first, second in pairs.items():
            of_first = measure(_series(results, first, column))
            of_second = measure(_series(results, second, column))
            holds &= exceeds(of_first, of_second)
            comparisons.append(f"{first} {brief(of_first)} against {second} {brief(of_second)}")
        return Verdict(holds, "; ".join(comparisons))

    return check


def _second_iteration_is_cheaper(results: pl.DataFrame) -> Verdict:
    added = values(results, "price_of_efficiency")
    ends = dict.fromkeys([brief(min(added)), brief(max(added))])
    return Verdict(max(added) < 0, f"it adds {' to '.join(ends)} to the cost")


def _every_case_gets_dearer(results: pl.DataFrame) -> Verdict:
    costs = [_series(results, case) for case in results[_CASE].unique(maintain_order=True)]
    growths = [_growth(series) for series in costs]
    return Verdict(all(map(rises, costs)), f"it rises by {brief(min(growths))} to {brief(max(growths))}")


def _sensitivity(name: str, title: str, setting: str, findings: list[Finding], *, quick: bool = False) -> Study:
    plot = Plot("Cost of the chain", setting, "chain_cost", by=(_CASE,))
    sweeps = [_WITHOUT_A_CHAIN, Sweep(f"babaei-{name}")]
    return Study(name, title, sweeps, [plot], findings, derive=_with_chain_cost, quick=quick)


_COSTS_OF_ITERATIONS = [
    Plot("Cost of the chain", _CASE, "chain_cost"),
    Plot("Cost that the second iteration adds", _CASE, "price_of_efficiency"),
]
_SECOND_IS_CHEAPER = Finding(
    "The second iteration, after the efficiency cuts, costs less", _second_iteration_is_cheaper
)
_LINK_AND_MEMBER = {link: member for member, link in _MEMBER_AND_LINK.items()}

_STUDIES = (
    Study(
        "cases",
        "Figures 5 and 6: the cases side by side",
        [_WITHOUT_A_CHAIN, Sweep("babaei-cases")],
        [*_COSTS_OF_ITERATIONS, Plot("Participants", _CASE, "participants")],
        [
            Finding("Products cost more to trace than components", _is_greater(_PRODUCT_AND_COMPONENT)),
            Finding("A chain of members costs more than one of links", _is_greater(_MEMBER_AND_LINK)),
            _SECOND_IS_CHEAPER,
            Finding("A chain of members has more participants", _is_greater(_MEMBER_AND_LINK, "participants")),
            Finding("A chain of links is denser", _is_greater(_LINK_AND_MEMBER, "density")),
        ],
        query=_METRICS,
        derive=_with_figure_5_cases,
    ),
    Study(
        "hybrids",
        "Figures 7 and 8: the hybrid cases",
        [_WITHOUT_A_CHAIN, Sweep("babaei-hybrids")],
        _COSTS_OF_ITERATIONS,
        [
            Finding("Product tracing is the dearer hybrid", _is_greater({"product-hybrid": "component-hybrid"})),
            _SECOND_IS_CHEAPER,
            Finding(
                "Component tracing has more participants",
                _is_greater({"component-hybrid": "product-hybrid"}, "participants"),
            ),
        ],
        query=_METRICS,
        derive=_with_iterations,
        quick=True,
    ),
    _sensitivity(
        "blocks",
        "Figure 9: the least number of blocks, from 2 to 8",
        "traceability.min_blocks",
        [
            Finding("Cost rises with the number of blocks", _every_case_gets_dearer),
            Finding("It rises more for products", _is_greater(_PRODUCT_AND_COMPONENT, measure=_growth)),
        ],
    ),
    _sensitivity(
        "transparency",
        "Figure 10: the least transparency, up to 20",
        "traceability.min_transparency",
        [
            Finding("Transparency costs more with members than with links", _is_greater(_MEMBER_AND_LINK)),
            Finding("With members, product tracing is the dearer", _is_greater({_PRODUCT_MEMBER: _COMPONENT_MEMBER})),
            Finding("With links, component tracing is the dearer", _is_greater({_COMPONENT_LINK: _PRODUCT_LINK})),
        ],
    ),
    _sensitivity(
        "link-fee",
        "Figure 11: the fee of a link, from 2 to 200",
        "traceability.link_fee",
        [Finding("The fee adds more to product tracing", _is_greater(_PRODUCT_AND_COMPONENT, measure=_growth))],
    ),
    _sensitivity(
        "member-fee",
        "Figure 12: the fee of a member, from 0.001 to 0.1",
        "traceability.member_fee",
        [
            Finding(
                "The fee adds more to product tracing",
                _is_greater({_PRODUCT_MEMBER: _COMPONENT_MEMBER}, measure=_growth),
            )
        ],
        quick=True,
    ),
)

PAPER = Paper(
    "Babaei et al. (2025)",
    "The network's costs, demands and fees are the paper's, from its Appendix B. It leaves out the capacities, the "
    "service level and the transparency scores, which are ours. Costs below are above those of the network with no "
    "chain.",
    _STUDIES,
)
