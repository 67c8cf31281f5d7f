"""Resolves the input tables for the network model."""

from dataclasses import replace

import polars as pl

from greenlane.models.carbon.accounts import resolve_accounts
from greenlane.models.inputs.demand import product_names, resolve_demand, resolve_scenarios
from greenlane.models.inputs.lanes import resolve_lanes
from greenlane.models.inputs.sites import resolve_facilities, roles_present
from greenlane.models.network.reach import cut_off
from greenlane.models.network.uncertain import treat_uncertainty
from greenlane.models.traceability.inputs import check_traceability
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import LANE
from greenlane.schemas.problems import Findings, listing

HONOURS = ("demand.", "limits.", "replan.", "uncertainty.", "traceability.", "efficiency.")
METHODS = ("milp", "benders", "primal-decomposition", "greedy", "branch-and-efficiency")


def prepare(instance: Instance, findings: Findings) -> Instance:
    """Gives the tables facilities, options, lanes, demand, forecast, scenarios and accounts."""
    settings = instance.settings
    _check_settings(instance, findings)
    facilities, options = resolve_facilities(instance, findings)
    products = product_names(instance)
    scenarios = resolve_scenarios(instance, findings)
    demand, forecast = resolve_demand(instance, scenarios, products, findings)
    lanes = resolve_lanes(instance, [*roles_present(instance), "customer"], products, findings)
    usable, longest = _with_complaints(_usable(lanes, instance), instance), settings.demand.max_distance
    too_long = pl.lit(False) if longest is None else pl.col("to_customer") & (pl.col("distance") > longest)
    check_traceability(instance, lanes, findings)
    tables = {
        "facilities": facilities,
        "options": options,
        "lanes": usable.filter(~too_long),
        "distant_lanes": usable.filter(too_long),
        "demand": demand,
        "forecast": forecast,
        "scenarios": scenarios,
        "accounts": resolve_accounts(settings.carbon, facilities, findings),
    }
    if settings.uncertainty.keep_first_stage and instance.kept is not None:
        tables |= _first_stage(instance, instance.kept, tables["lanes"])
    tables = treat_uncertainty(instance, tables, findings)
    if "lanes" in instance.tables or instance["modes"].height:
        wanted = (
            pl.concat([tables["demand"], tables["forecast"]]) if settings.uncertainty.is_committed else tables["demand"]
        )
        _check_reach(wanted, lanes, facilities, findings)
    return replace(instance, tables=tables)


def _check_settings(instance: Instance, findings: Findings) -> None:
    settings, sites = instance.settings, instance["sites"]
    if settings.solver.method == "primal-decomposition" and "depot" not in roles_present(instance):
        message = "primal-decomposition splits the network by depot, and there is none"
        findings.setting("solver.method", message, "Use auto.")
    if settings.uncertainty.keep_first_stage and instance.kept is None:
        findings.note("No design is kept in this run, so uncertainty.keep_first_stage has no effect.")
    for name, holders in (("training_hours", sites.filter(role="supplier")), ("complaint_rate", sites)):
        if getattr(settings.limits, name) is not None and not holders[name].is_not_null().any():
            who = "supplier" if name == "training_hours" else "site"
            findings.setting(f"limits.{name}", f"no {who} has a {name}", f"Fill in {name} in sites, or drop the limit.")
    untrained = sites.filter((pl.col("role") != "supplier") & (pl.col("training_hours") > 0))
    if untrained.height:
        findings.note(f"Only suppliers use training_hours; those of {listing(untrained['site'])} have no effect.")


def _check_reach(demand: pl.DataFrame, lanes: pl.DataFrame, facilities: pl.DataFrame, findings: Findings) -> None:
    if facilities.is_empty():
        return
    source = facilities.filter("is_source")["role"][0]
    stranded = cut_off(demand, lanes, facilities).unique(["customer", "product"], keep="first", maintain_order=True)
    findings.rows(
        "demand",
        stranded.with_columns(goods=pl.when(pl.col("product") != "").then(" with " + pl.col("product")).fill_null("")),
        "customer",
        f"no lane reaches customer '{{customer}}'{{goods}} from any {source}",
        "Add a lane that does, or remove the demand.",
    )


def _usable(lanes: pl.DataFrame, instance: Instance) -> pl.DataFrame:
    """Drop the lanes that are not in a kept design; `is_kept` marks those that must stay open."""
    if instance.kept is None:
        return lanes.with_columns(is_kept=False)
    charged = pl.col("fixed_cost") > 0
    lanes = lanes.with_columns(
        is_kept=charged & pl.struct(LANE).is_in(lanes_in_use(instance.kept).to_struct().implode())
    )
    return lanes.filter(pl.col("is_kept") | ~charged)


def _first_stage(instance: Instance, kept: Frames, lanes: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """What `keep_first_stage` adds to a kept design: the baseline, and no other lane to a single-sourced customer."""
    if instance.settings.demand.single_source:
        used = lanes_in_use(kept)
        assigned = pl.col("to_customer") & pl.col("destination").is_in(used["destination"].implode())
        lanes = lanes.filter(~assigned | pl.struct(LANE).is_in(used.to_struct().implode()))
    return {"lanes": lanes} | ({"pinned_baseline": kept["commitments"]} if "commitments" in kept else {})


def lanes_in_use(results: Frames) -> pl.DataFrame:
    """The lanes that an earlier run opened or shipped on."""
    used = [results[name].select(LANE) for name in ("open_lanes", "flows", "commitments") if name in results]
    return pl.concat([pl.DataFrame(schema=dict.fromkeys(LANE, pl.String)), *used]).unique()


def _with_complaints(lanes: pl.DataFrame, instance: Instance) -> pl.DataFrame:
    """A delivery draws complaints at the rate of its customer plus that of the site it comes from."""
    sites = instance["sites"].drop_nulls("complaint_rate")
    sender, receiver = (
        pl.col(end).replace_strict(sites["site"], sites["complaint_rate"], default=0.0, return_dtype=pl.Float64)
        for end in ("origin", "destination")
    )
    return lanes.with_columns(complaint_rate=(sender + receiver) * pl.col("to_customer"))
