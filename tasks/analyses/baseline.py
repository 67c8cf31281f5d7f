"""Today's network or flows, priced on the same data as the best plan, and the saving."""

import polars as pl

from greenlane.models.network.today import price_flows
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import Findings, refuse
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.revised import rewritten

_SHOWN = 5
_TOTALS = ("total cost", "emissions")


def analyse(request: PlanRequest, settings: Overrides) -> Analysis:
    instance = request.instance(settings)
    model = instance.settings.model
    inputs = Instance(instance.settings, instance.inputs)
    findings = Findings(request.source.snapshot.files)
    if model == "sourcing" or (model == "routing" and inputs["today_flows"].height):
        raise refuse(f"today's flows cannot be priced in the {model} model", "`analyse regret` keeps a stored design.")
    if inputs["today_flows"].is_empty() and inputs["today_sites"].is_empty():
        raise refuse("the instance does not describe today's network", "Add a today_sites or a today_flows table.")
    _check_sites(inputs, findings)
    if inputs["today_flows"].height:
        # Today's lanes are priced even if the plan may not use them.
        audit = price_flows(request.instance({**settings, "demand.max_distance": None}), inputs, findings)
        (best,) = yield [Case()]
        today_id = None
        today = _measures(audit.tables, audit.emissions)
        remark = "; ".join(audit.violations[:_SHOWN])
    else:
        as_today, unedited = rewritten(request, settings, _only_todays_sites)
        unforced = {"force.open": None, "force.closed": None}
        best, run = yield [Case(), Case(request=as_today, unlisted={**unedited, **unforced})]
        today_id = run.run_id
        remark = run.reason or ""
        today = _measures(run.tables, run.emissions) if run.has_plan else {}
    if not best.has_plan:
        return pl.DataFrame()
    planned = _measures(best.tables, best.emissions)
    measures = [*dict.fromkeys(name for name in (*today, *planned) if name not in _TOTALS), *_TOTALS]
    table = pl.DataFrame(
        {
            "run_id": best.run_id,
            "today_run_id": today_id,
            "measure": measure,
            "today": today.get(measure, 0.0) if today else None,
            "planned": planned.get(measure, 0.0),
            "remark": remark if measure == "total cost" else "",
        }
        for measure in measures
    )
    return table.select(
        pl.exclude("remark"), (pl.col("today").cast(pl.Float64) - pl.col("planned")).alias("saving"), "remark"
    )


def _measures(tables: Frames, emissions: float | None) -> dict[str, float]:
    costs = dict(tables["costs"].iter_rows())
    return costs | dict(zip(_TOTALS, (sum(costs.values()), emissions or 0.0), strict=True))


def _check_sites(inputs: Instance, findings: Findings) -> None:
    today = inputs["today_sites"]
    customers = today.join(inputs["sites"].filter(role="customer"), on="site", how="semi")
    findings.rows("today_sites", customers, "site", "'{site}' is a customer", "List only the facilities that are open.")
    unknown = today.drop_nulls("option").join(inputs["options"], on=["site", "option"], how="anti")
    findings.rows("today_sites", unknown, "option", "'{site}' has no option '{option}'", "Name one of its options.")
    findings.raise_any()


def _only_todays_sites(inputs: Instance) -> Frames:
    today = inputs["today_sites"]
    status = pl.when(pl.col("site").is_in(today["site"].implode())).then(pl.lit("open")).otherwise(pl.lit("closed"))
    tables = {"sites": inputs["sites"].with_columns(status=pl.when(pl.col("role") != "customer").then(status))}
    if "site_overrides" in inputs.tables:
        tables["site_overrides"] = inputs["site_overrides"].with_columns(status=pl.lit(None, pl.String))
    if "expansions" in inputs.tables:
        # Today's network has none, so they add nothing.
        tables["expansions"] = inputs["expansions"].with_columns(pl.col("capacity", "hours", "storage") * 0)
    named = today.drop_nulls("option").select("site", "option")
    if named.height and any(inputs[name]["option"].count() for name in ("site_overrides", "production", "constraints")):
        # Rows name the other options, so those stay listed and a constraint holds today's.
        holding = named.with_columns(
            constraint=pl.format("today's option at {}", "site"), measure=pl.lit("open"), min=1.0
        )
        rows = pl.concat([inputs["constraints"], holding], how="diagonal")
        tables["constraints"] = rows.with_columns(row=pl.int_range(2, pl.len() + 2))
    elif "options" in inputs.tables:
        taken = pl.struct("site", "option").is_in(named.to_struct().implode())
        tables["options"] = inputs["options"].filter(taken | ~pl.col("site").is_in(named["site"].implode()))
    return tables
