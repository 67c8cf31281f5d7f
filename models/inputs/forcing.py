"""The settings `force.open`, `force.closed` and `force.outage`."""

import polars as pl

from greenlane.models.inputs.naming import nearest_matches, sites_named
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.studies import split_names

_IS_FACILITY = pl.col("role") != "customer"
_KEY = ("option", "period", "scenario")


def with_forced_sites(instance: Instance, findings: Findings) -> Instance:
    """The tables in which each forced facility has that status or outage, in every period."""
    if statuses := _statuses(instance, findings):
        forced = pl.when(_IS_FACILITY).then(pl.col("site").replace_strict(statuses, default=None))
        instance = instance.with_columns("sites", status=pl.coalesce(forced, "status"))
        instance = _without_overrides(instance, set(statuses), "status")
    return _with_outages(instance, findings) if instance.settings.force.outage else instance


def _with_outages(instance: Instance, findings: Findings) -> Instance:
    if instance.settings.model != "network":
        findings.setting("force.outage", f"the {instance.settings.model} model has no outages", "Remove the setting.")
        return instance
    named, grouped = _facilities(instance, "force.outage", instance.settings.force.outage, findings)
    if not (down := sorted(named | grouped)):
        return instance
    instance = _without_overrides(instance, set(down), "outage")
    return _with_group_rows(instance, "force.outage", down, pl.DataFrame({"row": [0], "outage": [True]}))


def _statuses(instance: Instance, findings: Findings) -> dict[str, str]:
    """The status of each forced facility. One that is named wins over a group that holds it."""
    force = instance.settings.force
    if not (force.open or force.closed):
        return {}
    opened, opened_by_group = _facilities(instance, "force.open", force.open, findings)
    closed, closed_by_group = _facilities(instance, "force.closed", force.closed, findings)
    both = (opened & closed) | ((opened_by_group & closed_by_group) - opened - closed)
    if both:
        message = f"{listing(sorted(both))} would be forced both open and closed"
        findings.setting("force.closed", message, "Take it out of force.open or force.closed.")
    return (
        dict.fromkeys(opened_by_group, "open")
        | dict.fromkeys(closed_by_group, "closed")
        | dict.fromkeys(opened, "open")
        | dict.fromkeys(closed, "closed")
    )


def _facilities(instance: Instance, key: str, joined: str, findings: Findings) -> tuple[set[str], set[str]]:
    """The facilities that a setting names outright, and those that it names through a group."""
    if joined and instance.settings.model == "sourcing":
        findings.setting(key, "the sourcing model has no sites to open or close", "Use an edit of `offers` instead.")
        return set(), set()
    sites = instance["sites"]
    facilities = sites.filter(_IS_FACILITY)["site"].to_list()
    groups = [*instance["groups"]["group"].unique(maintain_order=True), *FACILITY_ROLES]
    named: set[str] = set()
    grouped: set[str] = set()
    for name in split_names(joined, {*facilities, *groups}):
        held = set(sites_named(instance, name)).intersection(facilities)
        if name in facilities:
            named.add(name)
        elif held:
            grouped |= held
        elif name in sites["site"]:
            findings.setting(key, f"'{name}' is a customer", "Only a facility can be forced; an edit changes demand.")
        elif name in groups or name == "customer":
            findings.setting(key, f"the group '{name}' holds no facility", "Name facilities, or a group of them.")
        else:
            findings.setting(key, f"unknown site '{name}'", nearest_matches(name, [*facilities, *groups]))
    return named, grouped


def _without_overrides(instance: Instance, forced: set[str], column: str) -> Instance:
    """Take the forced sites out of every cell of this column of `site_overrides`.

    A group's cell moves to a row for the rest of that group, which is exactly as specific as the group was.
    """
    for name in instance["site_overrides"].drop_nulls(column)["site"].unique(maintain_order=True):
        covered = sites_named(instance, name)
        if forced.isdisjoint(covered):
            continue
        overrides = instance["site_overrides"]
        is_affected = (pl.col("site") == name) & pl.col(column).is_not_null()
        moved = overrides.filter(is_affected).select("row", *_KEY, column)
        says_more = pl.any_horizontal(pl.exclude("row", "site", *_KEY, column, "extra").is_not_null())
        cleared = pl.when(~is_affected).then(column).alias(column)
        kept = overrides.filter(~is_affected | says_more).with_columns(cleared)
        instance = instance.with_tables(site_overrides=kept)
        if rest := [site for site in covered if site not in forced]:
            instance = _with_group_rows(instance, f"{name} (own {column})", rest, moved)
    return instance


def _with_group_rows(instance: Instance, group: str, sites: list[str], rows: pl.DataFrame) -> Instance:
    """Add a group of these sites, and these rows of `site_overrides` for it."""
    membership = pl.DataFrame({"group": group, "member": sites})
    overrides = rows.with_columns(site=pl.lit(group))
    return instance.with_tables(
        groups=pl.concat([instance["groups"], membership], how="diagonal"),
        site_overrides=pl.concat([instance["site_overrides"], overrides], how="diagonal"),
    )
