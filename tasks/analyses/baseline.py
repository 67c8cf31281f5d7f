"""Today's network or flows, priced on the same data as the best plan, and the saving."""

from dataclasses import dataclass

import polars as pl

from greenlane.models.network.today import price_flows
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import Findings, refuse
from greenlane.schemas.run import Run
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.revised import rewritten

_VIOLATIONS_SHOWN = 5
_TOTALS = ("total cost", "emissions")
# The tables whose rows may name an option.
_NAME_OPTIONS = ("site_overrides", "production", "constraints")


@dataclass(frozen=True)
class _Today:
    """What today's network costs and emits."""

    measures: dict[str, float]  # empty if it has no plan
    remark: str  # the rules that it breaks, or why it has no plan
    run_id: str | None = None  # None if its flows are given, so that nothing was solved


def analyse(request: PlanRequest, settings: Overrides) -> Analysis:
    """Price today's flows as they are; or, if only today's sites are given, the best flows between them."""
    instance = request.instance(settings)
    inputs = Instance(instance.settings, instance.inputs)
    findings = Findings(request.source.snapshot.files)
    _check_today(inputs, findings)
    if inputs["today_flows"].height:
        # Today's lanes are priced even if the plan may not use them.
        with_all_lanes = request.instance({**settings, "demand.max_distance": None})
        audit = price_flows(with_all_lanes, inputs, findings)
        (best,) = yield [Case()]
        violations = "; ".join(audit.violations[:_VIOLATIONS_SHOWN])
        today = _Today(_measures(audit.tables, audit.emissions), violations)
    else:
        as_today, without_edits = rewritten(request, settings, _only_todays_sites)
        unforced = {**without_edits, "force.open": None, "force.closed": None}
        best, run = yield [Case(), Case(request=as_today, unlisted=unforced)]
        measures = _measures(run.tables, run.emissions) if run.has_plan else {}
        today = _Today(measures, run.reason or "", run.run_id)
    if not best.has_plan:
        return pl.DataFrame()
    return _table(today, best)


def _table(today: _Today, best: Run) -> pl.DataFrame:
    """A row for each component of cost, and then the totals."""
    planned = _measures(best.tables, best.emissions)
    components = [name for name in today.measures | planned if name not in _TOTALS]
    rows = []
    for measure in (*components, *_TOTALS):
        row = {
            "run_id": best.run_id,
            "today_run_id": today.run_id,
            "measure": measure,
            "today": today.measures.get(measure, 0.0) if today.measures else None,
            "planned": planned.get(measure, 0.0),
            "remark": today.remark if measure == "total cost" else "",
        }
        rows.append(row)
    saving = pl.col("today").cast(pl.Float64) - pl.col("planned")
    return pl.DataFrame(rows).select(pl.exclude("remark"), saving.alias("saving"), "remark")


def _measures(tables: Frames, emissions: float | None) -> dict[str, float]:
    costs = dict(tables["costs"].iter_rows())
    return costs | {"total cost": sum(costs.values()), "emissions": emissions or 0.0}


def _check_today(inputs: Instance, findings: Findings) -> None:
    model = inputs.settings.model
    has_flows = not inputs["today_flows"].is_empty()
    today = inputs["today_sites"]
    if model == "sourcing" or (model == "routing" and has_flows):
        raise refuse(f"today's flows cannot be priced in the {model} model", "`analyse regret` keeps a stored design.")
    if not has_flows and today.is_empty():
        raise refuse("the instance does not describe today's network", "Add a today_sites or a today_flows table.")
    customers = today.join(inputs["sites"].filter(role="customer"), on="site", how="semi")
    findings.rows("today_sites", customers, "site", "'{site}' is a customer", "List only the facilities that are open.")
    unknown = today.drop_nulls("option").join(inputs["options"], on=["site", "option"], how="anti")
    findings.rows("today_sites", unknown, "option", "'{site}' has no option '{option}'", "Name one of its options.")
    findings.raise_any()


def _only_todays_sites(inputs: Instance) -> Frames:
    """The tables in which today's facilities are open, with today's options, and all others are closed."""
    is_open_today = pl.col("site").is_in(inputs["today_sites"]["site"].implode())
    open_or_closed = pl.when(is_open_today).then(pl.lit("open")).otherwise(pl.lit("closed"))
    status = pl.when(pl.col("role") != "customer").then(open_or_closed)
    tables = {"sites": inputs["sites"].with_columns(status=status)}
    if "site_overrides" in inputs.tables:
        tables["site_overrides"] = inputs["site_overrides"].with_columns(status=pl.lit(None, pl.String))
    if "expansions" in inputs.tables:
        # Today's network has none, so they add nothing.
        tables["expansions"] = inputs["expansions"].with_columns(pl.col("capacity", "hours", "storage") * 0)
    return tables | _only_todays_options(inputs)


def _only_todays_options(inputs: Instance) -> dict[str, pl.DataFrame]:
    todays = inputs["today_sites"].drop_nulls("option").select("site", "option")
    options_are_named = any(inputs[name]["option"].count() for name in _NAME_OPTIONS)
    if todays.height and options_are_named:
        # Rows name the other options, so those stay listed and a constraint holds today's.
        holding = todays.with_columns(
            constraint=pl.format("today's option at {}", "site"),
            measure=pl.lit("open"),
            min=1.0,
        )
        rows = pl.concat([inputs["constraints"], holding], how="diagonal")
        return {"constraints": rows.with_columns(row=pl.int_range(2, pl.len() + 2))}
    if "options" not in inputs.tables:
        return {}
    is_todays = pl.struct("site", "option").is_in(todays.to_struct().implode())
    site_has_one = pl.col("site").is_in(todays["site"].implode())
    return {"options": inputs["options"].filter(is_todays | ~site_has_one)}
