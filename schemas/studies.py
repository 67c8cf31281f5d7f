"""The tables and settings of what-if questions."""

from collections.abc import Collection
from typing import Annotated

from pydantic import BeforeValidator

from greenlane.schemas.columns import Column, Table, text
from greenlane.schemas.section import Section, setting

# The settings whose values are names, and so must never be read as numbers or ranges.
NAME_SETTINGS = ("edits.apply", "force.open", "force.closed", "force.outage")
# Stands for no name at all, so that a sweep can include the unchanged case.
NO_NAMES = "none"

EDITS = Table(
    "edits",
    "Named changes to the other tables, which `edits.apply` switches on. An edit's rows apply in order.",
    key=("edit", "table", "column", "where", "action"),
    columns=(
        text("edit", "The edit's name. Several rows may share one.", required=True),
        text("table", "The table to change.", required=True),
        text("column", "The column to change.", required=True),
        text("where", "The rows to change: `column=name` pairs joined by `;`. A name may be a group. Blank means all."),
        Column("action", "What to do with the value; `set` by default.", "text", choices=("set", "multiply", "add")),
        text("value", "The new value, the factor, or the amount to add.", required=True),
    ),
    used_by=("network", "routing", "sourcing"),
)


def _joined(value: object) -> object:
    return "+".join(map(str, value)) if isinstance(value, list | tuple) else value


Names = Annotated[str, BeforeValidator(_joined)]


class Edits(Section):
    apply: Names = setting(
        "", "The edits to apply, joined by `+`, in that order; `none` applies none.", coerce_numbers_to_str=True
    )


class Force(Section):
    open: Names = setting(
        "", "Sites or groups, joined by `+`, that are open whatever their `status`.", coerce_numbers_to_str=True
    )
    closed: Names = setting(
        "", "Sites or groups, joined by `+`, that are closed whatever their `status`.", coerce_numbers_to_str=True
    )
    outage: Names = setting(
        "", "Sites or groups, joined by `+`, that have an `outage` in every period.", coerce_numbers_to_str=True
    )


def split_names(joined: str, known: Collection[str]) -> list[str]:
    """The names in `A+B`. A `known` name may itself hold a plus sign, and the longest such reading is taken."""
    if joined.strip() == NO_NAMES and NO_NAMES not in known:
        return []
    parts = joined.split("+")
    names = []
    while parts:
        length = len(parts)
        while length > 1 and "+".join(parts[:length]).strip() not in known:
            length -= 1
        names.append("+".join(parts[:length]).strip())
        parts = parts[length:]
    return [name for name in names if name]
