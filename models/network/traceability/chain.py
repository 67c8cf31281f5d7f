"""The chain as first-stage variables of the network model."""

from collections.abc import Iterator
from typing import Any

import polars as pl
import pyomo.core as pyo

from greenlane.models.network.layout import Layout, positions
from greenlane.models.solver.matrix import total, weighted
from greenlane.schemas.instance import Frames
from greenlane.schemas.network import LANE


class Chain:
    """Adds members and links to `design`, and their fees to its cost. Each constraint family is the method of its name.

    `on_chain` marks a member. The link cases have no members, and there it only ties a depot's links together.
    """

    def __init__(self, design: Any, layout: Layout) -> None:
        self.design, self.layout, self.rules = design, layout, layout.settings.traceability
        self.depots = usable_depots(layout)
        self.sites: list[str] = self.depots["site"].to_list()
        self.links = possible_links(layout, self.depots)
        self.inbound, self.outbound = (positions(self.links[end].to_list()) for end in ("destination", "origin"))
        options = [option for site in self.sites for option in layout.options_at[site]]
        design.chain = self.block = block = pyo.Block()
        block.on_chain = pyo.Var(self.sites, domain=pyo.Binary)
        block.member_as = pyo.Var(options if self.rules.has_members else [], domain=pyo.Binary)
        block.link = pyo.Var(range(self.links.height), domain=pyo.Binary)
        self.blocks: list[tuple[float, Any]] = []  # each with its score
        if self.rules.has_members:
            self.blocks += zip(self.depots["transparency"], block.on_chain.values(), strict=True)
        if self.rules.links_are_blocks:
            self.blocks += zip(self.links["transparency"], block.link.values(), strict=True)
        for family in (self.membership, self.link_use, self.tracing, self.transparency, self.block_count):
            block.add_component(family.__name__, rows := pyo.ConstraintList())
            family(rows)
        self._keep()
        fixed_costs = layout.options["fixed_cost"].to_list()
        design.cost.expr = (
            design.cost.expr
            + weighted((self.rules.member_fee * fixed_costs[option], each) for option, each in block.member_as.items())
            + weighted(zip(self.links["unit_cost"] * self.rules.link_fee, block.link.values(), strict=True))
        )

    def membership(self, rows: Any) -> None:
        """member = Σ member_as over a depot's options, and member_as ≤ chosen: the fee follows the option taken."""
        if self.rules.has_members:
            for site in self.sites:
                options = self.layout.options_at[site]
                rows.add(total(self.block.member_as[option] for option in options) == self.block.on_chain[site])
                for option in options:
                    rows.add(self.block.member_as[option] <= self.design.chosen[option])

    def link_use(self, rows: Any) -> None:
        """link ≤ lane_open; for a lane that needs no opening, link ≤ open at each end that is a facility."""
        design = self.design
        for link, (lane, *ends) in enumerate(self.links.select("lane", "origin", "destination").iter_rows()):
            opened = [design.open[site] for site in ends if site in design.open]
            for switch in [design.lane_open[lane]] if lane in design.lane_open else opened:
                rows.add(self.block.link[link] <= switch)

    def tracing(self, rows: Any) -> None:
        """link ≤ on_chain ≤ Σ link at a depot; when products are traced, over its inbound and outbound links apart."""
        if self.rules.whole_product or not self.rules.links_are_blocks:
            for site, on_chain in self.block.on_chain.items():
                inbound, outbound = (
                    [self.block.link[link] for link in side[site]] for side in (self.inbound, self.outbound)
                )
                for link in inbound + outbound:
                    rows.add(link <= on_chain)
                for links in (inbound, outbound) if self.rules.whole_product else (inbound + outbound,):
                    rows.add(on_chain <= total(links))

    def transparency(self, rows: Any) -> None:
        """min_transparency ≤ Σ score over the blocks ≤ max_transparency."""
        least, most = self.rules.min_transparency, self.rules.max_transparency
        if any(score for score, _ in self.blocks) and (least or most is not None):
            rows.add((least, weighted(self.blocks), most))

    def block_count(self, rows: Any) -> None:
        """Σ blocks ≥ min_blocks; and under component-hybrid, Σ member ≥ 1 and Σ link ≥ 1."""
        if self.rules.min_blocks:
            rows.add(total(block for _, block in self.blocks) >= self.rules.min_blocks)
        if self.rules.case == "component-hybrid":
            for kind in (self.block.on_chain, self.block.link):
                rows.add(total(kind.values()) >= 1)

    def _keep(self) -> None:
        """A kept design that has a chain keeps it."""
        kept = self.layout.instance.kept or {}
        if "blocks" in kept and kept["blocks"].height:
            for variable, value in self._as_in(kept):
                if variable.parent_component() is not self.block.member_as:
                    variable.bounds = value, value

    def suggest(self, results: Frames) -> None:
        """Give the binaries the values of an earlier plan. A design that says nothing of a chain leaves them open."""
        if "blocks" in results or ("metrics" in results and "blocks" in results["metrics"]["name"]):
            for variable, value in self._as_in(results):
                variable.set_value(value, skip_validation=True)

    def _as_in(self, results: Frames) -> Iterator[tuple[Any, int]]:
        blocks = results["blocks"].select("kind", "site", *LANE).rows() if "blocks" in results else []
        members = {site for kind, site, *_ in blocks if kind == "member"}
        links = {tuple(lane) for kind, _, *lane in blocks if kind == "link"}
        on_chain = members if self.rules.has_members else {end for lane in links for end in lane[:2]}
        for site, variable in self.block.on_chain.items():
            yield variable, int(site in on_chain)
        for link, lane in enumerate(self.links.select(LANE).iter_rows()):
            yield self.block.link[link], int(lane in links)
        chosen = set(results["facilities"].filter("is_open").select("site", "option").rows())
        options = self.layout.options.select("site", "option").rows()
        for option, variable in self.block.member_as.items():
            yield variable, int(options[option] in chosen and options[option][0] in members)

    def decisions(self) -> dict[str, pl.DataFrame]:
        def taken(variables: Any) -> pl.Series:
            return pl.Series([(each.value or 0) > 0.5 for each in variables.values()], dtype=pl.Boolean)

        members = self.depots.filter(taken(self.block.on_chain) & self.rules.has_members)
        return {"members": members.select("site"), "links": self.links.filter(taken(self.block.link)).select(LANE)}

    def sites_held(self) -> pl.Series:
        """The sites that must stay open for the chain, even if they carry nothing."""
        members, links = self.decisions().values()
        return pl.concat([members["site"], links["origin"], links["destination"]])


def usable_depots(layout: Layout) -> pl.DataFrame:
    depots = layout.facilities.filter((pl.col("role") == "depot") & (pl.col("status") != "closed"))
    # A closed depot needs no score, and the search for a mend may reopen it.
    return depots.with_columns(pl.col("transparency").fill_null(0.0))


def possible_links(layout: Layout, depots: pl.DataFrame) -> pl.DataFrame:
    """The lanes at a depot, each with the score of that depot: of its origin, if it joins two."""
    origin, destination = (
        pl.col(end).replace_strict(depots["site"], depots["transparency"], default=None, return_dtype=pl.Float64)
        for end in ("origin", "destination")
    )
    unit_costs = layout.instance["lanes"].group_by(LANE).agg(pl.mean("unit_cost"))
    lanes = layout.lanes.select("lane", *LANE, transparency=pl.coalesce(origin, destination))
    return lanes.drop_nulls("transparency").join(unit_costs, on=LANE, maintain_order="left")
