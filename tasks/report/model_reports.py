"""All that a report shows differently for each model. Pages go through `report_for`, and name no model."""

from dataclasses import dataclass
from typing import Protocol

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.run import Run
from greenlane.tasks.report.maps import site_map
from greenlane.tasks.report.page import Chart, Decision
from greenlane.tasks.report.phrases import joined_with_and
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.report.purchases import supplier_map
from greenlane.tasks.report.roadmap import roadmap_decision
from greenlane.tasks.wording import counted
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.series import Series

_MOST_NAMED = 16


class ModelReport(Protocol):
    """How the plans of one model are shown."""

    @property
    def chooses(self) -> str:
        """The noun for what its plans choose among."""

    @property
    def frequency_title(self) -> str:
        """The title of the chart that counts the plans which choose each."""

    @property
    def has_footprint(self) -> bool:
        """Whether its runs divide their emissions by scope."""

    def decision(self, plan: StoredPlan) -> Decision:
        """What to do, in a line, and where."""

    def map(self, plan: StoredPlan) -> Chart | None:
        """The plan as a drawing, if there is anything to draw."""

    def cost_tables(self, plan: StoredPlan) -> list[pl.DataFrame]:
        """Tables with a `scenario` and a `cost`, which add up to the cost of each scenario."""

    def chosen(self, connection: Connection, series: Series) -> pl.DataFrame:
        """A row for each `run_id` and `site` that it chooses."""


@dataclass(frozen=True)
class _LocationReport:
    """For the models that open sites."""

    has_footprint: bool
    chooses = "site"
    frequency_title = "How often each site opens"

    def decision(self, plan: StoredPlan) -> Decision:
        if plan.spans_time:
            return roadmap_decision(plan)
        sites = plan.tables["facilities"]
        opened = sites.filter("is_open")
        by_role = opened.group_by("role", maintain_order=True).len()
        counts = [counted(count, role) for role, count in by_role.rows()]
        line = f"Open {joined_with_and(counts) or 'no sites'}"
        stops = plan.table("routes")
        if stops is not None:
            line += f", and drive {_route_count(stops)}"
        if opened.is_empty():
            return Decision(line)
        names = listing(opened["site"], _MOST_NAMED)
        candidates = counted(sites.height, "site")
        return Decision(line, f"{opened.height:,} of {candidates}: {names}.")

    def map(self, plan: StoredPlan) -> Chart:
        return site_map(plan)

    def cost_tables(self, plan: StoredPlan) -> list[pl.DataFrame]:
        return [plan.tables["service"].rename({"cost_to_serve": "cost"})]

    def chosen(self, connection: Connection, series: Series) -> pl.DataFrame:
        facilities = series.results(connection, "facilities")
        return facilities.filter("is_open").select("run_id", "site")


def _route_count(stops: pl.DataFrame) -> str:
    """`3 routes`, or `2 to 3 routes` where the scenarios differ."""
    counts = stops.group_by("scenario").agg(pl.n_unique("route"))["route"]
    fewest = min(counts)
    most = max(counts)
    if fewest < most:
        return f"{fewest} to {counted(most, 'route')}"
    return counted(most, "route")


class _SourcingReport:
    """For the model that places orders."""

    has_footprint = False
    chooses = "supplier"
    frequency_title = "How often each supplier is used"

    def decision(self, plan: StoredPlan) -> Decision:
        orders = plan.table("orders")
        if orders is None:
            return Decision("Place no orders")
        suppliers = orders["supplier"].unique(maintain_order=True)
        placed = orders.n_unique(["period", "product", "supplier", "vehicle"])
        line = f"Place {counted(placed, 'order')} with {counted(suppliers.len(), 'supplier')}"
        return Decision(line, f"Buy from {listing(suppliers, _MOST_NAMED)}.")

    def map(self, plan: StoredPlan) -> Chart | None:
        return supplier_map(plan)

    def cost_tables(self, plan: StoredPlan) -> list[pl.DataFrame]:
        names = ("orders", "stock", "carbon_accounts")
        return [plan.tables[name] for name in names if name in plan.tables]

    def chosen(self, connection: Connection, series: Series) -> pl.DataFrame:
        orders = series.results(connection, "orders")
        return orders.select("run_id", site="supplier").unique()


_REPORTS: dict[str, ModelReport] = {
    "network": _LocationReport(has_footprint=True),
    "routing": _LocationReport(has_footprint=False),
    "sourcing": _SourcingReport(),
}


def report_for(solved: Run | Series) -> ModelReport:
    """How the model of a run, or of a series of runs, is shown."""
    return _REPORTS[solved.settings["model"]]
