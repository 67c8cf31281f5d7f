"""Settings for planning again from the plan in place."""

from greenlane.schemas.section import Section, setting


class Replan(Section):
    open_cost: float = setting(0.0, "Cost of opening a site, or changing its option, against the current plan.", ge=0)
    close_cost: float = setting(0.0, "Cost of closing a site that the current plan has open.", ge=0)
    max_change: float = setting(
        0.5,
        "A schedule holds back an input whose rows or numbers moved by more than this share; 1 holds nothing back.",
        ge=0,
        le=1,
    )
