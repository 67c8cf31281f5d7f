"""Sites that only other tables name, and roles that no table states.

A name is taken as a new site only if no site of its role is listed. Otherwise it is likelier a slip, and is refused.
"""

from collections.abc import Iterable

import polars as pl

from greenlane.schemas.instance import Frames, empty_table
from greenlane.schemas.network import FACILITY_ROLES, OPTION_COLUMNS, ROLES
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.origins import IMPLIED, Origins
from greenlane.tasks.reading.totals import is_total

_FACILITY_COLUMNS = (*(column.name for column in OPTION_COLUMNS), "quota", "buy_limit", "close_cost")
_ABOUT_FACILITIES = ("options", "production", "expansions", "inventory", "site_overrides")


def complete_sites(tables: Frames, model: str, origins: Origins, findings: Findings) -> pl.DataFrame:
    """The sites table with the sites and roles that the other tables imply. Each is mentioned in a note."""
    sites = tables.get("sites", empty_table("sites"))
    network = _Network(tables, sites, model)
    added = network.new_facilities()
    if "sites" not in tables and not added:
        return sites
    added += [(name, "customer") for name in network.new_customers({name for name, _ in added})]
    if not added:
        return sites
    for role in ROLES:
        if names := [name for name, its_role in added if its_role == role]:
            findings.note(f"No table gives their role, so these are taken as {role}s: {listing(names, 8)}.")
    return _with_roles(sites, pl.DataFrame(added, ["site", "role"], orient="row"), origins)


def _names(*columns: pl.Series) -> dict[str, None]:
    """Distinct names in the order of first mention."""
    names = pl.concat([pl.Series([], dtype=pl.String), *columns])
    return dict.fromkeys(names.drop_nulls().unique(maintain_order=True))


class _Network:
    """Who ships to whom, as far as the tables say."""

    def __init__(self, tables: Frames, sites: pl.DataFrame, model: str) -> None:
        def column(table: str, name: str) -> pl.Series:
            return tables.get(table, empty_table(table))[name]

        self.model = model
        self.reserved = {*ROLES, *column("groups", "group")} - set(sites["site"])
        facilities = sites.filter(pl.col("role").is_in(FACILITY_ROLES))
        self.stated = dict(facilities["site", "role"].rows())
        self.customers = _names(sites.filter(role="customer")["site"])
        self.roleless = _names(sites.filter(pl.col("role").is_null())["site"])
        self.with_demand = _names(column("demand", "customer"))
        has_figures = pl.any_horizontal(pl.col(_FACILITY_COLUMNS) > 0)
        in_other_tables = [column(table, "site") for table in _ABOUT_FACILITIES]
        self.described = _names(sites.filter(has_figures)["site"], *in_other_tables)
        lanes = tables.get("lanes", empty_table("lanes")).drop_nulls(["origin", "destination"])
        self.senders = _names(lanes["origin"])
        self.measured = _names(column("distances", "origin"), column("distances", "destination"))
        self.measured_from = _names(column("distances", "origin"))
        self.lanes = lanes.select("origin", "destination")

    def _facility_roles(self) -> dict[str, str]:
        """A role for each facility that has none."""
        unstated = [name for name in self._facilities() if name not in self.stated and self._is_name(name)]
        if not unstated:
            return {}
        feeds = self._feeds({*unstated, *self.stated})
        receivers = set[str]().union(*feeds.values())
        if not receivers:
            present = set(self.stated.values()) or {"depot" if self.model == "routing" else "plant"}
            return dict.fromkeys(unstated, *present) if len(present) == 1 else {}
        delivering = self._senders_to([*self.with_demand, "customer"])
        roles = dict(self.stated)
        for name in receivers - roles.keys():
            roles[name] = "plant" if name in feeds and name not in delivering else "depot"
        sources = [roles[name] for name in feeds if name in roles and name not in receivers]
        feeds_plants = any(roles[name] == "plant" for name in receivers)
        default = "supplier" if feeds_plants else "plant"
        source_role = sources[0] if sources else default
        if self.stated:
            # An unlisted name that only delivers to customers is likelier a misspelt depot than a plant.
            credible = receivers.union(feeds, self.roleless, self.described)
            unstated = [name for name in unstated if name in credible]
        return {name: roles.get(name, source_role) for name in unstated}

    def _senders_to(self, destinations: Iterable[str]) -> set[str]:
        lanes = self.lanes.filter(pl.col("destination").is_in(list(destinations)))
        return set(lanes["origin"])

    def new_facilities(self) -> list[tuple[str, str]]:
        """Each facility to add, with its role. Where some of a role are described, one only named may be a slip."""
        roles = self._facility_roles()
        stated_roles = set(self.stated.values())
        known = self.described | self.roleless
        described_roles = {role for name, role in roles.items() if name in known}
        added = []
        for name, role in roles.items():
            may_be_slip = role in stated_roles or (role in described_roles and name not in self.described)
            if name in self.roleless or not may_be_slip:
                added.append((name, role))
        return added

    def new_customers(self, facilities: set[str]) -> list[str]:
        """Those that have demand, and listed places that are nothing else."""
        other_places = [name for name in self.roleless if name not in facilities]
        are_listed = self.customers or any(name in self.with_demand for name in other_places)
        names = list(filter(self._is_name, self.with_demand))
        if are_listed:
            names = [name for name in names if name in self.roleless]
        if self.senders:
            names += [name for name in other_places if name not in self.senders]
        return [name for name in dict.fromkeys(names) if name not in self.customers]

    def _is_name(self, name: str) -> bool:
        return name not in self.reserved and (name in self.roleless or not is_total(name))

    def _facilities(self) -> Iterable[str]:
        found = self.described | self.senders
        if self.stated:
            found = {name: None for name in found if name not in self.customers or name in self.roleless}
        if self.senders:
            return found
        others = self.roleless | ({} if self.stated else self.measured)
        found |= {name: None for name in others if name not in self.with_demand and name not in self.customers}
        if found or self.stated or self.model == "routing":
            return found
        # Distances between the customers alone: each is a candidate too.
        return self.measured_from

    def _feeds(self, facilities: set[str]) -> dict[str, set[str]]:
        """The facilities that each facility ships to."""
        markets = self.with_demand.keys() | self.customers.keys()
        direct = self._senders_to(markets - facilities)
        is_move = pl.col("origin") != pl.col("destination")
        between = self.lanes.filter(pl.all().is_in(list(facilities)), is_move)
        feeds: dict[str, set[str]] = {}
        for sender, receiver in between.unique(maintain_order=True).rows():
            # A name with demand is the market of that name, to a sender that serves markets.
            if receiver not in markets or not (sender in direct or sender in markets):
                feeds.setdefault(sender, set()).add(receiver)
        return feeds


def _with_roles(sites: pl.DataFrame, added: pl.DataFrame, origins: Origins) -> pl.DataFrame:
    """Each added site takes the listed row of its name, if there is one. A customer leaves a facility's figures."""
    role = pl.col("role")
    is_added = pl.col("site").is_in(added["site"].implode())
    roleless_first = sites.sort(role.is_not_null(), maintain_order=True)
    listed = roleless_first.drop("role").unique("site", keep="first")
    rows = added.join(listed, on="site", how="left", maintain_order="left")
    if rows["row"].has_nulls():
        numbers = pl.int_range(1, pl.len() + 1) + origins.offset(IMPLIED)
        rows = rows.with_columns(pl.col("row").fill_null(numbers))
    is_replaced = role.is_null() & is_added
    # Repeats of a name without a role stay, for validation to report.
    repeats = (
        sites.filter(is_replaced)
        .filter(~pl.col("site").is_first_distinct())
        .drop("role")
        .join(added.unique("site", keep="first"), on="site")
    )
    kept = sites.filter(~is_replaced)
    whole = pl.concat([kept, rows.select(sites.columns), repeats.select(sites.columns)])

    has_two_roles = role.n_unique().over("site") > 1
    is_new_namesake = (role == "customer") & has_two_roles & is_added
    keeps_figures = ~is_new_namesake.fill_null(False)
    cleared = [pl.when(keeps_figures).then(name) for name in (*_FACILITY_COLUMNS, "status")]
    return whole.with_columns(cleared).sort("row", maintain_order=True)
