"""The report of one run."""

from collections.abc import Iterator

import polars as pl

from greenlane.schemas.overrides import DEFAULTS, flatten
from greenlane.schemas.problems import listing
from greenlane.schemas.run import Run
from greenlane.tasks.report import breakdowns, roadmap, service
from greenlane.tasks.report.maps import plan_map
from greenlane.tasks.report.page import Figure, Page, Panel, Table
from greenlane.tasks.report.periods import over_time
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.roadmap import spans_time
from greenlane.tasks.wording import carbon_prices, counted, number, percent, sentence, total_and_proof
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.sweeps import as_text
from greenlane.warehouse.views import meanings

_MOST_NAMED = 16
_NO_PLAN = {"infeasible": "No plan is possible", "no_solution": "No plan was found", "failed": "The run failed"}
_LISTED = {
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
    subject = f"Run {run.run_id} of {run.instance}"
    unlisted = _UNLISTED if spans_time(run) else _UNLISTED | _UNLISTED_FOR_ONE_PERIOD
    if "facility_periods" in run.tables:
        # Only sourcing has a chart of all its stock.
        unlisted = unlisted - {"stock"}
    tables = [
        Table(
            _LISTED.get(name, name.replace("_", " ").capitalize()),
            frame,
            meanings=meanings(connection, name),
            folded=name not in _LISTED,
        )
        for name, frame in sorted(run.tables.items(), key=lambda item: item[0] not in _LISTED)
        if name not in unlisted
    ]
    tables += [_settings(run), Table("Notes on the input", pl.DataFrame({"note": run.notes}), folded=True)]
    if not run.has_plan:
        return Page(subject, run.created_at, _NO_PLAN[run.status], sentence(run.reason or ""), [], tables)
    plan = Shown.load(connection, run)
    panels = [*_panels(plan), *tables]
    return Page(subject, run.created_at, *decision(plan), headline(run), panels, list(_warnings(plan)))


def headline(run: Run) -> list[Figure]:
    units = run.settings["units"]
    carbon = run.settings["carbon"]
    money = units["money"] or ""
    emissions = units["emissions"] or ""
    bill = run.tables["costs"].filter(component="carbon")["amount"].sum()
    of_which = f"{'including' if bill > 0 else 'after earning'} {number(abs(float(bill)))} for carbon" if bill else ""
    terms = []
    if carbon["policy"] not in ("none", "cap"):
        terms.append(f"at {carbon_prices(run)} {money}".rstrip() + (f" per {emissions}" if emissions else " a unit"))
    if carbon["policy"] not in ("none", "tax"):
        terms.append("a cap for each site" if carbon["scope"] == "site" else f"cap {_caps(run)}")
    if carbon.get("banking"):
        terms.append("with banking")
    if carbon.get("budget") is not None:
        terms.append(f"budget {number(carbon['budget'])}")
    name, total, proof = total_and_proof(run)
    expected = "expected over the scenarios" * (run.tables["carbon_accounts"]["scenario"].n_unique() > 1)
    return [
        Figure(name, number(total), money, of_which or "discounted, over all periods" * spans_time(run)),
        Figure("Emissions", number(run.emissions), emissions, expected or "over all periods" * spans_time(run)),
        Figure("Gap", percent(run.gap), run.status, proof),
        Figure("Carbon policy", carbon["policy"].replace("-", " ").capitalize(), "", ", ".join(terms)),
    ]


def _caps(run: Run) -> str:
    """The network's cap, or its first and last."""
    caps = run.tables["carbon_accounts"]["cap"]
    return " to ".join(dict.fromkeys(map(number, (caps[0], caps[-1]))))


def decision(plan: Shown) -> tuple[str, str]:
    """What to do, in a line, and where."""
    if spans_time(plan.run):
        return roadmap.roadmap_decision(plan)
    if plan.run.settings["model"] == "sourcing":
        if (orders := plan.table("orders")) is None:
            return "Place no orders", ""
        suppliers = orders["supplier"].unique(maintain_order=True)
        placed = orders.n_unique(["period", "product", "supplier", "vehicle"])
        line = f"Place {counted(placed, 'order')} with {counted(suppliers.len(), 'supplier')}"
        return line, f"Buy from {listing(suppliers, _MOST_NAMED)}."
    sites = plan.run.tables["facilities"]
    opened = sites.filter("is_open")
    counts = [counted(count, role) for role, count in opened.group_by("role", maintain_order=True).len().iter_rows()]
    line = f"Open {' and '.join(filter(None, [', '.join(counts[:-1]), *counts[-1:]])) or 'no sites'}"
    if (stops := plan.table("routes")) is not None:
        driven = stops.group_by("scenario").agg(pl.col("route").n_unique())["route"].to_list()
        line += f", and drive {f'{min(driven)} to ' * (min(driven) < max(driven))}{counted(max(driven), 'route')}"
    where = f"{opened.height:,} of {counted(sites.height, 'site')}: {listing(opened['site'], _MOST_NAMED)}."
    return line, where if opened.height else ""


def _warnings(plan: Shown) -> Iterator[str]:
    if plan.run.status != "optimal" and "goals" in plan.run.tables:
        yield "This plan passed its audit, but is not proven the best for its goals."
    elif plan.run.status != "optimal":
        known = plan.run.gap is not None
        limit = f"may cost up to {percent(plan.run.gap)} less" if known else "may exist"
        yield f"This plan passed its audit, but is not proven the cheapest: a better one {limit}."
    if (deliveries := plan.table("service")) is not None:
        demand, served = plan.expected(deliveries, [], "demand", "served").row(0)
        if served < demand * (1 - 1e-6):
            yield f"The plan leaves {percent(1 - served / demand)} of {'expected ' * plan.is_uncertain}demand unserved."


def _panels(plan: Shown) -> Iterator[Panel]:
    if spans_time(plan.run):
        yield from roadmap.timeline(plan)
        yield from roadmap.by_period(plan)
    if chart := plan_map(plan):
        yield chart
    yield from breakdowns.components(plan)
    yield from over_time(plan)
    yield from breakdowns.scenario_spread(plan)
    yield from breakdowns.utilisation(plan)
    if spans_time(plan.run):
        yield roadmap.event_table(plan)
    else:
        yield Table("Open sites", plan.run.tables["facilities"].filter("is_open").drop("is_open"), wide=False)
    if "facility_periods" in plan.run.tables:
        yield from service.distance_bands(plan)
        yield service.product_footprints(plan)
    yield from breakdowns.carbon_accounts(plan)
    if (routes := plan.routes()) is not None:
        yield Table("Routes", routes.with_columns(pl.col("stops").list.join(" → ")))


def _settings(run: Run) -> Table:
    given = {key: value for key, value in flatten(run.settings).items() if value not in (DEFAULTS.get(key), None)}
    frame = pl.DataFrame({"setting": list(given), "value": [as_text(value) for value in given.values()]})
    note = f"Those that differ from the defaults. Solved by {run.method} in {run.seconds:.1f} s."
    return Table("Settings", frame, note, folded=True)
