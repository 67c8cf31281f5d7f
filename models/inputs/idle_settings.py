"""Notes for the settings that are given, but that other settings or the tables leave without effect."""

from collections.abc import Iterator, Sequence

from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.overrides import DEFAULTS, changed
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.settings import CAPPED, PRICED

# Some settings, and the end of the sentence "... has no effect".
Idle = tuple[Sequence[str], str]
_CONFIDENCES = [f"uncertainty.{role}_confidence" for role in (*FACILITY_ROLES, "demand")]


def note_idle_settings(instance: Instance, findings: Findings) -> None:
    """`instance` holds the validated input tables, and its `uncertainty.method` has been chosen."""
    given = set(changed(instance.settings))
    for rules in (_carbon, _uncertainty, _demand, _limits, _traceability, _methods):
        for keys, cause in rules(instance):
            if idle := [key for key in keys if key in given]:
                verb = "has" if len(idle) == 1 else "have"
                findings.note(f"{listing(idle, len(idle))} {verb} no effect {cause}.")
                given -= set(idle)
    _note_unused_quotas(instance, findings)
    _note_free_shortage(instance, findings)


def _carbon(instance: Instance) -> Iterator[Idle]:
    carbon = instance.settings.carbon
    under_policy = f"under carbon.policy '{carbon.policy}'"
    policies = {"price": PRICED, "sell_price": ("trade",), "cap": CAPPED, "buy_limit": ("offset", "trade")}
    unused = [name for name, users in policies.items() if carbon.policy not in users]
    yield [f"carbon.{name}" for name in unused], under_policy
    if carbon.scope == "site":
        yield ["carbon.cap", "carbon.buy_limit"], "while carbon.scope is site: each site has its quota and buy_limit"


def _uncertainty(instance: Instance) -> Iterator[Idle]:
    uncertainty = instance.settings.uncertainty
    under_method = f"while uncertainty.method is {uncertainty.method}"
    if uncertainty.method != "chance":
        yield ["uncertainty.confidence", *_CONFIDENCES], f"{under_method}, not chance"
    absent = _absent_roles(instance)
    for role in absent:
        yield [f"uncertainty.{role}_confidence"], f"without a {role}"
    bound = [role for role in (*FACILITY_ROLES, "demand") if role not in absent]
    if all(getattr(uncertainty, f"{role}_confidence") is not None for role in bound):
        yield ["uncertainty.confidence"], "while demand and every role have a confidence of their own"
    if uncertainty.method != "stochastic":
        names = ("recourse", "scenario_factor", "cvar_weight", "cvar_level")
        keys = [*(f"uncertainty.{name}" for name in names), "robust.spread_weight"]
        yield keys, under_method if instance["scenarios"].height or uncertainty.samples else "without scenarios"
    if not uncertainty.cvar_weight:
        yield ["uncertainty.cvar_level"], "while uncertainty.cvar_weight is 0"
    if not uncertainty.samples:
        yield ["uncertainty.seed"], "without uncertainty.samples"


def _demand(instance: Instance) -> Iterator[Idle]:
    settings = instance.settings
    must_serve_all = settings.demand.service_level == 1 and not _has_values(instance, "demand", "service_level")
    if must_serve_all and not settings.uncertainty.is_committed:
        yield ["demand.shortage_cost"], "while demand.service_level is 1"


def _limits(instance: Instance) -> Iterator[Idle]:
    for role in _absent_roles(instance):
        yield [f"limits.max_{role}s"], f"without a {role}"


def _traceability(instance: Instance) -> Iterator[Idle]:
    rules = instance.settings.traceability
    under_case = f"while traceability.case is {rules.case}"
    if rules.case == "none":
        yield _section("traceability"), under_case
    elif not rules.has_members:
        yield ["traceability.member_fee"], f"{under_case}, which has no members"


def _methods(instance: Instance) -> Iterator[Idle]:
    settings = instance.settings
    if settings.solver.method != "branch-and-efficiency":
        yield _section("efficiency"), "unless solver.method is branch-and-efficiency"
    if not settings.goals.enabled:
        yield _section("goals"), "unless goals.enabled is true"


def _note_unused_quotas(instance: Instance, findings: Findings) -> None:
    carbon = instance.settings.carbon
    if carbon.policy in CAPPED and carbon.scope == "network" and _has_values(instance, "sites", "quota"):
        findings.note(f"The quotas in {findings.file('sites')} have no effect while carbon.scope is network.")


def _note_free_shortage(instance: Instance, findings: Findings) -> None:
    rules = instance.settings.demand
    if instance.settings.model != "network" or rules.shortage_cost is not None:
        return
    if rules.least_share == 1 and not _has_values(instance, "demand", "service_level"):
        return
    rows = instance["demand"]
    may_lack = rows["service_level"].fill_null(rules.least_share) < 1
    priced_products = instance["products"].drop_nulls("shortage_cost")["product"]
    has_own_price = rows["shortage_cost"].is_not_null() | (rows["price"] > 0)
    is_priced = has_own_price | rows["product"].is_in(priced_products.implode())
    if (may_lack & ~is_priced.fill_null(False)).any():
        findings.note(
            "A service level below 1 with no shortage cost lets the plan drop demand for free, so it delivers only "
            "the least allowed. Set demand.shortage_cost to charge for the rest."
        )


def _absent_roles(instance: Instance) -> list[str]:
    present = set(instance["sites"]["role"].to_list())
    return [role for role in FACILITY_ROLES if role not in present]


def _has_values(instance: Instance, table: str, column: str) -> bool:
    return instance[table][column].null_count() < instance[table].height


def _section(name: str) -> list[str]:
    return [key for key in DEFAULTS if key.startswith(f"{name}.")]
