"""The chain as first-stage variables of the network model."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from greenlane.models.explanation.family import Limit
from greenlane.models.network.builder import Part
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.design import Design
from greenlane.models.network.records import LaneKey, records
from greenlane.models.network.rows import Family, Relaxation, Rows, Term, Variable, at_least, at_most, equal, family
from greenlane.models.solver.matrix import total, weighted
from greenlane.schemas.instance import Frames
from greenlane.schemas.network import LANE, LANE_KEY


class Link(NamedTuple):
    """A lane at a depot, with the score of that depot: of its origin, if it joins two."""

    origin: str
    destination: str
    mode: str
    to_customer: bool
    transparency: float
    unit_cost: float

    @property
    def name(self) -> tuple[str, str, str]:
        """How results name it. A chain never meets a name that is both a facility and a customer."""
        return self.origin, self.destination, self.mode

    @property
    def lane(self) -> LaneKey:
        return self.origin, self.destination, self.mode, self.to_customer


def depot_scores(network: Network) -> dict[str, float]:
    """The transparency of each depot that may open."""
    (period,) = network.periods
    depots = period.table("facilities").filter(role="depot").select("site", "transparency")
    # A closed depot needs no score, and the feasibility relaxation may reopen it.
    return {site: score or 0.0 for site, score in depots.iter_rows() if site not in period.closed}


def possible_links(network: Network) -> list[Link]:
    """The lanes into or out of a depot that may open. A link's unit cost is the mean over the lane's products."""
    (period,) = network.periods
    scores = depot_scores(network)

    def score_at(end: str) -> pl.Expr:
        return pl.col(end).replace_strict(scores, default=None, return_dtype=pl.Float64)

    unit_cost = pl.col("unit_cost") + pl.col("weight_cost") * pl.col("weight")
    costs = period.by_product(period.listed_lanes).group_by(LANE_KEY).agg(unit_cost.mean())
    links = (
        period.lanes.select(*LANE_KEY, transparency=pl.coalesce(score_at("origin"), score_at("destination")))
        .drop_nulls("transparency")
        .unique(maintain_order=True)
        .join(costs, on=LANE_KEY, maintain_order="left")
    )
    return records(links, Link)


class Chain(Part):
    """Members and links, with their fees.

    `on_chain` marks a member. The link cases have no members, and there it only ties a depot's links together.
    """

    def __init__(self, design: Design) -> None:
        (self.period,) = design.periods
        super().__init__(design.builder, "first", period=self.period.name)
        self.design = design
        self.rules = self.settings.traceability
        scores = depot_scores(self.network)
        self.on_chain = {site: self.binary("on_chain", (site,)) for site in scores}
        self.member_as = self._add_members() if self.rules.has_members else {}
        self.links = self._add_links()

        # Each block with its score.
        self.blocks: list[Term] = []
        if self.rules.has_members:
            self.blocks += [(scores[site], variable) for site, variable in self.on_chain.items()]
        if self.rules.links_are_blocks:
            self.blocks += [(link.transparency, variable) for link, variable in self.links.items()]
        kept = self.network.instance.kept or {}
        if "blocks" in kept and kept["blocks"].height:
            for variable, value in self._values_in(kept):
                variable.bounds = value, value

    def _add_members(self) -> dict[tuple[str, str], Variable]:
        """A binary for each depot and option, since the fee follows the option's fixed cost."""
        fee_rate = self.period.discount * self.rules.member_fee
        members = {}
        for site in self.on_chain:
            for option in self.period.options[site]:
                key = site, option.option
                members[key] = self.binary("member_as", key)
                self.charge(fee_rate * option.fixed_cost, members[key])
        return members

    def _add_links(self) -> dict[Link, Variable]:
        fee_rate = self.period.discount * self.rules.link_fee
        links = {}
        for link in possible_links(self.network):
            links[link] = self.binary("link", link.name)
            self.charge(fee_rate * link.unit_cost, links[link])
        return links

    def suggest(self, results: Frames) -> None:
        """Give the binaries the values of an earlier plan. A design that says nothing of a chain leaves them open."""
        counts_blocks = "metrics" in results and "blocks" in results["metrics"]["name"]
        if "blocks" not in results and not counts_blocks:
            return
        for variable, value in self._values_in(results):
            variable.set_value(value, skip_validation=True)
        opened = results["facilities"].filter("is_open")
        chosen = set(opened.select("site", "option").rows())
        for (site, option), variable in self.member_as.items():
            variable.value = int((site, option) in chosen and self.on_chain[site].value)

    def _values_in(self, results: Frames) -> Iterator[tuple[Variable, int]]:
        """Each depot's and link's binary, with its value in an earlier plan."""
        members = set()
        links = set()
        if "blocks" in results:
            members = set(results["blocks"].filter(kind="member")["site"])
            links = set(results["blocks"].filter(kind="link").select(LANE).rows())
        ends_of_links = {site for origin, destination, _ in links for site in (origin, destination)}
        on_chain = members if self.rules.has_members else ends_of_links
        for site, variable in self.on_chain.items():
            yield variable, int(site in on_chain)
        for link, variable in self.links.items():
            yield variable, int(link.name in links)

    def decisions(self) -> dict[str, pl.DataFrame]:
        """The members and links of the solved model."""
        members = []
        if self.rules.has_members:
            members = [site for site, variable in self.on_chain.items() if _is_one(variable)]
        links = [link.name for link, variable in self.links.items() if _is_one(variable)]
        return {
            "members": pl.DataFrame({"site": members}, schema={"site": pl.String}),
            "links": pl.DataFrame(links, schema=dict.fromkeys(LANE, pl.String), orient="row"),
        }


def _is_one(binary: Variable) -> bool:
    return bool((binary.value or 0) > 0.5)


@family()
def membership(chain: Chain) -> Rows:
    """member = Σ member_as over a depot's options, and member_as ≤ chosen: the fee follows the option taken."""
    for site, options in grouped(chain.member_as, lambda key: key[0]).items():
        under_any_option = total(chain.member_as[option] for option in options)
        yield equal((site,), under_any_option, chain.on_chain[site])
        for option in options:
            chosen = chain.design.chosen[*option, chain.period.name]
            yield at_most((*option, "taken"), chain.member_as[option], chosen)


@family()
def link_use(chain: Chain) -> Rows:
    """link ≤ lane_open; for a lane that needs no opening, link ≤ open at each end that is a facility."""
    design = chain.design
    period = chain.period.name
    for link, variable in chain.links.items():
        if (link.lane, period) in design.lane_open:
            yield at_most(link.name, variable, design.lane_open[link.lane, period])
            continue
        facilities = [link.origin] if link.to_customer else [link.origin, link.destination]
        for site in facilities:
            yield at_most((*link.name, site), variable, design.open[site, period])


@family()
def tracing(chain: Chain) -> Rows:
    """link ≤ on_chain ≤ Σ link at a depot; when products are traced, over its inbound and outbound links apart."""
    if chain.rules.links_are_blocks and not chain.rules.whole_product:
        return
    inbound = grouped(chain.links, lambda link: link.destination)
    outbound = grouped(chain.links, lambda link: link.origin)
    for site, on_chain in chain.on_chain.items():
        both = inbound[site] + outbound[site]
        for link in both:
            yield at_most((site, *link.name), chain.links[link], on_chain)
        sides = {"any": both}
        if chain.rules.whole_product:
            sides = {"in": inbound[site], "out": outbound[site]}
        for side, links in sides.items():
            link_count = total(chain.links[link] for link in links)
            yield at_most((site, side), on_chain, link_count)


def _relaxation(setting: str, unset: float | None, diagnosis: str, rank: int) -> Relaxation:
    """Lets the feasibility relaxation change a setting of the chain, unless that has the value `unset`."""

    def applies(network: Network) -> bool:
        rules = network.settings.traceability
        return rules.case != "none" and getattr(rules, setting) != unset

    return Relaxation(applies, diagnosis, rank, gradual=False)


@family(_relaxation("min_transparency", 0, "no chain reaches the least transparency within the other limits", 70))
def min_transparency(chain: Chain) -> Rows:
    """Σ score over the blocks ≥ min_transparency."""
    if least := chain.rules.min_transparency:
        yield at_least((), weighted(chain.blocks), least, Limit("traceability.min_transparency", least, rises=False))


@family(_relaxation("max_transparency", None, "every chain that meets the other limits is too transparent", 71))
def max_transparency(chain: Chain) -> Rows:
    """Σ score over the blocks ≤ max_transparency."""
    if (most := chain.rules.max_transparency) is not None:
        yield at_most((), weighted(chain.blocks), most, Limit("traceability.max_transparency", most))


@family(_relaxation("min_blocks", 0, "no chain has enough blocks within the other limits", 72))
def min_blocks(chain: Chain) -> Rows:
    """Σ blocks ≥ min_blocks."""
    if least := chain.rules.min_blocks:
        limit = Limit("traceability.min_blocks", least, rises=False, whole=True)
        yield at_least((), total(block for _, block in chain.blocks), least, limit)


@family()
def block_count(chain: Chain) -> Rows:
    """Under component-hybrid, Σ member ≥ 1 and Σ link ≥ 1."""
    if chain.rules.case == "component-hybrid":
        yield at_least(("members",), total(chain.on_chain.values()), 1)
        yield at_least(("links",), total(chain.links.values()), 1)


OF_CHAIN: tuple[Family[Chain], ...] = (
    membership,
    link_use,
    tracing,
    min_transparency,
    max_transparency,
    min_blocks,
    block_count,
)
