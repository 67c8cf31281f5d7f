"""Settings for placing a traceability chain on the network."""

from typing import Literal

from greenlane.schemas.section import Section, setting

Case = Literal[
    "none", "product-member", "component-member", "product-link", "component-link", "product-hybrid", "component-hybrid"
]


class Traceability(Section):
    case: Case = setting("none", "What is traced, and what a block is.")
    member_fee: float = setting(0.0, "A member's fee, as a multiple of its depot's fixed cost.", ge=0)
    link_fee: float = setting(0.0, "A link's fee, as a multiple of its lane's unit cost.", ge=0)
    min_transparency: float = setting(0.0, "Least total score of the blocks.", ge=0)
    max_transparency: float | None = setting(None, "Greatest total score of the blocks.", ge=0)
    min_blocks: int = setting(0, "Least number of blocks.", ge=0)

    @property
    def whole_product(self) -> bool:
        """Whether a depot on the chain needs a link on both sides."""
        return self.case.startswith("product")

    @property
    def has_members(self) -> bool:
        return self.case.endswith(("member", "hybrid"))

    @property
    def links_are_blocks(self) -> bool:
        return self.case.endswith(("link", "hybrid"))


class Efficiency(Section):
    threshold: float = setting(1.0, "`branch-and-efficiency` closes the depots that score below this.", ge=0, le=1)
    iterations: int = setting(2, "Most solves of `branch-and-efficiency`, the first included.", ge=1, le=1000)
    target_depots: int | None = setting(None, "It stops once this many depots, or fewer, are open.", ge=1)
    min_improvement: float | None = setting(
        None,
        "`branch-and-efficiency` stops once a solve lowers the cost by less than this share of the previous cost. "
        "Closing depots cannot lower a proven optimum, so give a negative share, such as -0.01, to go on while each "
        "solve adds at most that much.",
        ge=-1,
        le=1,
    )
