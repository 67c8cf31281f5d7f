"""A stored run with the inputs that showing it needs."""

from dataclasses import dataclass, replace

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.run import Run
from greenlane.tasks.revised import edited_input
from greenlane.warehouse.connection import Connection


@dataclass(frozen=True)
class Shown:
    run: Run
    sites: pl.DataFrame  # site, role and coordinates
    scenarios: pl.DataFrame  # scenario and probability; one row when the plan has no scenarios

    @classmethod
    def load(cls, connection: Connection, run: Run) -> "Shown":
        given = edited_input(connection, run)
        sites = given["sites"].select("site", "role", "x", "y", "latitude", "longitude")
        return _with_twins_apart(cls(run, sites, _scenarios(given, run)))

    def table(self, name: str) -> pl.DataFrame | None:
        frame = self.run.tables.get(name)
        return frame if frame is not None and frame.height else None

    def unit(self, kind: str) -> str:
        return str(self.run.settings["units"][kind] or "")

    @property
    def is_uncertain(self) -> bool:
        return self.scenarios.height > 1

    def expected(self, frame: pl.DataFrame, by: list[str], *figures: str) -> pl.DataFrame:
        """The sums of `figures` for each group, weighted by the probability of each row's scenario."""
        if self.is_uncertain:
            weight = pl.col("scenario").replace_strict(*self.scenarios, default=0.0, return_dtype=pl.Float64)
            frame = frame.with_columns(pl.col(figures) * weight)
        sums = pl.col(figures).sum()
        return frame.group_by(by, maintain_order=True).agg(sums) if by else frame.select(sums)

    def only(self, scenario: str) -> "Shown":
        """The plan in one scenario. Facilities keep their expected figures, which are all that is stored."""
        tables = {
            name: frame.filter(scenario=scenario) if "scenario" in frame else frame
            for name, frame in self.run.tables.items()
        }
        return Shown(replace(self.run, tables=tables), self.sites, self.scenarios.filter(scenario=scenario))

    def during(self, period: str) -> "Shown":
        """A network's plan in one period."""
        tables = {
            name: frame.filter(period=period) if "period" in frame else frame for name, frame in self.run.tables.items()
        }
        roles = tables["facilities"].select("site", "role")
        facilities = roles.join(tables["facility_periods"], on="site", maintain_order="left")
        tables["facilities"] = facilities.select(tables["facilities"].columns)
        return replace(self, run=replace(self.run, tables=tables))

    def legs(self) -> pl.DataFrame:
        """The flows, each with its `leg`: Delivery into a customer, else Supply."""
        delivers = pl.col("destination").is_in(self.sites.filter(role="customer")["site"].implode())
        return self.run.tables["flows"].with_columns(
            leg=pl.when(delivers).then(pl.lit("Delivery")).otherwise(pl.lit("Supply"))
        )

    def routes(self) -> pl.DataFrame | None:
        """One row for each route, with its totals and the list of its `stops`."""
        if (stops := self.table("routes")) is None:
            return None
        routes = stops.group_by("scenario", "route", "depot", "vehicle", maintain_order=True)
        sums = pl.col("quantity", "distance", "cost", "emissions").sum()
        return routes.agg(sums, stops=pl.col("customer").sort_by("stop"))

    def facilities(self) -> pl.DataFrame:
        """Every site with what the plan does there. A customer's `quantity` is what it is expected to receive."""
        sites = self.sites.join(self.run.tables["facilities"].drop("role"), "site", "left", maintain_order="left")
        served = self.expected(self.run.tables["service"], ["customer"], "demand", "served")
        sites = sites.join(served, left_on="site", right_on="customer", how="left", maintain_order="left")
        return sites.with_columns(quantity=pl.coalesce("throughput", "served", 0.0))


def _with_twins_apart(plan: Shown) -> Shown:
    """A customer that shares its name with a facility is shown as "Name (customer)", at either's coordinates."""
    twins = plan.sites.filter(pl.col("site").is_duplicated())["site"].implode()
    if plan.sites["site"].n_unique() == plan.sites.height:
        return plan

    def renamed(column: str, is_customer: pl.Expr) -> pl.Expr:
        name = pl.col(column)
        return pl.when(is_customer & name.is_in(twins)).then(name + " (customer)").otherwise(name).alias(column)

    coordinates = pl.col("x", "y", "latitude", "longitude")
    sites = plan.sites.with_columns(
        coordinates.fill_null(coordinates.max().over("site")), renamed("site", pl.col("role") == "customer")
    )
    tables = {
        **plan.run.tables,
        "flows": plan.run.tables["flows"].with_columns(renamed("destination", pl.col("to_customer"))),
        "service": plan.run.tables["service"].with_columns(renamed("customer", pl.lit(True))),
    }
    return replace(plan, run=replace(plan.run, tables=tables), sites=sites)


def _scenarios(given: Instance, run: Run) -> pl.DataFrame:
    if "scenario_costs" in run.tables:
        return run.tables["scenario_costs"].select("scenario", "probability")
    planned = run.tables["carbon_accounts"].select("scenario").unique(maintain_order=True)
    if planned.height <= 1:
        return planned.with_columns(probability=1.0)
    listed = given["scenarios"].select("scenario", pl.col("probability") / pl.col("probability").sum())
    # Scenarios that are not listed were sampled, and so are equally likely.
    return listed if listed.height else planned.with_columns(probability=1 / planned.height)
