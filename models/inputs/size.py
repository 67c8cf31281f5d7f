"""Refuses a model that is too large to build, from counts alone."""

from greenlane.schemas.instance import Instance
from greenlane.schemas.limits import within


def check_size(instance: Instance) -> None:
    """From the input tables, before anything is made of them. Each customer needs a lane at least."""
    if instance.settings.model == "sourcing":
        return
    customers = instance["demand"]["customer"].n_unique()
    check_flows(instance, customers)
    if instance.settings.model == "routing":
        within("customers to route", customers, "the model", "Plan one region at a time, or merge near customers.")


def check_flows(instance: Instance, least_lanes: int = 0) -> None:
    """Holds for resolved tables too, in which there is a lane for each product."""
    scenarios = max(1, instance["scenarios"].height, instance.settings.uncertainty.samples or 0)
    remedy = "There is one for each lane, product and scenario; use fewer of one of them."
    within("flows", max(instance["lanes"].height, least_lanes) * scenarios, "the model", remedy)
