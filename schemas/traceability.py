"""Settings for placing a traceability chain on the network."""

from typing import Literal

from greenlane.schemas.section import Section, setting

Case = Literal[
    "none", "product-member", "component-member", "product-link", "component-link", "product-hybrid", "component-hybrid"
]


class Traceability(Section):
    case: Case = setting(
        "none",
        "What is traced: a `product` into and out of a depot, or a `component` on either side. And what counts as "
        "a block of the chain: a `member` depot, a `link` lane, or both.",
    )
    member_fee: float = setting(0.0, "What a depot pays to join the chain, as a multiple of its fixed cost.", ge=0)
    link_fee: float = setting(0.0, "What a lane pays to be on the chain, as a multiple of its unit cost.", ge=0)
    min_transparency: float = setting(0.0, "The least sum of `sites.transparency` over the blocks.", ge=0)
    max_transparency: float | None = setting(None, "The greatest sum of `sites.transparency` over the blocks.", ge=0)
    min_blocks: int = setting(0, "The fewest blocks that the chain may have.", ge=0)

    @property
    def whole_product(self) -> bool:
        """Whether a depot on the chain needs a link on both sides."""
        return self.case.startswith("product")

    @property
    def has_members(self) -> bool:
        """Whether depots join the chain, and count as its blocks."""
        return self.case.endswith(("member", "hybrid"))

    @property
    def links_are_blocks(self) -> bool:
        return self.case.endswith(("link", "hybrid"))


class Efficiency(Section):
    threshold: float = setting(
        1.0, "`branch-and-efficiency` closes the depots whose efficiency, from 0 to 1, is below this.", ge=0, le=1
    )
    iterations: int = setting(
        2, "The most solves that `branch-and-efficiency` makes, the first included.", ge=1, le=1000
    )
    target_depots: int | None = setting(
        None, "`branch-and-efficiency` stops once this many depots, or fewer, are open.", ge=1
    )
    min_improvement: float | None = setting(
        None,
        "`branch-and-efficiency` stops once a solve lowers the cost by less than this share of the previous cost. "
        "Closing depots cannot lower a proven optimum, so give a negative share, such as -0.01, to go on while each "
        "solve adds at most that much.",
        ge=-1,
        le=1,
    )
