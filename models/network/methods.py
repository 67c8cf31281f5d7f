"""What each method of the network model can solve."""

from collections.abc import Callable

import polars as pl

from greenlane.models.inputs.size import estimate_flows
from greenlane.models.network.data import Network
from greenlane.models.network.memory import check_memory
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.settings import Settings

FEW_SCENARIOS = 5
_MANY_DELIVERIES = 10_000


def _has_rows(table: str) -> Callable[[Network], bool]:
    return lambda network: network.instance[table].height > 0


def _has_own_terms(network: Network) -> bool:
    demand = network.instance.given("demand")
    return any(demand[column].is_not_null().any() for column in ("price", "shortage_cost", "service_level"))


def _has_tiers(network: Network) -> bool:
    return any(network.has_any(table, pl.col("tiers").is_not_null()) for table in ("facilities", "lanes", "production"))


def _has_twins(network: Network) -> bool:
    return bool(network.instance["customers"]["customer"].is_in(network.sites).any())


# Each is worded to follow "cannot be combined with".
FEATURES: dict[str, Callable[[Network], bool]] = {
    "periods": lambda network: len(network.periods) > 1,
    "production": _has_rows("production"),
    "expansions": _has_rows("expansions"),
    "inventory": _has_rows("inventory"),
    "constraints": _has_rows("constraints"),
    "tiers": _has_tiers,
    "whole trips": lambda network: (
        "trip_load" in network.instance["lanes"].columns and network.has_any("lanes", pl.col("trip_load").is_not_null())
    ),
    "a fixed cost or least quantity of production": lambda network: network.has_any(
        "production", (pl.col("fixed_cost") > 0) | (pl.col("min_quantity") > 0)
    ),
    "zero_or_min": lambda network: any(rule.zero_or_min and rule.measure != "open" for rule in network.rules),
    "prices, shortage costs or service levels in demand": _has_own_terms,
    "scenarios of more than demand": lambda network: (
        any(network.variants) or network.instance["scenarios"]["carbon_factor"].n_unique() > 1
    ),
    "carbon.banking": lambda network: network.settings.carbon.banking,
    "a name that is both a facility and a customer": _has_twins,
    "extra_constraints": lambda network: network.instance.extra_constraints is not None,
}

# Benders needs each scenario to be a linear program.
_WHOLE_NUMBERS_IN_SCENARIOS = frozenset(
    {"tiers", "whole trips", "a fixed cost or least quantity of production", "zero_or_min", "extra_constraints"}
)
# The papers' own methods and blocks are for the papers' networks.
_BEYOND_THE_PAPERS = frozenset(FEATURES)
_BEYOND_A_CHAIN = frozenset(
    {"periods", "scenarios of more than demand", "a name that is both a facility and a customer"}
)

UNSUPPORTED: dict[str, frozenset[str]] = {
    "milp": frozenset(),
    "large": frozenset({"extra_constraints"}),
    "benders": _WHOLE_NUMBERS_IN_SCENARIOS,
    "primal-decomposition": _BEYOND_THE_PAPERS,
    "greedy": _BEYOND_THE_PAPERS,
    "branch-and-efficiency": _BEYOND_A_CHAIN,
}


def obstacles_to(method: str, network: Network) -> list[str]:
    """The features of the network that a method cannot solve."""
    return _present(UNSUPPORTED.get(method, frozenset()), network)


def uses_large(instance: Instance) -> bool:
    """Whether a prepared instance is solved by `large`: because it says so, or under `auto` for its many deliveries."""
    settings = instance.settings
    if settings.solver.method != "auto":
        return settings.solver.method == "large"
    if settings.solver.name != "highs" or _blocks_in_use(settings) or instance.extra_constraints is not None:
        return False
    if instance["lanes"].height * instance["products"].height * instance["periods"].height < _MANY_DELIVERIES:
        return False
    # Benders builds one scenario only, so with many it stays ahead for longer.
    has_many_scenarios = instance["scenarios"].height >= FEW_SCENARIOS
    # Over several periods `milp` has its own cuts and first plan, and so stays ahead for longer too.
    multiple = 10 if has_many_scenarios else min(instance["periods"].height, 3)
    return estimate_flows(instance).deliveries >= multiple * _MANY_DELIVERIES


def _leanest(network: Network) -> str:
    """The method asked for or, of those that `auto` may choose, the one that needs the least memory."""
    solver = network.settings.solver
    if uses_large(network.instance):
        return "large"
    if solver.method != "auto":
        return solver.method
    has_scenarios = network.instance["scenarios"].height > 1
    return "benders" if has_scenarios and solver.name == "highs" and not obstacles_to("benders", network) else "milp"


def _blocks_in_use(settings: Settings) -> list[str]:
    """The papers' blocks, which have variables of their own for every delivery."""
    blocks = {
        "committed recourse": settings.uncertainty.is_committed,
        "traceability": settings.traceability.case != "none",
    }
    return [name for name, is_used in blocks.items() if is_used]


def _present(features: frozenset[str], network: Network) -> list[str]:
    return [name for name, is_present in FEATURES.items() if name in features and is_present(network)]


def check_combinations(network: Network, findings: Findings) -> None:
    """Report a method, or a block of a paper, that cannot take the network's features."""
    settings = network.settings
    method = settings.solver.method
    choices = [("solver.method", method, UNSUPPORTED.get(method, frozenset()), "Use auto.")]
    if settings.uncertainty.is_committed:
        choices.append(("uncertainty.recourse", "committed", _BEYOND_THE_PAPERS, "Use the recourse 'demand'."))
    if settings.traceability.case != "none":
        choices.append(("traceability.case", settings.traceability.case, _BEYOND_A_CHAIN, "Set it to none."))
    for key, value, unsupported, remedy in choices:
        if present := _present(unsupported, network):
            findings.setting(key, f"'{value}' cannot be combined with {listing(present, len(present))}", remedy)
    if method == "large" and (blocks := _blocks_in_use(settings)):
        findings.setting("solver.method", f"'large' cannot be combined with {listing(blocks)}", "Use auto.")
    may_use_large = settings.solver.name == "highs" and not (_blocks_in_use(settings) or obstacles_to("large", network))
    check_memory(network.instance, _leanest(network), findings, may_use_large=may_use_large)
    has_depots = network.has_any("facilities", pl.col("role") == "depot")
    if method == "primal-decomposition" and not has_depots:
        findings.setting("solver.method", f"{method} splits the network by depot, and there is none", "Use auto.")
