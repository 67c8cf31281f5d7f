"""Expands the input rows to every period and scenario that they stand for."""

from collections.abc import Mapping, Sequence

import polars as pl

from greenlane.models.inputs.wildcards import expand
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.problems import Findings, listing, suggestion
from greenlane.schemas.tables import TABLES

NEED = ["product", "period"]
OFFER = ["supplier", "product", "period"]
CARRIER = ["supplier", "vehicle", "period"]
ORDER = ["period", "product", "supplier", "vehicle"]
_CAPACITY = pl.col("capacity")
# A carrier with no capacity brings nothing, even in unlimited number.
LOAD_LIMIT = pl.when(_CAPACITY > 0).then(_CAPACITY * pl.col("count")).otherwise(0.0)

# A blank in any other column is 0, but for a mileage of 1.
_UNLIMITED = ("capacity", "count", "max_lead_time")
# The periods and scenarios that a blank cell stands for, by column.
Names = Mapping[str, Sequence[str]]


def resolve_offers(instance: Instance, names: Names, findings: Findings) -> pl.DataFrame:
    """A row for each supplier, product, period and scenario that has an offer."""
    return _resolved(instance["offers"], "offers", ["supplier", "product"], names, findings)


def resolve_carriers(instance: Instance, names: Names, findings: Findings) -> pl.DataFrame:
    """The carriers of the vehicle types in use, each with its supplier's distance."""
    suppliers = instance["suppliers"].select("supplier", "distance")
    every = {"supplier": suppliers["supplier"].to_list(), **names}
    carriers = _resolved(instance["carriers"], "carriers", ["vehicle"], every, findings)
    carriers = carriers.filter(pl.col("vehicle").is_in(_fleet(instance, findings)))
    return carriers.join(suppliers, on="supplier", maintain_order="left")


def resolve_needs(instance: Instance, names: Names, findings: Findings) -> pl.DataFrame:
    """Demand and the `products` columns for every product, period and scenario, in that order.

    `row` is the row of the demand, and `initial_stock` is 0 after the first period.
    """
    mentioned = pl.concat([instance["demand"]["product"], instance["offers"]["product"]])
    products = mentioned.drop_nulls().unique(maintain_order=True).to_list()
    every = {"product": products, **names}
    cell = list(every)
    rows = instance["demand"].unique(cell, keep="first", maintain_order=True)
    demand = expand("demand", rows, [], every, findings).select(*cell, "row", demand="quantity")
    known = _known_products(instance, products, findings)
    terms = _resolved(known, "products", ["product"], names, findings).rename({"row": "terms_row"})
    needs = (
        _combinations(every)
        .join(demand, on=cell, how="left", maintain_order="left")
        .join(terms, on=cell, how="left", maintain_order="left")
    )
    _note_missing(needs, "row", "Demand is taken as 0", findings)
    has_terms = pl.col("terms_row").is_not_null().any().over("product")
    _note_missing(needs.filter(has_terms), "terms_row", "Holding and shortage cost nothing", findings)
    zero_if_blank = [name for name in _figures("products") if name not in _UNLIMITED]
    needs = needs.with_columns(pl.col("demand", *zero_if_blank).fill_null(0.0))
    return _opening_stock(needs, names["period"][0], findings)


def _combinations(names: Names) -> pl.DataFrame:
    """A row for every combination of these names, with the last column varying fastest."""
    columns = [pl.Series(name, values, pl.String).to_frame() for name, values in names.items()]
    combinations = columns[0]
    for column in columns[1:]:
        combinations = combinations.join(column, how="cross", maintain_order="left_right")
    return combinations


def averaged(frame: pl.DataFrame, key: list[str], scenarios: pl.DataFrame) -> pl.DataFrame:
    """Each figure replaced by its mean. A scenario with no row offers no capacity, and has no say in prices."""
    means = []
    for name in frame.columns:
        if name in ("row", "terms_row"):
            means.append(pl.col(name).min())
        elif name not in (*key, "scenario"):
            means.append(_mean(name))
    possible = scenarios.filter(pl.col("probability") > 0)
    return (
        frame.join(possible, on="scenario", maintain_order="left")
        .group_by(key, maintain_order=True)
        .agg(means)
        .with_columns(scenario=pl.lit(UNNAMED))
    )


def _mean(name: str) -> pl.Expr:
    """A figure's mean over a group's scenarios. It is blank, which is unlimited, if it is so in any of them."""
    figure = pl.col(name).cast(pl.Float64)
    weight = pl.col("probability")
    mean = (figure * weight).sum() / weight.sum()
    # Rounding must not move a lead time that never varies out of its window.
    mean = mean.clip(figure.min(), figure.max())
    if name == "capacity":
        mean = mean * weight.sum().round(12)
    return pl.when(~figure.has_nulls()).then(mean).alias(name)


def _figures(table: str) -> list[str]:
    """The numeric columns of a table that this model reads."""
    names = []
    for column in TABLES[table].columns:
        is_read = not column.used_by or "sourcing" in column.used_by
        if column.is_numeric and is_read:
            names.append(column.name)
    return names


def _resolved(rows: pl.DataFrame, table: str, key: list[str], names: Names, findings: Findings) -> pl.DataFrame:
    """A row for each cell that the table covers. Only a figure that is unlimited stays blank."""
    figures = _figures(table)
    cells = expand(table, rows, key, names, findings).select(*key, *names, "row", *figures)
    mixes_general_and_specific = any(0 < rows[name].null_count() < rows.height for name in names)
    if mixes_general_and_specific:
        _note_hidden_cells(rows, cells, table, key, names, findings)
    filled = []
    for name in figures:
        if name not in _UNLIMITED:
            default = 1.0 if name == "mileage" else 0.0
            filled.append(pl.col(name).fill_null(default))
    return cells.with_columns(filled)


def _note_hidden_cells(
    rows: pl.DataFrame, cells: pl.DataFrame, table: str, key: list[str], names: Names, findings: Findings
) -> None:
    """A specific row replaces a general one whole, which surprises someone who expects its blanks to be inherited."""
    for name in _figures(table):
        blank = cells.filter(pl.col(name).is_null())
        if name == "initial_stock":
            blank = blank.filter(period=names["period"][0])
        if blank.is_empty() or rows[name].is_null().all():
            continue
        filled = expand(table, rows.drop_nulls(name), key, names, Findings())
        hiding = blank.join(filled, on=[*key, *names], how="semi")
        if hiding.height:
            numbers = listing(hiding["row"].sort())
            findings.note(
                f"{findings.file(table)}, row {numbers}: {name} is blank, "
                "and is not taken from the more general row that this one replaces."
            )


def _fleet(instance: Instance, findings: Findings) -> list[str]:
    """The vehicle types in use."""
    known = instance["carriers"]["vehicle"].unique(maintain_order=True).to_list()
    asked = instance.settings.fleet.vehicles
    if asked is None:
        return known
    if asked in known:
        return [asked]
    chosen = [name.strip() for name in asked.split("+")]
    unknown = [name for name in chosen if name not in known]
    for name in unknown:
        remedy = suggestion(name, known, f"Use {listing(known)}, joined by +.")
        findings.setting("fleet.vehicles", f"no carrier is a '{name}'", remedy)
    return known if unknown else chosen


def _known_products(instance: Instance, products: list[str], findings: Findings) -> pl.DataFrame:
    """The rows of `products` that are about one of these."""
    rows = instance["products"]
    is_known = pl.col("product").is_in(products)
    unused = rows.filter(~is_known)["product"].unique(maintain_order=True).to_list()
    if unused:
        note = f"{findings.file('products')} lists {listing(unused)}, which nobody wants or offers."
        hint = suggestion(unused[0], products)
        findings.note(f"{note} {hint}".strip())
    return rows.filter(is_known)


def _note_missing(needs: pl.DataFrame, row: str, consequence: str, findings: Findings) -> None:
    """Note the needs that are blank in the column `row`, naming a period or scenario only where others are not."""
    is_missing = pl.col(row).is_null()
    if needs.filter(is_missing).is_empty():
        return
    in_every_period = is_missing.all().over("product")
    in_every_scenario = is_missing.all().over(NEED)
    period = pl.col("period")
    label = pl.concat_str(
        "product",
        pl.when(~in_every_period & (period != UNNAMED)).then("period " + period),
        pl.when(~in_every_scenario).then("scenario " + pl.col("scenario")),
        separator=" in ",
        ignore_nulls=True,
    )
    missing = needs.with_columns(label=label).filter(is_missing)
    findings.note(f"{consequence} where no row applies: {listing(missing['label'])}.")


def _opening_stock(needs: pl.DataFrame, first: str, findings: Findings) -> pl.DataFrame:
    """The needs with an initial stock in the `first` period only."""
    stock = pl.col("initial_stock")
    opening = stock.first().over("product", "scenario")
    late = needs.filter((stock > 0) & (stock != opening))
    # A row for every period may be replaced in the first one; only a row for one later period is at fault.
    late = late.filter(pl.col("period").n_unique().over("terms_row") == 1)
    findings.rows(
        "products",
        late.select("product", "period", row="terms_row").unique(maintain_order=True),
        "initial_stock",
        "'{product}' is given an initial stock in period {period}, which is not the first",
        "Put it in the row for the first period.",
    )
    return needs.with_columns(initial_stock=stock * (pl.col("period") == first))
