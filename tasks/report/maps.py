"""A plan as a map: its sites with their flows or routes, or its suppliers with their products."""

from dataclasses import replace

import polars as pl

from greenlane.tasks.report import marks
from greenlane.tasks.report.charts import tip
from greenlane.tasks.report.page import Chart, Trace
from greenlane.tasks.report.places import Ground, Places, ground_for, in_layers
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.roadmap import periods_of, spans_time
from greenlane.tasks.wording import number

# Each scenario that can be chosen is another copy of the drawing in the file.
_MOST_SCENARIOS = 12
_MOST_POINTS = 12_000


def plan_map(plan: Shown) -> Chart | None:
    if plan.run.settings["model"] == "sourcing":
        return _purchases(plan)
    sites = plan.facilities()
    ground = ground_for(sites)
    has_routes = plan.table("routes") is not None
    if spans_time(plan.run):
        return _over_time(plan, sites, ground)
    likeliest = plan.scenarios.sort("probability", descending=True, maintain_order=True)
    offered = likeliest.head(min(_MOST_SCENARIOS, max(1, _MOST_POINTS // sites.height)))
    views = {} if has_routes and plan.is_uncertain else {"Expected flows": _drawing(plan, ground)}
    for name, probability in offered.iter_rows() if plan.is_uncertain else ():
        views[f"Scenario {name} ({probability:.0%})"] = _drawing(plan.only(name), ground)
    note = ("Each route has a colour." if has_routes else "Wider lines carry more.") + _on_places(sites, ground)
    if offered.height < likeliest.height:
        note += f" The list has the {offered.height} likeliest of {likeliest.height:,} scenarios."
    return _chart("Sites and routes" if has_routes else "Sites and flows", ground, views, note)


def _over_time(plan: Shown, sites: pl.DataFrame, ground: Ground) -> Chart:
    periods = periods_of(plan.run)
    most = max(_MOST_SCENARIOS, 5 * _MOST_POINTS // sites.height)
    offered = list(dict.fromkeys([*periods[:: -(-len(periods) // most)], periods[-1]]))
    # Sites in layers keep their place from one period to the next.
    layers = ground.places or in_layers(sites, _lanes(plan)["origin", "destination"].rows(), [])
    views = {period: _drawing(plan.during(period), ground, layers) for period in offered}
    note = "Move the slider to see each period. Wider lines carry more." + _on_places(sites, ground)
    note += " Flows are expected over the scenarios." * plan.is_uncertain
    note += f" It has {len(offered)} of the {len(periods):,} periods." * (len(offered) < len(periods))
    return replace(_chart("Sites and flows", ground, views, note), has_slider=True)


def _on_places(sites: pl.DataFrame, ground: Ground) -> str:
    if ground.places is None:
        partly = sites["x"].count() or sites["latitude"].count()
        return f" {'Some' if partly else 'The'} sites have no coordinates, so they are drawn in layers."
    unplaced = sites.height - len(ground.places)
    return f" Unused sites without coordinates ({unplaced:,}) are left out." * bool(unplaced)


def _chart(title: str, ground: Ground, views: dict[str, list[Trace]], note: str) -> Chart:
    layout = ground.layout | {"showlegend": True, "legend": {"tracegroupgap": 0}, "margin": dict.fromkeys("lrtb", 0)}
    return Chart(title, ground.traces, layout, note, views, ground.height, wide=True, is_map=True)


def _drawing(plan: Shown, ground: Ground, places: Places | None = None) -> list[Trace]:
    sites = plan.facilities()
    flows = _lanes(plan)
    unit = plan.unit("quantity")
    walks: list[list[str]] = []
    visits: dict[str, str] = {}
    if (routes := plan.routes()) is not None:
        for route, depot, vehicle, stops in routes["route", "depot", "vehicle", "stops"].rows():
            walks.append([depot, *stops])
            visits |= {stop: f"Stop {at} of route {route}, by {vehicle}" for at, stop in enumerate(stops, 1)}
    tips = [tip(site["site"], *_facts(site, unit), visits.get(site["site"])) for site in sites.iter_rows(named=True)]
    places = places or ground.places or in_layers(sites, flows["origin", "destination"].rows(), walks)
    blocks = plan.table("blocks")
    return [
        *marks.lanes(
            places, flows.filter(pl.all_horizontal(pl.col("origin", "destination").is_in(list(places)))), unit
        ),
        *(marks.chain(places, blocks) if blocks is not None else ()),
        *marks.routes(places, walks, returning=ground.places is not None),
        *marks.sites(places, sites.with_columns(name="site", tip=pl.Series(tips)), layered=ground.places is None),
    ]


def _facts(site: dict[str, object], unit: str) -> list[object]:
    def amount(name: str) -> str:
        value = site[name]
        return number(value if isinstance(value, float) else 0.0, unit)

    if site["role"] == "customer":
        return [f"Receives {amount('served')} of {amount('demand')}"]
    if not site["is_open"]:
        return [f"This {site['role']} is not opened"]
    room = f" of {amount('capacity')}" if site["capacity"] else ""
    return [site["option"], f"Expected to send {amount('throughput')}{room}"]


def _lanes(plan: Shown) -> pl.DataFrame:
    flows = plan.expected(plan.legs(), ["origin", "destination", "mode", "leg"], "quantity")
    kind = pl.concat_str("leg", "mode", separator=" by ", ignore_nulls=True)
    flows = flows.filter(pl.col("quantity") > 0).with_columns(kind=kind)
    # Deliveries by their main mode are the background; every other kind of lane stands out from them.
    kinds = flows.group_by("kind", "leg").len().sort(pl.col("leg") != "Delivery", -pl.col("len").cast(pl.Int64), "kind")
    first = -1 if "Delivery" in kinds["leg"] else 0
    shades = {name: first + at for at, name in enumerate(kinds["kind"])}
    return flows.with_columns(
        shade=pl.col("kind").replace_strict(shades, return_dtype=pl.Int32),
        label=pl.format("{} → {}", "origin", "destination"),
    )


def _purchases(plan: Shown) -> Chart | None:
    orders = plan.table("orders")
    unit = plan.unit("quantity")
    if orders is None or not plan.expected(orders, [], "quantity").item():
        return None
    bought = plan.expected(orders, ["supplier", "product"], "quantity").filter(pl.col("quantity") > 0)
    bought = bought.with_columns(pl.col("product").fill_null("Goods"))
    # A supplier and a product may share a name, so the role is part of the key.
    flows = bought.select(
        "quantity",
        origin="supplier " + pl.col("supplier"),
        destination="product " + pl.col("product"),
        label=pl.format("{} → {}", "supplier", "product"),
        kind=pl.lit("Purchases"),
        shade=-1,
    )
    sites = pl.concat(
        bought.group_by(name=role, maintain_order=True)
        .agg(pl.col("quantity").sum())
        .with_columns(site=f"{role} " + pl.col("name"), role=pl.lit(role), is_open=pl.lit(True))
        for role in ("supplier", "product")
    )
    tips = [tip(name, number(quantity, unit)) for name, quantity in sites["name", "quantity"].rows()]
    sites = sites.with_columns(tip=pl.Series(tips), x=None, latitude=None)
    places = in_layers(sites, flows["origin", "destination"].rows(), [])
    traces = [*marks.lanes(places, flows, unit), *marks.sites(places, sites, layered=True)]
    return _chart("Who supplies what", ground_for(sites), {"": traces}, "Wider lines carry more, over all periods.")
