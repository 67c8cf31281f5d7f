"""The limits of a network that a planner could relax, found from the tags of its constraint families."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException

from greenlane.models.explanation.family import Change, Family, Limit
from greenlane.models.network import families as tagged
from greenlane.models.network.data import Network, relaxing
from greenlane.models.network.families.cycles import tempted_products
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.narrowing import Narrowed, count_flows, near_lanes
from greenlane.models.network.operations import Unbounded
from greenlane.models.network.rows import Family as TaggedFamily
from greenlane.models.network.rows import Relaxation
from greenlane.models.network.traceability.chain import OF_CHAIN
from greenlane.schemas.instance import Frames, Instance

# A network with more flows than this is examined on its nearest lanes. Prices take one linear program, which gets
# about so many deliveries. A feasibility relaxation takes a search for each family, which gets a share of them.
ROOMY_FLOWS = 50_000
_SHARE_FOR_RELAXATIONS = 0.25
# Beyond this, building even that model for each family would outlast the time allowed.
_MOST_FLOWS = 300_000


class _OnNearLanes(Formulation):
    """A change that gives this model a plan gives the whole network one, but less may do."""

    floor = 0.0


def build(instance: Instance) -> Formulation | None:
    """The model to find a feasibility relaxation in; None if it is too large or plainly has no plan."""
    return _build(Network(instance), None)


def build_around(results: Frames, instance: Instance) -> Formulation | None:
    """The model to find the shadow prices of a plan in, given its results."""
    return _build(Network(instance), results)


def _build(network: Network, results: Frames | None) -> Formulation | None:
    kind = Formulation
    # The user's code may name any flow, and a chain's density counts every lane.
    has_chain = network.settings.traceability.case != "none"
    needs_every_lane = has_chain or network.instance.extra_constraints is not None
    if count_flows(network) > ROOMY_FLOWS and not needs_every_lane:
        deliveries = ROOMY_FLOWS * (_SHARE_FOR_RELAXATIONS if results is None else 1)
        demand_rows = max(network.instance["demand"].height, 1)
        count = max(2, int(deliveries / demand_rows))
        network = Narrowed(network, partial(near_lanes, count=count, results=results))
        kind = _OnNearLanes
    if count_flows(network) > _MOST_FLOWS:
        return None
    try:
        return kind(network, acyclic=tempted_products(network))
    except (InfeasibleConstraintException, Unbounded):
        return None


def families(instance: Instance) -> list[Family]:
    """Those that can rule out every plan, the most telling first."""
    return _families(instance, blocking=True)


def priced_families(instance: Instance) -> list[Family]:
    """Those that have a shadow price."""
    return [family for family in _families(instance, blocking=False) if family.gradual]


def _families(instance: Instance, *, blocking: bool) -> list[Family]:
    network = Network(instance)
    every: list[TaggedFamily[Any]] = [*tagged.OF_DESIGN, *tagged.OF_PERIOD, *tagged.OF_SCENARIO, *OF_CHAIN]
    relaxable = []
    for family in every:
        relaxation = family.relaxation
        if relaxation is None or (blocking and not relaxation.can_block):
            continue
        if relaxation.applies(network):
            relaxable.append((family.name, relaxation))
    relaxable.sort(key=lambda entry: entry[1].rank)
    return [_untagged(network, name, relaxation) for name, relaxation in relaxable]


def _untagged(network: Network, name: str, relaxation: Relaxation) -> Family:
    """A family in the form that the explanations of every model take."""
    return Family(
        relaxation.shown_as or name,
        partial(relaxing, family=name),
        partial(_limits, name),
        partial(_diagnosis, network, relaxation),
        gradual=relaxation.gradual,
        last_resort=relaxation.last_resort,
    )


def _limits(name: str, built: Formulation) -> list[Limit]:
    return built.builder.limits(name)


def _diagnosis(network: Network, relaxation: Relaxation, changes: Sequence[Change], least: bool) -> str:
    diagnosis = relaxation.diagnosis
    return diagnosis if isinstance(diagnosis, str) else diagnosis(network, changes, least)
