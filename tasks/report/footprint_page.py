"""The footprint report of a run, in the order that ISO 14083 asks for."""

from collections.abc import Iterator

import polars as pl

from greenlane.schemas import desnz
from greenlane.schemas.overrides import changed
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.schemas.studies import NAME_SETTINGS
from greenlane.tasks.report.charts import AMBER, BLUE, GREEN, bars
from greenlane.tasks.report.footprint import Footprint
from greenlane.tasks.report.page import Figure, Page, Panel, Table
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.revised import edited_input
from greenlane.tasks.wording import counted, number, with_unit
from greenlane.warehouse.connection import Connection

_SCOPES = {1: "own sites and vehicles", 2: "purchased electricity", 3: "suppliers and paid transport"}
_COLOURS = {1: AMBER, 2: BLUE, 3: GREEN}
_CATEGORIES = {"3.1": "3.1 Purchased goods and services", "3.4": "3.4 Upstream transportation and distribution"}
_MODELLED = (
    "These figures are modelled from a plan, and are not measured. The layout follows ISO 14083, "
    "but the report is not certified or verified against that or any other standard."
)
_DETOURS = (
    "Greenlane adds nothing to a distance but the mode's detour. As secondary sources quote the GLEC Framework, "
    "planned distances are raised by 5% for road, 15% for sea and 95 km for air; set detour to follow it."
)


def footprint_page(connection: Connection, run: Run) -> Page:
    _check(run)
    footprint = Footprint(Shown.load(connection, run), edited_input(connection, run))
    unit = footprint.plan.unit("emissions")
    scopes = dict(footprint.by("scope").rows())
    figures = [Figure(f"Scope {scope}", number(scopes.get(scope, 0.0)), unit, what) for scope, what in _SCOPES.items()]
    modes = footprint.by_mode()
    if modes.height and not modes["activity"].has_nulls():
        figures.append(
            Figure("Transport activity", number(float(modes["activity"].sum())), footprint.measures.activity)
        )
    panels = [
        Table("Scope and period", pl.DataFrame(list(_boundary(footprint)), ["item", "what is covered"], orient="row")),
        *_by_scope(footprint, unit),
        *_by_mode(footprint, unit),
        _by_hub(footprint, unit),
        _methods(footprint),
        Table("What is left out", pl.DataFrame({"not counted": footprint.left_out()})),
    ]
    total = (
        f"The plan {'is expected to emit' if footprint.plan.is_uncertain else 'emits'} {number(run.emissions, unit)}"
    )
    return Page(f"Footprint of run {run.run_id} of {run.instance}", run.created_at, total, _MODELLED, figures, panels)


def _check(run: Run) -> None:
    model = run.settings["model"]
    if not run.has_plan:
        raise refuse(f"run {run.run_id} has no plan: it ended {run.status}", "Name a run that is optimal or feasible.")
    if model != "network":
        remedy = "`greenlane report` without --footprint shows its emissions."
        raise refuse(f"the {model} model does not divide its emissions by scope", remedy)
    if not run.emissions:
        raise refuse(f"run {run.run_id} emits nothing", "Give its modes a factor, or its sites and lanes emissions.")
    if "emissions" not in run.tables:
        message = f"run {run.run_id} was stored without its emissions by scope"
        raise refuse(message, f"Solve it again with `greenlane plan {run.run_id}`.")


def _boundary(footprint: Footprint) -> Iterator[tuple[str, str]]:
    plan = footprint.plan
    settings = footprint.given.settings
    roles = footprint.by_hub()["role"].value_counts().sort("role")
    sites = ", ".join(counted(count, role) for role, count in roles.iter_rows())
    yield "Boundary", f"The plan's open facilities ({sites}), and all transport from them up to the customers."
    periods = plan.run.tables["facility_periods"]["period"].drop_nulls().unique(maintain_order=True)
    if periods.len() > 1:
        yield "Period", f"{periods[0]} to {periods[-1]}: the sum of {periods.len()} periods, not discounted."
    else:
        yield "Period", periods[0] if periods.len() else "The one period that the demand table describes."
    if plan.is_uncertain:
        yield "Scenarios", f"The mean of {plan.scenarios.height:,} scenarios, weighted by their probability."
    variations = [
        f"{key} = {value}" for key, value in changed(settings).items() if key.startswith((*NAME_SETTINGS, "scale."))
    ]
    if variations:
        yield "Changes to the input", "; ".join(variations)
    if len(settings.carbon.counted_scopes) < len(_SCOPES):
        yield "Carbon policy", f"It counts the scopes {settings.carbon.scopes}. This report counts all three."
    if footprint.measures.activity != "tonne-km":
        yield "Units", "The instance's own. Set units.weight, units.distance and units.emissions for tonne-km."
    yield "Data", "Planned weights and distances, with default or the user's own factors. None of it is primary data."


def _by_scope(footprint: Footprint, unit: str) -> Iterator[Panel]:
    sources = footprint.by("scope", "category", "source").sort("scope", "category", "source")
    names = [f"Scope {category or scope}, {source}" for scope, category, source, _ in sources.iter_rows()]
    colours = [_COLOURS[scope] for scope in sources["scope"]]
    yield bars(with_unit("Emissions by scope", unit), names, {"": (sources["emissions"].to_list(), colours)}, unit=unit)
    modes = footprint.by_mode()
    emitters = pl.concat([modes.select("emissions", name="mode"), footprint.by_hub().select("emissions", name="site")])
    largest = emitters.filter(pl.col("emissions") > 0).sort("emissions", descending=True, maintain_order=True).head(10)
    shown = {"": (largest["emissions"].to_list(), GREEN)}
    yield bars(with_unit("The largest modes and hubs", unit), largest["name"].to_list(), shown, unit=unit)
    yield Table(
        "By scope and category",
        sources.select(
            "scope",
            pl.col("category").replace(_CATEGORIES),
            "source",
            pl.col("emissions").alias(with_unit("emissions", unit)),
            share=pl.col("emissions") / pl.col("emissions").sum(),
        ).cast({"scope": pl.String}),
    )
    periods = footprint.by("period")
    if periods.height > 1:
        shown = {"": (periods["emissions"].to_list(), GREEN)}
        yield bars(with_unit("Emissions by period", unit), periods["period"].to_list(), shown, unit=unit)


def _by_mode(footprint: Footprint, unit: str) -> Iterator[Panel]:
    measures = footprint.measures
    headings = {
        "activity": measures.activity,
        "emissions": with_unit("emissions", unit),
        "intensity": f"intensity ({measures.intensity} per {measures.activity})",
    }
    note = "A factor's emissions are well to wheel: those of the vehicle, and those of providing its energy."
    yield Table("Transport by mode", footprint.by_mode().rename(headings), note)


def _by_hub(footprint: Footprint, unit: str) -> Table:
    measures = footprint.measures
    headings = {
        "tonnes": f"sent ({measures.weight})",
        "emissions": with_unit("emissions", unit),
        "intensity": f"intensity ({measures.intensity} per {measures.weight})",
    }
    note = "Each facility's own operation, production, stock and electricity, without the transport that leaves it."
    return Table("Hubs", footprint.by_hub().rename(headings), note)


def _methods(footprint: Footprint) -> Table:
    methods = footprint.methods()
    is_bundled = methods["factor"].str.starts_with(desnz.PREFIX).any()
    note = f"{_DETOURS} The figures of hubs are the user's own."
    return Table("Distances and factors", methods, f"{note} {desnz.CREDIT}" if is_bundled else note)
