"""The weight that each customer wants."""

import polars as pl

from greenlane.models.inputs.demand import demand_tables, resolve_scenarios
from greenlane.models.network.preparation import goods, horizon, names
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings


def weight_by_customer(instance: Instance, findings: Findings) -> pl.DataFrame:
    """Each customer with its `demand` by weight, summed over products and periods, and expected over scenarios."""
    periods = names.all_periods(instance, findings)
    planned = horizon.planned_periods(instance, periods, findings)
    dimensions = names.find_dimensions(instance, periods, planned, findings)
    scenarios = resolve_scenarios(instance, findings)
    wanted = names.demand_products(instance, dimensions.products, findings)
    demand, _ = demand_tables(instance, scenarios, wanted, dimensions.periods, findings)
    weights = goods.resolve_products(instance, dimensions, findings).select("product", "weight")
    if len(planned) > 1:
        findings.note(f"Greenfield sites serve the demand of all {len(planned)} periods together.")
    if scenarios.height > 1:
        findings.note(f"Greenfield sites serve the expected demand of the {scenarios.height} scenarios.")
    return (
        demand.join(scenarios.select("scenario", "probability"), on="scenario", maintain_order="left")
        .join(weights, on="product", maintain_order="left")
        .group_by("customer", maintain_order=True)
        .agg(demand=(pl.col("quantity") * pl.col("weight") * pl.col("probability")).sum())
    )
