"""The report of a greenfield analysis."""

import json

import numpy as np
import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.units import distance_unit
from greenlane.tasks.report import marks
from greenlane.tasks.report.charts import GREEN, GREY, PALETTE, bars, curves, line, tip
from greenlane.tasks.report.page import Chart, Figure, Page, Table, Trace
from greenlane.tasks.report.places import ground_for
from greenlane.tasks.wording import counted, number, with_unit
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.series import Series
from greenlane.warehouse.views import meanings

_AXES = ("x", "y", "latitude", "longitude")
_MOST_CUSTOMERS = 5_000
_MOST_SPOKES = 1_000
_CURVE_POINTS = 200


def greenfield_page(connection: Connection, series: Series) -> Page:
    sites = select(connection, "SELECT * EXCLUDE (sweep_id) FROM greenfield WHERE sweep_id = ?", [series.name])
    customers = select(connection, "FROM greenfield_customers WHERE sweep_id = ?", [series.name])
    asked = select(connection, "FROM greenfield_questions WHERE sweep_id = ?", [series.name]).row(0, named=True)
    units = json.loads(asked["settings"])["units"]
    on_globe = sites["latitude"].is_not_null().any()
    length = distance_unit(units["distance"]) or units["distance"] or ("km" if on_globe else "")
    weight = units["weight"] or units["quantity"]

    total = float(sites["demand"].sum())
    weighted = float(sites["weighted_distance"].sum())
    figures = [
        Figure("Average distance", number(weighted / total), length, "weighted by demand"),
        Figure("Longest distance", number(max(customers["distance"])), length),
        Figure("Weighted distance", number(weighted), " × ".join(filter(None, (weight, length)))),
        Figure("Demand", number(total), weight, f"of {counted(customers.height, 'customer')}"),
    ]
    new = sites.filter("is_new")["site"]
    decision = f"Place {counted(new.len(), 'new site')}: {listing(new)}" if new.len() else "No new site is needed"
    detail = "Distances are straight lines, and the sites are the best that a search found."
    if asked["within"] is not None:
        share = float(sites["demand_within"].sum()) / total
        figures.insert(0, Figure(f"Within {number(asked['within'], length)}", f"{share:.1%}", "", "of demand"))
    if asked["is_fewest"] is not None:
        proof = "No fewer sites can" if asked["is_fewest"] else "It is not proven that fewer sites cannot"
        detail = f"{proof} put {number(100 * asked['share'])}% of demand within that distance. {detail}"
    colours = [GREEN if is_new else GREY for is_new in sites["is_new"]]
    panels = (
        _map(sites, customers, weight, length),
        bars(
            with_unit("Demand of each site", weight),
            sites["site"].to_list(),
            {"": (sites["demand"].to_list(), colours)},
        ),
        _service_curve(customers, length),
        Table(
            "The sites", sites.with_columns(pl.col(_AXES).round(4)), "", meanings(connection, "greenfield"), _AXES[2:]
        ),
    )
    subject = f"Analysis greenfield {series.name} of {series.instance}"
    return Page(subject, series.created_at, decision, detail, figures, panels)


def _map(sites: pl.DataFrame, customers: pl.DataFrame, weight: str, length: str) -> Chart:
    shown = customers.sort("demand", descending=True, maintain_order=True).head(_MOST_CUSTOMERS)
    # A customer and a site may share a name, so the kind is part of the key.
    shown = shown.with_columns(key="customer " + pl.col("customer"))
    depots = sites.with_columns(name="site", site="site " + pl.col("site"), role=pl.lit("depot"), quantity="demand")
    everything = pl.concat([depots.select("site", *_AXES), shown.select(pl.col("key").alias("site"), *_AXES)])
    ground = ground_for(everything.with_columns(is_open=True, quantity=1.0))
    places = ground.places or {}

    largest = 12 if shown.height <= _MOST_SPOKES else 6
    shown = shown.with_columns(size=3 + (largest - 3) * (pl.col("demand") / pl.col("demand").max()).sqrt())
    traces: list[Trace] = []
    for place, site in enumerate(sites["site"]):
        own = shown.filter(site=site)
        colour = PALETTE[place % len(PALETTE)]
        if shown.height <= _MOST_SPOKES:
            spokes = ([f"site {site}", key] for key in own["key"])
            traces.append(marks.paths(places, spokes, line={"color": colour, "width": 1}, opacity=0.45))
        tips = [
            tip(name, number(demand, weight), f"{number(distance, length)} from {site}")
            for name, demand, distance in own.select("customer", "demand", "distance").iter_rows()
        ]
        marker = {"color": colour, "size": own["size"].round(1).to_list(), "opacity": 0.85, "line": {"width": 0}}
        traces.append(marks.dots(places, own["key"], marker=marker, hovertext=tips, showlegend=False))
    tips = [
        tip(name, "A new site" if is_new else "An open depot", f"Serves {number(demand, weight)}")
        for name, is_new, demand in sites.select("site", "is_new", "demand").iter_rows()
    ]
    traces += marks.sites(places, depots.with_columns(is_open=True, tip=pl.Series(tips)), layered=False)
    note = "Diamonds are sites. The customers of each share a colour, and a larger dot has more demand."
    if shown.height < customers.height:
        note += f" The largest {shown.height:,} of {customers.height:,} customers are shown."
    layout = ground.layout | {"showlegend": False, "margin": dict.fromkeys("lrtb", 0)}
    return Chart("Sites and their customers", ground.traces, layout, note, {"": traces}, ground.height, True, True)


def _service_curve(customers: pl.DataFrame, length: str) -> Chart:
    reached = customers.group_by("distance").agg(pl.sum("demand")).sort("distance")
    reached = reached.select("distance", share=100 * pl.col("demand").cum_sum() / pl.col("demand").sum())
    reached = reached[np.unique(np.linspace(0, reached.height - 1, _CURVE_POINTS).round().astype(int))]
    tips = [tip(f"{share:.1f}% of demand", f"within {number(distance, length)}") for distance, share in reached.rows()]
    trace = line(reached["distance"], reached["share"].to_list(), GREEN, tips, shape="hv")
    return curves("Demand within each distance", [trace], with_unit("Distance", length), "Share of demand (%)")
