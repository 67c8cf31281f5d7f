"""Settings for planning again from the plan in place."""

from greenlane.schemas.section import Section, setting


class Replan(Section):
    open_cost: float = setting(
        0.0, "The cost of opening a site that the current plan has closed, or of changing its option.", ge=0
    )
    close_cost: float = setting(0.0, "Cost of closing a site that the current plan has open.", ge=0)
    max_change: float = setting(
        0.5,
        "A guard against bad data: a schedule does not plan on input whose row counts or figures have changed by "
        "more than this share. 1 turns the guard off.",
        ge=0,
        le=1,
    )
