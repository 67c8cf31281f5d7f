"""Refuses a network whose model would not fit in this machine's memory."""

import math
import os

from greenlane.models.inputs.size import estimate_flows
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings

# Measured, and rounded down: a flow in a Pyomo model with its rows, a prepared lane, and a flow in a solution.
_BYTES_IN_A_MODEL = 3400
_BYTES_OF_A_LANE = 400
_BYTES_IN_A_SOLUTION = 8
# `large` builds about this many flows for each row of demand, in its core and in a plan.
_FLOWS_FOR_DEMAND = 3


def machine_memory() -> float:
    """In bytes; infinite where the system does not say."""
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError):
        return math.inf


def memory_needed(instance: Instance, method: str) -> float:
    """The least number of bytes that a method needs for a prepared network."""
    flows = estimate_flows(instance)
    scenarios = instance["scenarios"].height
    every = flows.deliveries + flows.transfers
    if method == "large":
        built = flows.transfers + _FLOWS_FOR_DEMAND * flows.demand_rows
        model = built * scenarios * _BYTES_IN_A_MODEL
    elif method in ("benders", "primal-decomposition"):
        model = every * (_BYTES_IN_A_MODEL + scenarios * _BYTES_IN_A_SOLUTION)
    else:
        model = every * scenarios * _BYTES_IN_A_MODEL
    return model + instance["lanes"].height * _BYTES_OF_A_LANE


def _most_memory(instance: Instance) -> float:
    """A figure that `memory_needed` exceeds for no method, from the sizes of the tables alone."""
    lanes = instance["lanes"].height
    arcs = lanes * instance["products"].height * instance["periods"].height
    flows = (arcs + _FLOWS_FOR_DEMAND * instance["demand"].height) * instance["scenarios"].height
    return flows * (_BYTES_IN_A_MODEL + _BYTES_IN_A_SOLUTION) + lanes * _BYTES_OF_A_LANE


def check_memory(instance: Instance, method: str, findings: Findings, *, may_use_large: bool) -> None:
    """Report a method that needs more memory than the machine has, and suggest `large` if that would fit."""
    available = machine_memory()
    if _most_memory(instance) <= available:
        return
    needed = memory_needed(instance, method)
    if needed <= available:
        return
    message = (
        f"'{method}' would need at least {_size(needed)} for this network, and this machine has {_size(available)}"
    )
    remedy = "Use fewer lanes, products, periods or scenarios, or a larger machine."
    needed_by_large = memory_needed(instance, "large")
    if may_use_large and needed_by_large <= available:
        remedy = f"Use the method 'large', which needs about {_size(needed_by_large)}."
    findings.setting("solver.method", message, remedy)


def _size(count: float) -> str:
    """A number of bytes, in words."""
    if count >= 1e8:
        return f"{count / 1e9:,.1f} GB"
    return f"{count / 1e6:.2g} MB"
