"""A stored run with the inputs that showing it needs."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from greenlane.models.inputs.places import with_places
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import build_settings
from greenlane.schemas.problems import Findings
from greenlane.schemas.run import Run
from greenlane.tasks.roadmap import spans_time
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.snapshots import load_snapshot

COORDINATES = ("x", "y", "latitude", "longitude")
# The share of demand that may be missing through rounding alone.
_SERVED_TOLERANCE = 1e-6


def stored_input(connection: Connection, run: Run) -> Instance:
    """A stored run's tables after its edits, with the coordinates of its places.

    The run has passed every check, so none is repeated. Without the gazetteer, its places stay blank.
    """
    findings = Findings()
    settings = build_settings(run.settings, {}, findings)
    snapshot = load_snapshot(connection, run.instance_hash)
    instance = Instance(settings, snapshot.tables)
    if settings.edits.apply:
        # Edits load Pandera, which takes longer than the rest of a report.
        from greenlane.models.inputs.edits import with_edits

        instance = with_edits(instance, findings)
    return with_places(instance, findings)


@dataclass(frozen=True)
class StoredPlan:
    """A run that has a plan, with its sites and scenarios."""

    run: Run
    sites: pl.DataFrame  # site, role and coordinates
    scenarios: pl.DataFrame  # scenario and probability; one row when the plan has no scenarios

    @classmethod
    def load(cls, connection: Connection, run: Run) -> "StoredPlan":
        """The plan of a run, with its input from the warehouse."""
        return cls.of(run, stored_input(connection, run))

    @classmethod
    def of(cls, run: Run, instance: Instance) -> "StoredPlan":
        """The plan of a run whose `stored_input` is at hand."""
        sites = instance["sites"].select("site", "role", *COORDINATES)
        plan = cls(run, sites, _scenarios(instance, run))
        return _with_namesakes_apart(plan)

    @property
    def tables(self) -> Frames:
        """The run's results."""
        return self.run.tables

    def table(self, name: str) -> pl.DataFrame | None:
        """A result table, or None if it has no rows."""
        frame = self.tables.get(name)
        if frame is None or frame.is_empty():
            return None
        return frame

    def unit(self, kind: str) -> str:
        """The user's unit of money, emissions, quantity or distance; blank if none is set."""
        return str(self.run.settings["units"][kind] or "")

    @property
    def is_uncertain(self) -> bool:
        """Whether it has several scenarios."""
        return self.scenarios.height > 1

    @property
    def spans_time(self) -> bool:
        """Whether its facilities are planned over several periods."""
        return spans_time(self.run)

    def expected(self, frame: pl.DataFrame, by: list[str], *figures: str) -> pl.DataFrame:
        """The sums of `figures` for each group, weighted by the probability of each row's scenario."""
        if self.is_uncertain:
            names, probabilities = self.scenarios
            weight = pl.col("scenario").replace_strict(names, probabilities, default=0.0, return_dtype=pl.Float64)
            frame = frame.with_columns(pl.col(figures) * weight)
        sums = pl.col(figures).sum()
        if not by:
            return frame.select(sums)
        return frame.group_by(by, maintain_order=True).agg(sums)

    def demand_and_served(self) -> tuple[float, float]:
        """The expected totals, in the unit of quantity."""
        totals = self.expected(self.tables["service"], [], "demand", "served")
        return totals["demand"].item(), totals["served"].item()

    def unserved_share(self) -> float:
        """The share of expected demand that is not delivered."""
        if self.table("service") is None:
            return 0.0
        demand, served = self.demand_and_served()
        if served >= demand * (1 - _SERVED_TOLERANCE):
            return 0.0
        return 1 - served / demand

    def in_scenario(self, scenario: str) -> Self:
        """The plan in one scenario. Facilities keep their expected figures, which are all that is stored."""
        run = replace(self.run, tables=self._rows_with("scenario", scenario))
        return replace(self, run=run, scenarios=self.scenarios.filter(scenario=scenario))

    def in_period(self, period: str) -> Self:
        """The plan in one period, if it `spans_time`."""
        tables = self._rows_with("period", period)
        roles = tables["facilities"].select("site", "role")
        facilities = roles.join(tables["facility_periods"], on="site", maintain_order="left")
        tables["facilities"] = facilities.select(tables["facilities"].columns)
        return replace(self, run=replace(self.run, tables=tables))

    def _rows_with(self, column: str, value: str) -> dict[str, pl.DataFrame]:
        """Every result table, filtered if it has the column."""
        tables = dict(self.tables)
        for name, frame in self.tables.items():
            if column in frame:
                tables[name] = frame.filter(pl.col(column) == value)
        return tables

    def legs(self) -> pl.DataFrame:
        """The flows, each with its `leg`: Delivery into a customer, else Supply."""
        customers = self.sites.filter(role="customer")["site"]
        is_delivery = pl.col("destination").is_in(customers.implode())
        leg = pl.when(is_delivery).then(pl.lit("Delivery")).otherwise(pl.lit("Supply"))
        return self.tables["flows"].with_columns(leg=leg)

    def routes(self) -> pl.DataFrame | None:
        """One row for each route, with its totals and the list of its `stops`."""
        stops = self.table("routes")
        if stops is None:
            return None
        return stops.group_by("scenario", "route", "depot", "vehicle", maintain_order=True).agg(
            pl.col("quantity", "distance", "cost", "emissions").sum(),
            stops=pl.col("customer").sort_by("stop"),
        )

    def site_results(self) -> pl.DataFrame:
        """Every site with what the plan does there. A customer's `quantity` is what it is expected to receive."""
        facilities = self.tables["facilities"].drop("role")
        served = self.expected(self.tables["service"], ["customer"], "demand", "served")
        return (
            self.sites.join(facilities, on="site", how="left", maintain_order="left")
            .join(served, left_on="site", right_on="customer", how="left", maintain_order="left")
            .with_columns(quantity=pl.coalesce("throughput", "served", 0.0))
        )


def _with_namesakes_apart(plan: StoredPlan) -> StoredPlan:
    """A customer that shares its name with a facility is shown as "Name (customer)", at either's coordinates."""
    names = plan.sites["site"]
    shared = names.filter(names.is_duplicated())
    if shared.is_empty():
        return plan

    def renamed(column: str, is_customer: pl.Expr) -> pl.Expr:
        name = pl.col(column)
        is_namesake = is_customer & name.is_in(shared.implode())
        return pl.when(is_namesake).then(name + " (customer)").otherwise(name).alias(column)

    coordinates = pl.col(COORDINATES)
    sites = plan.sites.with_columns(
        coordinates.fill_null(coordinates.max().over("site")),
        renamed("site", pl.col("role") == "customer"),
    )
    tables = dict(plan.tables)
    tables["flows"] = tables["flows"].with_columns(renamed("destination", pl.col("to_customer")))
    tables["service"] = tables["service"].with_columns(renamed("customer", pl.lit(True)))
    return replace(plan, run=replace(plan.run, tables=tables), sites=sites)


def _scenarios(instance: Instance, run: Run) -> pl.DataFrame:
    """The scenarios that the run planned for, with their probabilities."""
    if "scenario_costs" in run.tables:
        return run.tables["scenario_costs"].select("scenario", "probability")
    planned = run.tables["carbon_accounts"].select("scenario").unique(maintain_order=True)
    if planned.height <= 1:
        return planned.with_columns(probability=1.0)
    probability = pl.col("probability")
    listed = instance["scenarios"].select("scenario", probability / probability.sum())
    if listed.height:
        return listed
    # Scenarios that are not listed were sampled, and so are equally likely.
    return planned.with_columns(probability=1 / planned.height)
