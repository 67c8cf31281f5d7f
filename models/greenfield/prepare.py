"""The customers and open depots of an instance, as greenfield siting needs them."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from greenlane.models.greenfield.demand import weight_by_customer
from greenlane.models.greenfield.surface import Siting, Surface
from greenlane.models.inputs.distances import EARTH_RADIUS_KM, check_coordinates
from greenlane.models.inputs.scaling import scale_tables
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings
from greenlane.schemas.units import kilometres_in


@dataclass(frozen=True)
class Market:
    """`customers` has customer, the surface's axes and demand. `depots` has site and the axes."""

    surface: Surface
    customers: pl.DataFrame
    depots: pl.DataFrame

    def siting(self) -> Siting:
        """Customers at one position become one point."""
        points = self.surface.points(self.customers.select(self.surface.axes).to_numpy())
        distinct, merged_into = np.unique(points + 0.0, axis=0, return_inverse=True)  # adding 0 turns −0 into 0
        weights = np.bincount(merged_into.ravel(), self.customers["demand"].to_numpy()).astype(np.float64)
        fixed = self.surface.points(self.depots.select(self.surface.axes).to_numpy())
        return Siting(self.surface, np.ascontiguousarray(distinct), weights, fixed)


def prepare(instance: Instance, findings: Findings) -> Market:
    """From revised tables. Raises `InputError` with every problem."""
    _check_tables(instance, findings)
    check_coordinates(instance, findings)
    instance = replace(instance, tables=scale_tables(instance, findings))
    sites = instance["sites"]
    on_globe = sites["latitude"].is_not_null().any()
    radius = None
    if on_globe:
        radius = EARTH_RADIUS_KM / kilometres_in(instance.settings.units.distance)
    surface = Surface(radius)
    demand = weight_by_customer(instance, findings).filter(pl.col("demand") > 0)
    customers = _located(sites, pl.col("role") == "customer", surface)
    customers = customers.join(demand, left_on="site", right_on="customer", maintain_order="left")
    is_open_depot = (pl.col("role") == "depot") & (pl.col("status") == "open")
    depots = _located(sites, is_open_depot, surface)
    remedy = "Give it a place, latitude and longitude, or x and y."
    for needed in (customers, depots):
        unplaced = needed.filter(pl.all_horizontal(pl.col(surface.axes).is_null()))
        findings.rows("sites", unplaced, "site", "'{site}' has no coordinates", remedy)
    if demand.is_empty() and not findings.problems:
        findings.add("demand", "no customer wants anything", "Give some demand above 0.", column="quantity")
    findings.raise_any()
    return Market(surface, customers.drop("row").rename({"site": "customer"}), depots.drop("row"))


def _check_tables(instance: Instance, findings: Findings) -> None:
    if instance.settings.model == "sourcing":
        findings.setting("model", "a sourcing instance has no customers to place sites among", "Use a network.")
    for name in ("sites", "demand"):
        if instance[name].is_empty() and not findings.problems:
            findings.add(name, "this table is missing", "Greenfield needs customers with coordinates, and demand.")
    findings.raise_any()


def _located(sites: pl.DataFrame, which: pl.Expr, surface: Surface) -> pl.DataFrame:
    """A name that is both a facility and a customer shares its coordinates with the twin that has none."""
    shared = []
    for axis in surface.axes:
        of_twin = pl.col(axis).drop_nulls().first().over("site")
        shared.append(pl.coalesce(axis, of_twin))
    return sites.with_columns(shared).filter(which).select("row", "site", *surface.axes)
