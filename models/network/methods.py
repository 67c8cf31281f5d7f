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

FeatureTest = Callable[[Network], bool]


def _has_rows(table: str) -> FeatureTest:
    return lambda network: network.instance[table].height > 0


def _has_terms_in_demand(network: Network) -> bool:
    demand = network.instance.given("demand")
    columns = ("price", "shortage_cost", "service_level")
    return any(demand[column].count() for column in columns)


def _has_tiers(network: Network) -> bool:
    names_tiers = pl.col("tiers").is_not_null()
    return any(network.has_any(table, names_tiers) for table in ("facilities", "lanes", "production"))


def _has_whole_trips(network: Network) -> bool:
    if "trip_load" not in network.instance["lanes"].columns:
        return False
    return network.has_any("lanes", pl.col("trip_load").is_not_null())


def _has_production_setups(network: Network) -> bool:
    has_fixed_cost = pl.col("fixed_cost") > 0
    has_least_quantity = pl.col("min_quantity") > 0
    return network.has_any("production", has_fixed_cost | has_least_quantity)


def _has_zero_or_min(network: Network) -> bool:
    return any(rule.zero_or_min and rule.measure != "open" for rule in network.rules)


def _scenarios_change_more_than_demand(network: Network) -> bool:
    carbon_factors = network.instance["scenarios"]["carbon_factor"]
    return any(network.variants) or carbon_factors.n_unique() > 1


def _has_facility_that_is_a_customer(network: Network) -> bool:
    customers = network.instance["customers"]["customer"]
    return bool(customers.is_in(network.sites).any())


def has_single_sourcing(network: Network) -> bool:
    """Whether any customer must be served over one lane."""
    return network.has_any("customers", pl.col("single_source"))


# What the papers' networks do not have. Each is worded to follow "cannot be combined with".
FEATURES: dict[str, FeatureTest] = {
    "periods": lambda network: len(network.periods) > 1,
    "production": _has_rows("production"),
    "expansions": _has_rows("expansions"),
    "inventory": _has_rows("inventory"),
    "constraints": _has_rows("constraints"),
    "tiers": _has_tiers,
    "whole trips": _has_whole_trips,
    "a fixed cost or least quantity of production": _has_production_setups,
    "zero_or_min": _has_zero_or_min,
    "prices, shortage costs or service levels in demand": _has_terms_in_demand,
    "scenarios of more than demand": _scenarios_change_more_than_demand,
    "carbon.banking": lambda network: network.settings.carbon.banking,
    "a name that is both a facility and a customer": _has_facility_that_is_a_customer,
    "extra_constraints": lambda network: network.instance.extra_constraints is not None,
}
# A forward allocation is one set of flows of one product, which may split anywhere.
_BEYOND_ONE_ALLOCATION: dict[str, FeatureTest] = {
    "several products": lambda network: len(network.products) > 1,
    "several scenarios": lambda network: network.instance["scenarios"].height > 1,
    "committed recourse": lambda network: network.settings.uncertainty.is_committed,
    "single sourcing": has_single_sourcing,
}
_TESTS = FEATURES | _BEYOND_ONE_ALLOCATION

# Benders needs each scenario to be a linear program.
_WHOLE_NUMBERS_IN_SCENARIOS = frozenset(
    {"tiers", "whole trips", "a fixed cost or least quantity of production", "zero_or_min", "extra_constraints"}
)
# The papers' own methods and models are for the papers' networks.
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
    "greedy-forward": frozenset(_TESTS),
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
    if settings.solver.name != "highs" or _settings_beyond_large(settings) or instance.extra_constraints is not None:
        return False
    periods = instance["periods"].height
    most_flows = instance["lanes"].height * instance["products"].height * periods
    if most_flows < _MANY_DELIVERIES:
        return False
    # Benders builds one scenario only, so with many it stays ahead for longer.
    has_many_scenarios = instance["scenarios"].height >= FEW_SCENARIOS
    # Over several periods `milp` has its own cuts and first plan, and so stays ahead for longer too.
    multiple = 10 if has_many_scenarios else min(periods, 3)
    return estimate_flows(instance).deliveries >= multiple * _MANY_DELIVERIES


def check_combinations(network: Network, findings: Findings) -> None:
    """Report a method or a setting that cannot take the network's features, or its size."""
    settings = network.settings
    method = settings.solver.method

    def check(key: str, value: str, unsupported: frozenset[str], remedy: str) -> None:
        if present := _present(unsupported, network):
            findings.setting(key, f"'{value}' cannot be combined with {listing(present, len(present))}", remedy)

    check("solver.method", method, UNSUPPORTED.get(method, frozenset()), "Use auto.")
    if settings.uncertainty.is_committed:
        check("uncertainty.recourse", "committed", _BEYOND_THE_PAPERS, "Use the recourse 'demand'.")
    if settings.traceability.case != "none":
        check("traceability.case", settings.traceability.case, _BEYOND_A_CHAIN, "Set it to none.")

    beyond_large = _settings_beyond_large(settings)
    if method == "large" and beyond_large:
        findings.setting("solver.method", f"'large' cannot be combined with {listing(beyond_large)}", "Use auto.")
    may_use_large = settings.solver.name == "highs" and not beyond_large and not obstacles_to("large", network)
    check_memory(network.instance, _leanest_method(network), findings, may_use_large=may_use_large)

    has_depots = network.has_any("facilities", pl.col("role") == "depot")
    if method == "primal-decomposition" and not has_depots:
        findings.setting("solver.method", f"{method} splits the network by depot, and there is none", "Use auto.")


def _leanest_method(network: Network) -> str:
    """The method asked for or, of those that `auto` may choose, the one that needs the least memory."""
    solver = network.settings.solver
    if uses_large(network.instance):
        return "large"
    if solver.method != "auto":
        return solver.method
    has_scenarios = network.instance["scenarios"].height > 1
    if has_scenarios and solver.name == "highs" and not obstacles_to("benders", network):
        return "benders"
    return "milp"


def _settings_beyond_large(settings: Settings) -> list[str]:
    """The settings in use that add variables of their own for every delivery."""
    in_use = []
    if settings.uncertainty.is_committed:
        in_use.append("committed recourse")
    if settings.traceability.case != "none":
        in_use.append("traceability")
    return in_use


def _present(features: frozenset[str], network: Network) -> list[str]:
    return [name for name, is_present in _TESTS.items() if name in features and is_present(network)]
