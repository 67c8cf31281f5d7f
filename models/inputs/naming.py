"""What a name in a setting or an edit stands for, and what to suggest if it stands for nothing."""

import difflib
from collections.abc import Iterable

from greenlane.schemas.instance import Instance
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import listing


def members(instance: Instance, name: str) -> list[str]:
    """The members of a listed group or a role. A site's own name wins over a role of that name."""
    listed = instance["groups"].filter(group=name)["member"]
    sites = instance["sites"]
    if listed.is_empty() and name in ROLES and name not in sites["site"]:
        listed = sites.filter(role=name)["site"]
    return listed.to_list()


def sites_named(instance: Instance, name: str) -> list[str]:
    """The site of that name, or else the members of the group."""
    return [name] if name in instance["sites"]["site"] else members(instance, name)


def nearest_matches(word: str, choices: Iterable[str]) -> str:
    """A remedy that names the choices nearest to `word`, or the first few if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.6)
    if near:
        return f"Did you mean {' or '.join(repr(by_folded[match]) for match in near)}?"
    return f"Use {listing(by_folded.values(), 8)}." if by_folded else "There is none to choose from."
