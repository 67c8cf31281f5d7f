"""A plan as a map of its sites, with their flows or routes."""

import math
from dataclasses import replace

import polars as pl

from greenlane.tasks.report import marks
from greenlane.tasks.report.charts import tip
from greenlane.tasks.report.page import Chart, Trace
from greenlane.tasks.report.places import BaseMap, Positions, base_map_for, in_layers
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.roadmap import periods_of
from greenlane.tasks.wording import number

# Each scenario or period that can be chosen is another copy of the drawing in the file.
_MOST_SCENARIOS = 12
_MOST_POINTS_OVER_SCENARIOS = 12_000
_FEWEST_PERIODS = 12
_MOST_POINTS_OVER_PERIODS = 60_000


def site_map(plan: StoredPlan) -> Chart:
    """The map, with a view for each period if there are several, and otherwise for each scenario."""
    sites = plan.site_results()
    base_map = base_map_for(sites)
    if plan.spans_time:
        return _by_period(plan, sites, base_map)
    return _by_scenario(plan, sites, base_map)


def map_chart(title: str, base_map: BaseMap, views: dict[str, list[Trace]], note: str) -> Chart:
    """A chart that draws one of the `views` at a time over a base map."""
    layout = base_map.layout | {
        "showlegend": True,
        "legend": {"tracegroupgap": 0},
        "margin": dict.fromkeys("lrtb", 0),
    }
    return Chart(title, base_map.traces, layout, note, views, base_map.height, wide=True, is_map=True)


def _by_scenario(plan: StoredPlan, sites: pl.DataFrame, base_map: BaseMap) -> Chart:
    has_routes = plan.table("routes") is not None
    likeliest = plan.scenarios.sort("probability", descending=True, maintain_order=True)
    affordable = max(1, _MOST_POINTS_OVER_SCENARIOS // sites.height)
    offered = likeliest.head(min(_MOST_SCENARIOS, affordable))
    views = {}
    # Routes have no mean over scenarios.
    if not (has_routes and plan.is_uncertain):
        views["Expected flows"] = _drawing(plan, base_map)
    if plan.is_uncertain:
        for name, probability in offered.iter_rows():
            label = f"Scenario {name} ({probability:.0%})"
            views[label] = _drawing(plan.in_scenario(name), base_map)

    note = "Each route has a colour." if has_routes else "Wider lines carry more."
    note += _coordinates_note(sites, base_map)
    if offered.height < likeliest.height:
        note += f" The list has the {offered.height} likeliest of {likeliest.height:,} scenarios."
    title = "Sites and routes" if has_routes else "Sites and flows"
    return map_chart(title, base_map, views, note)


def _by_period(plan: StoredPlan, sites: pl.DataFrame, base_map: BaseMap) -> Chart:
    periods = periods_of(plan.run)
    affordable = max(_FEWEST_PERIODS, _MOST_POINTS_OVER_PERIODS // sites.height)
    offered = periods[:: math.ceil(len(periods) / affordable)]
    if periods[-1] not in offered:
        offered.append(periods[-1])
    # Sites in layers keep their position from one period to the next.
    positions = base_map.positions or in_layers(sites, _lanes(plan), [])
    views = {period: _drawing(plan.in_period(period), base_map, positions) for period in offered}

    note = "Move the slider to see each period. Wider lines carry more."
    note += _coordinates_note(sites, base_map)
    if plan.is_uncertain:
        note += " Flows are expected over the scenarios."
    if len(offered) < len(periods):
        note += f" It has {len(offered)} of the {len(periods):,} periods."
    chart = map_chart("Sites and flows", base_map, views, note)
    return replace(chart, has_slider=True)


def _coordinates_note(sites: pl.DataFrame, base_map: BaseMap) -> str:
    """A sentence to append, if any site lacks coordinates."""
    if base_map.positions is None:
        has_some = sites["x"].count() or sites["latitude"].count()
        return f" {'Some' if has_some else 'The'} sites have no coordinates, so they are drawn in layers."
    unplaced = sites.height - len(base_map.positions)
    if unplaced:
        return f" Unused sites without coordinates ({unplaced:,}) are left out."
    return ""


def _drawing(plan: StoredPlan, base_map: BaseMap, positions: Positions | None = None) -> list[Trace]:
    """The traces of one view, from the bottom up."""
    sites = plan.site_results()
    flows = _lanes(plan)
    unit = plan.unit("quantity")
    walks, visits = _routes(plan)
    positions = positions or base_map.positions or in_layers(sites, flows, walks)
    is_layered = base_map.positions is None

    are_placed = pl.col("origin", "destination").is_in(list(positions))
    traces = list(marks.lanes(positions, flows.filter(pl.all_horizontal(are_placed)), unit))
    blocks = plan.table("blocks")
    if blocks is not None:
        traces += marks.traceability_chain(positions, blocks)
    traces += marks.routes(positions, walks, returning=not is_layered)
    tips = _site_tips(sites, visits, unit)
    traces += marks.sites(positions, sites.with_columns(name="site", tip=tips), layered=is_layered)
    return traces


def _routes(plan: StoredPlan) -> tuple[list[list[str]], dict[str, str]]:
    """The sites of each route from its depot on, and a line for each customer that says which route visits it."""
    routes = plan.routes()
    if routes is None:
        return [], {}
    walks = []
    visits = {}
    for route, depot, vehicle, stops in routes["route", "depot", "vehicle", "stops"].rows():
        walks.append([depot, *stops])
        for stop_number, customer in enumerate(stops, 1):
            visits[customer] = f"Stop {stop_number} of route {route}, by {vehicle}"
    return walks, visits


def _site_tips(sites: pl.DataFrame, visits: dict[str, str], unit: str) -> pl.Series:
    def amount(value: float | None) -> str:
        return number(value or 0.0, unit)

    tips = []
    for site in sites.iter_rows(named=True):
        if site["role"] == "customer":
            facts = [f"Receives {amount(site['served'])} of {amount(site['demand'])}"]
        elif site["is_open"]:
            sent = f"Expected to send {amount(site['throughput'])}"
            if site["capacity"]:
                sent += f" of {amount(site['capacity'])}"
            facts = [site["option"], sent]
        else:
            facts = [f"This {site['role']} is not opened"]
        tips.append(tip(site["site"], *facts, visits.get(site["site"])))
    return pl.Series(tips)


def _lanes(plan: StoredPlan) -> pl.DataFrame:
    """The expected flows, as `marks.lanes` takes them."""
    flows = plan.expected(plan.legs(), ["origin", "destination", "mode", "leg"], "quantity")
    kind = pl.concat_str("leg", "mode", separator=" by ", ignore_nulls=True)
    flows = flows.filter(pl.col("quantity") > 0).with_columns(kind=kind)

    # Deliveries by their main mode are the background; every other kind of lane stands out from them.
    kinds = flows.group_by("kind", "leg").len()
    kinds = kinds.sort(pl.col("leg") != "Delivery", "len", "kind", descending=[False, True, False])
    first_index = marks.BACKGROUND if "Delivery" in kinds["leg"] else 0
    colour_indices = {name: index for index, name in enumerate(kinds["kind"], first_index)}
    return flows.with_columns(
        colour_index=pl.col("kind").replace_strict(colour_indices, return_dtype=pl.Int32),
        label=pl.format("{} → {}", "origin", "destination"),
    )
