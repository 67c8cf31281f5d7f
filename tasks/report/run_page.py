"""The report of one run."""

from collections.abc import Iterator

import polars as pl

from greenlane.schemas.overrides import DEFAULTS, flatten
from greenlane.schemas.run import Run
from greenlane.tasks.report import breakdowns, period_charts, purchases, roadmap, service
from greenlane.tasks.report.headline import headline
from greenlane.tasks.report.model_reports import report_for
from greenlane.tasks.report.page import Page, Panel, Table
from greenlane.tasks.report.phrases import in_words
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.report.scenario_charts import scenario_spread
from greenlane.tasks.roadmap import spans_time
from greenlane.tasks.wording import percent, sentence
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.sweeps import as_text
from greenlane.warehouse.views import meanings

_NO_PLAN = {
    "infeasible": "No plan is possible",
    "no_solution": "No plan was found",
    "failed": "The run failed",
}
# The result tables that are shown open, with their titles. Any other is folded, after these.
_OPEN_TABLES = {
    "blocks": "Members and links on the chain",
    "goals": "Goals",
    "orders": "Orders",
    "production": "What is made and bought",
    "constraint_results": "Your constraints",
    "expansions": "Expansions",
    "changes": "Changes from the plan before",
    "mends": "What would give a plan",
}
# Charts show these, or they are too long to be read on a page.
_UNLISTED = {"costs", "facilities", "flows", "service", "carbon_accounts", "routes", "stock", "scenario_costs"}
_UNLISTED_FOR_ONE_PERIOD = {"facility_periods", "period_costs"}


def run_page(connection: Connection, run: Run) -> Page:
    """A run's plan, or the reason why it has none."""
    subject = f"Run {run.run_id} of {run.instance}"
    notes = Table("Notes on the input", pl.DataFrame({"note": run.notes}), folded=True)
    tables = [*_result_tables(connection, run), _settings(run), notes]
    if not run.has_plan:
        reason = sentence(run.reason or "")
        return Page(subject, run.created_at, _NO_PLAN[run.status], reason, [], tables)
    plan = StoredPlan.load(connection, run)
    decision = report_for(run).decision(plan)
    return Page(
        subject=subject,
        when=run.created_at,
        decision=decision.line,
        detail=decision.detail,
        figures=headline(run),
        panels=[*_panels(plan), *tables],
        warnings=list(_warnings(plan)),
    )


def _panels(plan: StoredPlan) -> Iterator[Panel]:
    if plan.spans_time:
        yield from roadmap.timeline(plan)
        yield from period_charts.by_period(plan)
    if chart := report_for(plan.run).map(plan):
        yield chart
    yield from breakdowns.components(plan)
    yield from purchases.over_time(plan)
    yield from scenario_spread(plan)
    yield from breakdowns.utilisation(plan)
    if plan.spans_time:
        yield roadmap.event_table(plan)
    else:
        opened = plan.tables["facilities"].filter("is_open")
        yield Table("Open sites", opened.drop("is_open"), wide=False)
    if "facility_periods" in plan.tables:
        yield from service.distance_bands(plan)
        yield service.product_footprints(plan)
    yield from breakdowns.carbon_accounts(plan)
    routes = plan.routes()
    if routes is not None:
        yield Table("Routes", routes.with_columns(pl.col("stops").list.join(" → ")))


def _result_tables(connection: Connection, run: Run) -> Iterator[Table]:
    unlisted = set(_UNLISTED)
    if not spans_time(run):
        unlisted |= _UNLISTED_FOR_ONE_PERIOD
    if "facility_periods" in run.tables:
        # No chart shows the stock of each facility.
        unlisted.remove("stock")
    open_first = sorted(run.tables, key=lambda name: name not in _OPEN_TABLES)
    for name in open_first:
        if name not in unlisted:
            yield Table(
                _OPEN_TABLES.get(name, in_words(name)),
                run.tables[name],
                meanings=meanings(connection, name),
                folded=name not in _OPEN_TABLES,
            )


def _settings(run: Run) -> Table:
    names = []
    values = []
    for name, value in flatten(run.settings).items():
        if value not in (DEFAULTS.get(name), None):
            names.append(name)
            values.append(as_text(value))
    note = f"Those that differ from the defaults. Solved by {run.method} in {run.seconds:.1f} s."
    return Table("Settings", pl.DataFrame({"setting": names, "value": values}), note, folded=True)


def _warnings(plan: StoredPlan) -> Iterator[str]:
    run = plan.run
    if run.status != "optimal":
        if "goals" in run.tables:
            yield "This plan passed its audit, but is not proven the best for its goals."
        else:
            claim = "may exist" if run.gap is None else f"may cost up to {percent(run.gap)} less"
            yield f"This plan passed its audit, but is not proven the cheapest: a better one {claim}."
    if unserved := plan.unserved_share():
        demand = "expected demand" if plan.is_uncertain else "demand"
        yield f"The plan leaves {percent(unserved)} of {demand} unserved."
