"""The report of a greenfield analysis."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.units import distance_unit
from greenlane.tasks.report import marks
from greenlane.tasks.report.charts import GREEN, GREY, PALETTE, bars, curves, line, one_series, tip
from greenlane.tasks.report.page import Chart, Figure, Page, Table, Trace
from greenlane.tasks.report.places import Positions, base_map_for
from greenlane.tasks.report.plan import COORDINATES
from greenlane.tasks.wording import counted, number, with_unit
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.series import Series
from greenlane.warehouse.views import meanings

_MOST_CUSTOMERS = 5_000
# With more customers than this, no line joins each to its site.
_MOST_SPOKES = 1_000
_CURVE_POINTS = 200


def greenfield_page(connection: Connection, series: Series) -> Page:
    """Where the new sites go, and how near they are to the demand."""
    key = [series.name]
    sites = select(connection, "SELECT * EXCLUDE (sweep_id) FROM greenfield WHERE sweep_id = ?", key)
    customers = select(connection, "FROM greenfield_customers WHERE sweep_id = ?", key)
    questions = select(connection, "FROM greenfield_questions WHERE sweep_id = ?", key)
    question = questions.row(0, named=True)
    units = json.loads(question["settings"])["units"]
    default_length = "km" if sites["latitude"].count() else ""
    siting = _Siting(
        sites,
        customers,
        weight_unit=units["weight"] or units["quantity"],
        length_unit=distance_unit(units["distance"]) or units["distance"] or default_length,
    )

    detail = "Distances are straight lines, and the sites are the best that a search found."
    if question["is_fewest"] is not None:
        proof = "No fewer sites can" if question["is_fewest"] else "It is not proven that fewer sites cannot"
        detail = f"{proof} put {number(100 * question['share'])}% of demand within that distance. {detail}"
    table = Table(
        "The sites",
        sites.with_columns(pl.col(COORDINATES).round(4)),
        meanings=meanings(connection, "greenfield"),
        exact=("latitude", "longitude"),
    )
    return Page(
        subject=f"Analysis greenfield {series.name} of {series.instance}",
        when=series.created_at,
        decision=siting.decision(),
        detail=detail,
        figures=list(siting.figures(question["within"])),
        panels=[siting.map(), siting.demand_bars(), siting.service_curve(), table],
    )


@dataclass(frozen=True)
class _Siting:
    """The stored answer of a greenfield analysis."""

    sites: pl.DataFrame
    customers: pl.DataFrame
    weight_unit: str
    length_unit: str

    def decision(self) -> str:
        new = self.sites.filter("is_new")["site"]
        if new.is_empty():
            return "No new site is needed"
        return f"Place {counted(new.len(), 'new site')}: {listing(new)}"

    def figures(self, within: float | None) -> Iterator[Figure]:
        """`within` is the service distance, if one was asked for."""
        length = self.length_unit
        demand = float(self.sites["demand"].sum())
        weighted_distance = float(self.sites["weighted_distance"].sum())
        if within is not None:
            share = float(self.sites["demand_within"].sum()) / demand
            yield Figure(f"Within {number(within, length)}", f"{share:.1%}", "", "of demand")
        yield Figure("Average distance", number(weighted_distance / demand), length, "weighted by demand")
        yield Figure("Longest distance", number(max(self.customers["distance"])), length)
        product_unit = " × ".join(filter(None, (self.weight_unit, length)))
        yield Figure("Weighted distance", number(weighted_distance), product_unit)
        customers = counted(self.customers.height, "customer")
        yield Figure("Demand", number(demand), self.weight_unit, f"of {customers}")

    def demand_bars(self) -> Chart:
        colours = [GREEN if is_new else GREY for is_new in self.sites["is_new"]]
        title = with_unit("Demand of each site", self.weight_unit)
        return bars(title, self.sites["site"].to_list(), one_series(self.sites["demand"], colours))

    def service_curve(self) -> Chart:
        """The share of demand within each distance of its site."""
        demand = pl.col("demand")
        reached = (
            self.customers.group_by("distance")
            .agg(demand.sum())
            .sort("distance")
            .select("distance", share=100 * demand.cum_sum() / demand.sum())
        )
        evenly_spaced = np.linspace(0, reached.height - 1, _CURVE_POINTS).round().astype(int)
        reached = reached[np.unique(evenly_spaced)]
        tips = []
        for distance, share in reached.rows():
            radius = number(distance, self.length_unit)
            tips.append(tip(f"{share:.1f}% of demand", f"within {radius}"))
        trace = line(reached["distance"], reached["share"], GREEN, tips, shape="hv")
        across = with_unit("Distance", self.length_unit)
        return curves("Demand within each distance", [trace], across, "Share of demand (%)")

    def map(self) -> Chart:
        """The sites, and the largest customers in the colour of their site."""
        customers = self.customers.sort("demand", descending=True, maintain_order=True).head(_MOST_CUSTOMERS)
        # A customer and a site may share a name, so the kind is part of the key.
        customers = customers.with_columns(key="customer " + pl.col("customer"))
        depots = self._as_depots()
        customer_points = customers.select(pl.col("key").alias("site"), *COORDINATES)
        points = pl.concat([depots.select("site", *COORDINATES), customer_points])
        base_map = base_map_for(points.with_columns(is_open=True, quantity=1.0))
        positions = base_map.positions or {}
        traces = list(self._customer_marks(customers, positions))
        traces += marks.sites(positions, depots, layered=False)

        note = "Diamonds are sites. The customers of each share a colour, and a larger dot has more demand."
        if customers.height < self.customers.height:
            note += f" The largest {customers.height:,} of {self.customers.height:,} customers are shown."
        return Chart(
            "Sites and their customers",
            base_map.traces,
            base_map.layout | {"showlegend": False, "margin": dict.fromkeys("lrtb", 0)},
            note,
            views={"": traces},
            height=base_map.height,
            wide=True,
            is_map=True,
        )

    def _as_depots(self) -> pl.DataFrame:
        """The sites as `marks.sites` takes them."""
        tips = []
        for name, is_new, demand in self.sites["site", "is_new", "demand"].rows():
            kind = "A new site" if is_new else "An open depot"
            tips.append(tip(name, kind, f"Serves {number(demand, self.weight_unit)}"))
        return self.sites.with_columns(
            name="site",
            site="site " + pl.col("site"),
            role=pl.lit("depot"),
            quantity="demand",
            is_open=True,
            tip=pl.Series(tips),
        )

    def _customer_marks(self, customers: pl.DataFrame, positions: Positions) -> Iterator[Trace]:
        has_spokes = customers.height <= _MOST_SPOKES
        smallest = 3
        largest = 12 if has_spokes else 6
        share = pl.col("demand") / pl.col("demand").max()
        customers = customers.with_columns(size=smallest + (largest - smallest) * share.sqrt())
        for index, site in enumerate(self.sites["site"]):
            served = customers.filter(site=site)
            colour = PALETTE[index % len(PALETTE)]
            if has_spokes:
                spokes = [(f"site {site}", key) for key in served["key"]]
                yield marks.paths(positions, spokes, line={"color": colour, "width": 1}, opacity=0.45)
            tips = []
            for name, demand, distance in served["customer", "demand", "distance"].rows():
                how_far = f"{number(distance, self.length_unit)} from {site}"
                tips.append(tip(name, number(demand, self.weight_unit), how_far))
            sizes = served["size"].round(1).to_list()
            marker = {"color": colour, "size": sizes, "opacity": 0.85, "line": {"width": 0}}
            yield marks.dots(positions, served["key"], marker=marker, hovertext=tips, showlegend=False)
