"""Resolves and checks the `robust.*` settings, and the deviations that `sites` gives in their place."""

import polars as pl

from greenlane.models.inputs.sites import roles_present
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing

# The roles whose outgoing freight each kind of protection covers.
_SENDERS = {"delivery": ("depot", "customer"), "supply": ("plant",)}


def resolve_deviations(instance: Instance, findings: Findings) -> pl.DataFrame:
    """Each site's `delivery_deviation` and `supply_deviation`: its own, or else the setting."""
    robust = instance.settings.robust
    _note_idle(instance, "delivery", robust.delivery_budget, robust.delivery_deviation, findings)
    _note_idle(instance, "supply", robust.supply_budget, robust.supply_deviation, findings)
    if robust.supply_budget and "plant" not in roles_present(instance):
        findings.note("There are no plants, so robust.supply_budget has no lanes to protect.")
    if robust.delivery_budget and not instance["vehicles"]["cost_rate"].sum():
        findings.note("No vehicle has a cost_rate, so robust.delivery_budget has no freight to protect.")
    return instance["sites"].select(
        "site",
        pl.col("delivery_deviation").fill_null(robust.delivery_deviation),
        pl.col("supply_deviation").fill_null(robust.supply_deviation),
    )


def shares_worst_case(prepared: Instance) -> bool:
    """Whether several scenarios share a worst case. With one scenario or no budget, sharing changes nothing."""
    robust = prepared.settings.robust
    has_budget = robust.delivery_budget > 0 or robust.supply_budget > 0
    possible = prepared["scenarios"].filter(pl.col("probability") > 0)
    return robust.protection == "shared" and has_budget and possible.height > 1


def check_sharing(prepared: Instance, findings: Findings) -> None:
    """Refuse a method that cannot share the worst case, or note that there is none to share."""
    settings = prepared.settings
    method = settings.solver.method
    if not shares_worst_case(prepared):
        if settings.robust.protection == "shared":
            findings.note("robust.protection has no effect without a robust budget and several scenarios.")
    elif method not in ("auto", "milp"):
        message = f"{method} plans each scenario on its own, so it cannot honour robust.protection 'shared'"
        findings.setting("solver.method", message, "Use auto or milp, or set robust.protection to separate.")


def _note_idle(instance: Instance, kind: str, budget: float, default: float, findings: Findings) -> None:
    """Note the budget, the default deviation and the sites' own deviations of one kind, where they have no effect."""
    column = f"{kind}_deviation"
    sites = instance["sites"]
    in_sites = f"The {column} in {findings.file('sites')}"
    is_sender = pl.col("role").is_in(_SENDERS[kind])
    misplaced = sites.filter(~is_sender, pl.col(column) > 0)
    if misplaced.height:
        senders = " or ".join(_SENDERS[kind])
        findings.note(f"{in_sites} has no effect for {listing(misplaced['site'])}: it applies only to a {senders}.")

    own = sites.filter(is_sender)[column]
    has_own = bool((own > 0).any())
    all_have_own = own.len() > 0 and not own.has_nulls()
    if not budget:
        if default:
            findings.note(f"robust.{column} has no effect while robust.{kind}_budget is 0.")
        if has_own:
            findings.note(f"{in_sites} has no effect while robust.{kind}_budget is 0.")
    elif default and all_have_own:
        findings.note(f"robust.{column} has no effect, as every site has a {column} of its own.")
    elif not default and not has_own:
        findings.note(f"robust.{kind}_budget has no effect while robust.{column} is 0.")
