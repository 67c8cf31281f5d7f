"""Refuses a model that is too large to build, from counts alone."""

from greenlane.schemas.instance import Instance
from greenlane.schemas.limits import within


def check_size(instance: Instance) -> None:
    """Holds for input tables, and again for resolved ones, in which there is a lane for each product."""
    scenarios = max(1, instance["scenarios"].height, instance.settings.uncertainty.samples or 0)
    remedy = "There is one for each lane, product and scenario; use fewer of one of them."
    within("flows", max(instance["lanes"].height * scenarios, _deliveries(instance, scenarios)), "the model", remedy)
    if instance.settings.model == "routing":
        customers = instance["sites"].filter(role="customer").height
        within("customers to route", customers, "the model", "Plan one region at a time, or merge near customers.")


def _deliveries(instance: Instance, scenarios: int) -> int:
    demand = instance["demand"]
    return demand["customer"].n_unique() * scenarios if "customer" in demand.columns else 0
