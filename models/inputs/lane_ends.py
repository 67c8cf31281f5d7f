"""Which sites the rows of `lanes` join."""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from greenlane.models.inputs.dimensions import Dimension
from greenlane.schemas.instance import Instance, empty_table
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.size_guards import MOST

MOST_MADE_LANES = MOST["made lanes"]
_ROLE = pl.Enum(ROLES)


def twins(instance: Instance) -> list[str]:
    """The names that are both a facility and a customer."""
    names = instance["sites"]["site"]
    if names.n_unique() == names.len():
        return []
    return names.filter(~names.is_first_distinct()).to_list()


def made_lanes(instance: Instance, roles: Sequence[str], findings: Findings) -> pl.DataFrame:
    """Lanes from every site to every site of the next of `roles`, by each mode."""
    sites = instance["sites"]
    modes = instance["modes"].select("mode").unique(maintain_order=True)
    steps = [
        (
            sites.filter(role=sender).select(origin="site"),
            sites.filter(role=receiver).select(destination="site", to_customer=pl.lit(receiver == "customer")),
        )
        for sender, receiver in pairwise(roles)
    ]
    count = modes.height * sum(origins.height * destinations.height for origins, destinations in steps)
    if steps and modes.is_empty():
        remedy = "Add a lanes table, or a modes table with rates so that lanes are made from coordinates."
        findings.add("lanes", "there are no lanes and no modes", remedy)
    if count > MOST_MADE_LANES:
        message = f"joining every site would make {count:,} lanes, above the limit of {MOST_MADE_LANES:,}"
        findings.add("lanes", message, "List the lanes worth considering in a lanes table.")
        steps = []
    made = [
        origins.join(destinations, how="cross", maintain_order="left_right").join(
            modes, how="cross", maintain_order="left_right"
        )
        for origins, destinations in steps
    ]
    shape = empty_table("lanes").drop("extra", "destination_role").with_columns(to_customer=pl.lit(False))
    return pl.concat([shape, *made], how="diagonal").with_columns(score=pl.lit(0, pl.Int64))


def listed_lanes(
    instance: Instance, rows: pl.DataFrame, sites: Dimension, source: Sequence[str], findings: Findings
) -> pl.DataFrame:
    """One row for each pair of sites that a row joins, with `to_customer` and the `score` of its ends.

    `source` holds the role of the sources, if there is one.
    """
    is_group = pl.any_horizontal(pl.col("origin", "destination").is_in(list(sites.groups)))
    pairs = rows.with_columns(is_group=is_group, written="destination", score=pl.lit(0, pl.Int64))
    has_groups = bool(pairs["is_group"].any())
    if has_groups:
        # As an origin, the role would stand for the facilities that share a name with a customer.
        pairs = pairs.filter((pl.col("origin") != "customer") | ("customer" not in sites.groups))
        for end in ("origin", "destination"):
            pairs = sites.spread(pairs, end, findings.file("lanes"))
    pairs = _with_roles(pairs, instance, sites)
    if has_groups:
        _note_own_markets(pairs, findings)

    pairs = _without_faults(pairs, _faults(instance, source), findings)
    if has_groups:
        has_lanes = pl.col("row").is_in(pairs["row"].unique().implode())
        idle = rows.filter(is_group, ~has_lanes)
        message = "no site of '{origin}' can send to a site of '{destination}'"
        findings.rows("lanes", idle, "destination", message, "Goods flow towards customers; mend or remove the row.")
    return pairs.drop("is_group", "written", "sender", "receiver", "destination_role", "extra")


def _without_faults(pairs: pl.DataFrame, faults: dict[str, tuple[pl.Expr, str]], findings: Findings) -> pl.DataFrame:
    is_faulty = pl.any_horizontal(fault for fault, _ in faults.values())
    if not pairs.select(is_faulty.any()).item():
        return pairs
    for message, (fault, remedy) in faults.items():
        named = pairs.filter(fault, ~pl.col("is_group"))
        findings.rows("lanes", named, "destination", message, remedy)
        pairs = pairs.filter(~fault)
    return pairs


def _with_roles(pairs: pl.DataFrame, instance: Instance, sites: Dimension) -> pl.DataFrame:
    """Add the role of the `sender` and of the `receiver`, and `to_customer`."""
    both = twins(instance)
    named = instance["sites"]["site", "role"]
    if both:
        is_twin = pl.col("site").is_in(both)
        named = named.filter(~is_twin | (pl.col("role") != "customer"))
    names = pl.Enum(named["site"])
    roles = pl.lit(named["role"].cast(_ROLE))

    def role_of(end: str) -> pl.Expr:
        return roles.gather(pl.col(end).cast(names, strict=False).to_physical())

    pairs = pairs.with_columns(sender=role_of("origin"), receiver=role_of("destination"))
    if pairs["sender"].has_nulls() or pairs["receiver"].has_nulls():
        pairs = pairs.drop_nulls(["sender", "receiver"])
    if both:
        role_groups = [role for role in ROLES if role in sites.groups]
        is_role = pl.col("written").is_in(role_groups)
        stated = pl.coalesce("destination_role", pl.when(is_role).then("written"))
        means_customer = pl.coalesce(stated == "customer", pl.col("sender") >= pl.col("receiver"))
        to_twin = pl.col("destination").is_in(both) & means_customer
        customer = pl.lit("customer", _ROLE)
        pairs = pairs.with_columns(receiver=pl.when(to_twin).then(customer).otherwise("receiver"))
    return pairs.with_columns(to_customer=pl.col("receiver") == "customer")


def _faults(instance: Instance, source: Sequence[str]) -> dict[str, tuple[pl.Expr, str]]:
    """What no lane may do, with its remedy. A row that names both ends is refused; a group passes over the pair."""
    sender = pl.col("sender")
    receiver = pl.col("receiver")
    to_customer = pl.col("to_customer")
    remedy = "Goods flow towards customers; mend or remove the row."
    # With production, a lane may join any two facilities.
    in_echelons = pl.lit(instance["production"].is_empty())
    own_market = to_customer & (sender != "customer") & ~pl.col("is_group")
    return {
        "the lane leads from '{origin}' to itself": ((pl.col("origin") == pl.col("destination")) & ~own_market, remedy),
        "the lane leads from {sender} '{origin}' back to {receiver} '{destination}'": (
            (sender > receiver) & (in_echelons | (sender == "customer")),
            remedy,
        ),
        "the lane leaves customer '{origin}'": (sender == "customer", remedy),
        "the lane leads into '{destination}', a source, which receives nothing": (
            receiver.is_in(source) & in_echelons,
            remedy,
        ),
        "'{destination}' is a {receiver}, not a {destination_role}": (
            (pl.col("destination_role") != receiver.cast(pl.String)).fill_null(False),
            "Correct destination_role, or clear it.",
        ),
    }


def _note_own_markets(pairs: pl.DataFrame, findings: Findings) -> None:
    is_same_name = pl.col("origin") == pl.col("destination")
    own = pairs.filter(is_same_name, "to_customer", pl.col("sender") != "customer")
    skipped = own.filter(pl.col("is_group").all().over("origin"))
    if skipped.height:
        findings.note(
            f"A group never joins a name to itself, so no lane leads from {listing(skipped['origin'])} to its own "
            "market. For one, add a row of lanes with that name at both ends."
        )
