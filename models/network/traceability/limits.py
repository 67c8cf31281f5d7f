"""The limits on the chain that a planner could relax."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from greenlane.models.limits.family import Family, Limit
from greenlane.models.solver.matrix import total, weighted
from greenlane.schemas.instance import Instance

# For each setting: the value that lifts it, and what is wrong if only it stands in the way.
_FAMILIES = {
    "min_transparency": (0.0, "no chain reaches the least transparency within the other limits"),
    "max_transparency": (None, "every chain that meets the other limits is too transparent"),
    "min_blocks": (0, "no chain has enough blocks within the other limits"),
}


def chain_families(instance: Instance) -> Iterator[Family]:
    rules = instance.settings.traceability
    for name, (lifted, diagnosis) in _FAMILIES.items():
        if rules.case != "none" and (level := getattr(rules, name)) != lifted:
            lift = partial(Instance.with_setting, key=f"traceability.{name}", value=lifted)
            yield Family(name, lift, partial(_limits, name, level), diagnosis, gradual=False)


def _limits(name: str, level: float, built: Any) -> list[Limit]:
    counts, rises = name == "min_blocks", name == "max_transparency"
    reached = total(block for _, block in built.chain.blocks) if counts else weighted(built.chain.blocks)
    excess = reached - level if rises else level - reached
    return [Limit(f"traceability.{name}", level, [excess], rises=rises, whole=counts)]
