"""The footprint report of a run, in the order that ISO 14083 asks for."""

from collections.abc import Iterator

import polars as pl

from greenlane.schemas import desnz
from greenlane.schemas.overrides import changed
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.schemas.studies import NAME_SETTINGS
from greenlane.tasks.report.charts import AMBER, BLUE, GREEN, bars, one_series
from greenlane.tasks.report.footprint import Footprint
from greenlane.tasks.report.footprint_sources import sources_by_mode
from greenlane.tasks.report.model_reports import report_for
from greenlane.tasks.report.page import Chart, Figure, Page, Panel, Table
from greenlane.tasks.report.plan import StoredPlan, stored_input
from greenlane.tasks.roadmap import periods_of
from greenlane.tasks.wording import counted, number, with_unit
from greenlane.warehouse.connection import Connection

_SCOPES = {1: "own sites and vehicles", 2: "purchased electricity", 3: "suppliers and paid transport"}
_COLOURS = {1: AMBER, 2: BLUE, 3: GREEN}
_CATEGORIES = {"3.1": "3.1 Purchased goods and services", "3.4": "3.4 Upstream transportation and distribution"}
_INPUT_CHANGING_SETTINGS = (*NAME_SETTINGS, "scale.")
_MOST_EMITTERS = 10
_MODELLED = (
    "These figures are modelled from a plan, and are not measured. The layout follows ISO 14083, "
    "but the report is not certified or verified against that or any other standard."
)
_DETOURS = (
    "Greenlane adds nothing to a distance but the mode's detour. As secondary sources quote the GLEC Framework, "
    "planned distances are raised by 5% for road, 15% for sea and 95 km for air; set detour to follow it."
)


def footprint_page(connection: Connection, run: Run) -> Page:
    """A run's emissions by scope, mode and hub, with what they cover and how they were worked out."""
    _check(run)
    instance = stored_input(connection, run)
    plan = StoredPlan.of(run, instance)
    footprint = Footprint(plan, instance)
    unit = plan.unit("emissions")
    coverage = pl.DataFrame(list(_coverage(footprint)), ["item", "what is covered"], orient="row")
    panels = [
        Table("Scope and period", coverage),
        *_breakdowns(footprint, unit),
        _by_mode(footprint, unit),
        _by_hub(footprint, unit),
        _sources(footprint),
        Table("What is left out", pl.DataFrame({"not counted": footprint.left_out()})),
    ]
    verb = "is expected to emit" if plan.is_uncertain else "emits"
    return Page(
        subject=f"Footprint of run {run.run_id} of {run.instance}",
        when=run.created_at,
        decision=f"The plan {verb} {number(run.emissions, unit)}",
        detail=_MODELLED,
        figures=list(_figures(footprint, unit)),
        panels=panels,
    )


def _check(run: Run) -> None:
    if not run.has_plan:
        raise refuse(f"run {run.run_id} has no plan: it ended {run.status}", "Name a run that is optimal or feasible.")
    if not report_for(run).has_footprint:
        message = f"the {run.settings['model']} model does not divide its emissions by scope"
        raise refuse(message, "`greenlane report` without --footprint shows its emissions.")
    if not run.emissions:
        raise refuse(f"run {run.run_id} emits nothing", "Give its modes a factor, or its sites and lanes emissions.")
    if "emissions" not in run.tables:
        message = f"run {run.run_id} was stored without its emissions by scope"
        raise refuse(message, f"Solve it again with `greenlane plan {run.run_id}`.")


def _figures(footprint: Footprint, unit: str) -> Iterator[Figure]:
    by_scope = dict(footprint.by("scope").rows())
    for scope, meaning in _SCOPES.items():
        yield Figure(f"Scope {scope}", number(by_scope.get(scope, 0.0)), unit, meaning)
    activity = footprint.by_mode()["activity"]
    if activity.len() and not activity.has_nulls():
        yield Figure("Transport activity", number(float(activity.sum())), footprint.units.activity)


def _coverage(footprint: Footprint) -> Iterator[tuple[str, str]]:
    """Each item of the report's scope, and what it covers."""
    plan = footprint.plan
    settings = footprint.instance.settings
    roles = footprint.by_hub()["role"].value_counts().sort("role")
    sites = ", ".join(counted(count, role) for role, count in roles.rows())
    yield "Boundary", f"The plan's open facilities ({sites}), and all transport from them up to the customers."
    yield "Period", _period_covered(plan)
    if plan.is_uncertain:
        yield "Scenarios", f"The mean of {plan.scenarios.height:,} scenarios, weighted by their probability."
    variations = []
    for key, value in changed(settings).items():
        if key.startswith(_INPUT_CHANGING_SETTINGS):
            variations.append(f"{key} = {value}")
    if variations:
        yield "Changes to the input", "; ".join(variations)
    if len(settings.carbon.counted_scopes) < len(_SCOPES):
        yield "Carbon policy", f"It counts the scopes {settings.carbon.scopes}. This report counts all three."
    if footprint.units.activity != "tonne-km":
        yield "Units", "The instance's own. Set units.weight, units.distance and units.emissions for tonne-km."
    yield "Data", "Planned weights and distances, with default or the user's own factors. None of it is primary data."


def _period_covered(plan: StoredPlan) -> str:
    periods = periods_of(plan.run)
    if not periods:
        return "The one period that the demand table describes."
    if len(periods) == 1:
        return periods[0]
    return f"{periods[0]} to {periods[-1]}: the sum of {len(periods)} periods, not discounted."


def _breakdowns(footprint: Footprint, unit: str) -> Iterator[Panel]:
    key = ("scope", "category", "source")
    sources = footprint.by(*key).sort(key)
    yield _scope_bars(sources, unit)
    yield _largest_emitters(footprint, unit)
    emissions = pl.col("emissions")
    shown = sources.select(
        pl.col("scope").cast(pl.String),
        pl.col("category").replace(_CATEGORIES),
        "source",
        emissions.alias(with_unit("emissions", unit)),
        share=emissions / emissions.sum(),
    )
    yield Table("By scope and category", shown)
    periods = footprint.by("period")
    if periods.height > 1:
        series = one_series(periods["emissions"], GREEN)
        yield bars(with_unit("Emissions by period", unit), periods["period"].to_list(), series, unit=unit)


def _scope_bars(sources: pl.DataFrame, unit: str) -> Chart:
    names = []
    colours = []
    for scope, category, source in sources["scope", "category", "source"].rows():
        names.append(f"Scope {category or scope}, {source}")
        colours.append(_COLOURS[scope])
    series = one_series(sources["emissions"], colours)
    return bars(with_unit("Emissions by scope", unit), names, series, unit=unit)


def _largest_emitters(footprint: Footprint, unit: str) -> Chart:
    modes = footprint.by_mode().select("emissions", name="mode")
    hubs = footprint.by_hub().select("emissions", name="site")
    largest = (
        pl.concat([modes, hubs])
        .filter(pl.col("emissions") > 0)
        .sort("emissions", descending=True, maintain_order=True)
        .head(_MOST_EMITTERS)
    )
    series = one_series(largest["emissions"], GREEN)
    return bars(with_unit("The largest modes and hubs", unit), largest["name"].to_list(), series, unit=unit)


def _by_mode(footprint: Footprint, unit: str) -> Table:
    units = footprint.units
    headings = {
        "activity": units.activity,
        "emissions": with_unit("emissions", unit),
        "intensity": f"intensity ({units.intensity} per {units.activity})",
    }
    note = "A factor's emissions are well to wheel: those of the vehicle, and those of providing its energy."
    return Table("Transport by mode", footprint.by_mode().rename(headings), note)


def _by_hub(footprint: Footprint, unit: str) -> Table:
    units = footprint.units
    headings = {
        "tonnes": f"sent ({units.weight})",
        "emissions": with_unit("emissions", unit),
        "intensity": f"intensity ({units.intensity} per {units.weight})",
    }
    note = "Each facility's own operation, production, stock and electricity, without the transport that leaves it."
    return Table("Hubs", footprint.by_hub().rename(headings), note)


def _sources(footprint: Footprint) -> Table:
    sources = sources_by_mode(footprint)
    note = f"{_DETOURS} The figures of hubs are the user's own."
    if sources["factor"].str.starts_with(desnz.PREFIX).any():
        note += f" {desnz.CREDIT}"
    return Table("Distances and factors", sources, note)
