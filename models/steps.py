"""What a model provides, and where each model has it. A step is imported on use, so checking input loads no solver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Protocol

from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Audit, Control, Plan
from greenlane.schemas.problems import Findings

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

    from greenlane.models.explanation.family import Built, Family

Model = Literal["network", "routing", "sourcing"]


class Preparation(Protocol):
    """A model's `prepare.py`."""

    @property
    def HONOURS(self) -> Sequence[str]:
        """The settings that it honours beside those of every model. One that ends in a dot is a whole section."""

    @property
    def METHODS(self) -> Sequence[str]:
        """What `solver.method` may be, beside `auto`."""

    def prepare(self, instance: Instance, findings: Findings) -> Instance:
        """Resolve validated tables for the model."""


class Solving(Protocol):
    """A model's `solve.py`."""

    def load(self, instance: Instance) -> None:
        """Load or compile whatever the method needs, before the clock starts."""

    def solve(self, instance: Instance, control: Control) -> Plan:
        """The best plan that is found by the deadline."""

    def whole_model(self, instance: Instance) -> ConcreteModel:
        """The Pyomo model that `milp` solves."""


class Auditing(Protocol):
    """A model's `audit.py`."""

    def audit(self, instance: Instance, decisions: Frames) -> Audit:
        """Recompute a plan's figures from its decisions, and check every rule."""


class Relaxing(Protocol):
    """A model's `relaxable.py`."""

    def families(self, instance: Instance) -> list[Family]:
        """The limits that could explain an infeasibility, the most telling first."""

    def priced_families(self, instance: Instance) -> list[Family]:
        """The limits that could have a shadow price."""

    def build(self, instance: Instance) -> Built | None:
        """The model of an instance from which some families were lifted; None if it would be too large."""

    def build_around(self, results: Frames, instance: Instance) -> Built | None:
        """The same, for pricing the limits of the plan in `results`."""


def preparation(model: Model) -> Preparation:
    if model == "network":
        from greenlane.models.network import prepare as network

        return network
    if model == "routing":
        from greenlane.models.routing import prepare as routing

        return routing
    from greenlane.models.sourcing import prepare as sourcing

    return sourcing


def solving(model: Model) -> Solving:
    if model == "network":
        from greenlane.models.network import solve as network

        return network
    if model == "routing":
        from greenlane.models.routing import solve as routing

        return routing
    from greenlane.models.sourcing import solve as sourcing

    return sourcing


def auditing(model: Model) -> Auditing:
    if model == "network":
        from greenlane.models.network import audit as network

        return network
    if model == "routing":
        from greenlane.models.routing import audit as routing

        return routing
    from greenlane.models.sourcing import audit as sourcing

    return sourcing


def relaxing(model: Model) -> Relaxing:
    if model == "network":
        from greenlane.models.network import relaxable as network

        return network
    if model == "routing":
        from greenlane.models.routing import relaxable as routing

        return routing
    from greenlane.models.sourcing import relaxable as sourcing

    return sourcing
