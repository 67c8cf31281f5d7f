"""Small generated networks for the tests of the method for large ones."""

import polars as pl

from greenlane.instances.generators import generate


def distribution(depots=10, customers=25, seed=3, **counts):
    counts = {"plants": 3, "depots": depots, "customers": customers, "products": 2} | counts
    draft = generate("distribution", None, seed, {name: str(count) for name, count in counts.items()})
    return dict(draft.tables), dict(draft.settings)


def results_of(run):
    """A run's tables as models take them, with "" for what has no name."""
    return {name: table.with_columns(pl.col(pl.String).fill_null("")) for name, table in run.tables.items()}
