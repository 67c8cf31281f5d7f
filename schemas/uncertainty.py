"""Settings for uncertain demand and capacity."""

from typing import Literal

from greenlane.schemas.section import Section, setting


class Uncertainty(Section):
    method: Literal["none", "chance", "stochastic"] | None = setting(
        None, "How uncertainty is treated. The default is `stochastic` when there are scenarios, else `none`."
    )
    confidence: float = setting(0.95, "How surely each chance constraint must hold.", gt=0, lt=1)
    supplier_confidence: float | None = setting(None, "`confidence` for supplier capacity.", gt=0, lt=1)
    plant_confidence: float | None = setting(None, "`confidence` for plant capacity.", gt=0, lt=1)
    depot_confidence: float | None = setting(None, "`confidence` for depot capacity.", gt=0, lt=1)
    demand_confidence: float | None = setting(None, "`confidence` for demand.", gt=0, lt=1)
    recourse: Literal["demand", "committed"] = setting("demand", "What each scenario may change.")
