"""Which function presents each kind of analysis. One that has none is shown as its table, under a heading."""

from collections.abc import Callable

import polars as pl

from greenlane.tasks.report import carbon_answers, design_answers
from greenlane.tasks.report.page import Answer
from greenlane.warehouse.series import Series

_PRESENTERS: dict[str, Callable[[Series, pl.DataFrame], Answer]] = {
    "frontier": carbon_answers.frontier,
    "price-ladder": carbon_answers.price_ladder,
    "policies": carbon_answers.policies,
    "wrong-price": carbon_answers.wrong_price,
    "baseline": design_answers.baseline,
    "regret": design_answers.regret,
    "foresight": design_answers.foresight,
    "count": design_answers.count,
    "outage": design_answers.outage,
    "alternatives": design_answers.alternatives,
}
_HEADINGS = {
    "limits": "What holds the plan back",
    "stress": "How the design does on fresh samples",
    "uncertainty": "What uncertainty costs",
}
_NOTHING_FOUND = {
    "limits": "No limit binds",
    "price-ladder": "The design is the same at every price tried",
}


def answer_of(series: Series, table: pl.DataFrame) -> Answer:
    """What an analysis found. `table` is its own table of results."""
    kind = series.kind
    if table.is_empty():
        return Answer(_NOTHING_FOUND.get(kind, f"The {kind} analysis has no answer"))
    if kind in _PRESENTERS:
        return _PRESENTERS[kind](series, table)
    return Answer(_HEADINGS.get(kind, f"The {kind} analysis"))
