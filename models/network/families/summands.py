"""The variables that the user's constraints can sum, as frames that their filters apply to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from greenlane.models.network.design import Design
from greenlane.models.network.operations import Operations
from greenlane.models.network.rows import Key, Term, Variable
from greenlane.models.network.sums import ON_LANES
from greenlane.schemas.network import ARC_KEY


class Sum(NamedTuple):
    """The terms of one sum, and the most that they come to."""

    terms: Sequence[Term] = ()
    most: float = 0.0


class Summands(NamedTuple):
    """The terms that a measure can sum: a row of `frame` for each variable, with its `most` and any `factor`."""

    frame: pl.DataFrame
    variables: Sequence[Variable]
    # For a measure on lanes, the periods, which may have left deliveries out.
    periods: Sequence[Operations] = ()

    def sums(self, chosen: pl.Expr, split: Sequence[str], factor: pl.Expr) -> dict[Key, Sum]:
        """Σ factor × variable over the `chosen` rows, for each combination of the `split` columns."""
        rows = self.frame.with_row_index().filter(chosen)
        rows = rows.select(*split, "index", "most", factor=factor)
        groups = rows.partition_by(split, as_dict=True) if split else {(): rows}
        sums = {}
        for members, group in groups.items():
            pairs = group["factor", "index"].iter_rows()
            terms = [(amount, self.variables[index]) for amount, index in pairs]
            most = float((group["factor"] * group["most"]).sum())
            sums[tuple(map(str, members))] = Sum(terms, most)
        for operations in self.periods:
            for key, variable in operations.sums_left_out(chosen, split, factor).items():
                built = sums.get(key, Sum())
                sums[key] = Sum([*built.terms, (1.0, variable)], built.most + variable.ub)
        return sums


class _SiteTerm(NamedTuple):
    """A term of a measure at sites. `item` is its product or its option, if it has one."""

    period: str
    site: str
    item: str
    factor: float
    most: float
    variable: Variable


def summands_of_design(design: Design) -> Summands:
    """The terms of the measure `open`."""
    terms = []
    for (site, option, period), chosen in design.chosen.items():
        terms.append(_SiteTerm(period, site, option, 1.0, 1.0, chosen))
    return _at_sites(terms, "option")


def summands_of_periods(periods: Sequence[Operations], measure: str) -> Summands:
    """The terms of any other measure, over the periods of one scenario."""
    if measure in ON_LANES:
        return _on_lanes(periods)
    terms = [term for operations in periods for term in _site_terms(operations, measure)]
    return _at_sites(terms, "product")


def _on_lanes(periods: Sequence[Operations]) -> Summands:
    frames = []
    variables = []
    for operations in periods:
        bounds = [flow.most for flow in operations.flows]
        arcs = operations.arcs.select(
            *ARC_KEY,
            "distance",
            "is_plain_end",
            "weight",
            period=pl.lit(operations.period.name),
            most=pl.Series(bounds, dtype=pl.Float64),
        )
        frames.append(arcs)
        variables += [flow.quantity for flow in operations.flows]
    return Summands(pl.concat(frames), variables, periods)


def _site_terms(operations: Operations, measure: str) -> Iterator[_SiteTerm]:
    period = operations.period.name
    if measure == "production":
        for way, quantity, most in operations.made:
            yield _SiteTerm(period, way.site, way.product, 1.0, most, quantity)
    elif measure == "stock":
        for stock, quantity, most in operations.held:
            yield _SiteTerm(period, stock.site, stock.product, 1.0, most, quantity)
    else:
        for (site, _), terms in operations.emissions.items():
            for amount, variable in terms:
                # Only throughput has no bound of its own.
                most = operations.most_sent[site] if variable.ub is None else variable.ub
                yield _SiteTerm(period, site, "", amount, most, variable)


def _at_sites(terms: Sequence[_SiteTerm], item_column: str) -> Summands:
    schema = {
        "period": pl.String,
        "site": pl.String,
        item_column: pl.String,
        "factor": pl.Float64,
        "most": pl.Float64,
    }
    frame = pl.DataFrame([term[:-1] for term in terms], schema=schema, orient="row")
    return Summands(frame, [term.variable for term in terms])
