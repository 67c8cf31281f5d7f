"""Refuses a model that is too large to build, from counts alone."""

from typing import NamedTuple

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.size_guards import within


def check_size(instance: Instance) -> None:
    """From the input tables, before anything is made of them. Each customer needs a lane at least."""
    if instance.settings.model == "sourcing":
        return
    customers = instance["demand"]["customer"].n_unique()
    check_flows(instance, customers)
    if instance.settings.model == "routing":
        within("customers to route", customers, "the model", "Plan one region at a time, or merge near customers.")


def check_flows(instance: Instance, least_lanes: int = 0) -> None:
    """Holds for resolved tables too. A network need not hold every lane for each scenario: see its `check_memory`."""
    scenarios = max(1, instance["scenarios"].height, instance.settings.uncertainty.samples or 0)
    remedy = "There is one for each lane, product and scenario; use fewer of one of them."
    lanes = instance["lanes"].height * (1 if instance.settings.model == "network" else scenarios)
    within("flows", max(lanes, least_lanes * scenarios), "the model", remedy)


class Flows(NamedTuple):
    """About how many flows a network has in one scenario, over all its periods."""

    deliveries: int
    transfers: int
    demand_rows: int


def estimate_flows(instance: Instance) -> Flows:
    """From a prepared network's compact lanes, without expanding them."""
    demand_keys = instance["demand"].select("period", "customer", "product").unique()
    variants = instance["scenarios"]["variant"].n_unique()
    products_per_customer = demand_keys.height / max(demand_keys.select("period", "customer").n_unique(), 1)
    is_delivery = pl.col("to_customer")
    products = pl.when(is_delivery).then(products_per_customer).otherwise(instance["products"].height)
    for_products = pl.when(pl.col("product").is_null()).then(products).otherwise(1.0)
    periods = instance["periods"].height
    for_periods = pl.when(pl.col("period").is_null()).then(periods).otherwise(1.0)
    for_variants = pl.when(pl.col("variant").is_null()).then(1.0).otherwise(1 / variants)
    flows = for_products * for_periods * for_variants
    sums = instance["lanes"].select(deliveries=(flows * is_delivery).sum(), transfers=(flows * ~is_delivery).sum())
    deliveries, transfers = sums.row(0)
    return Flows(round(deliveries), round(transfers), demand_keys.height)
