"""Spreads the input rows over every period and scenario that they stand for."""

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
# A carrier with no capacity brings nothing, even in unlimited number.
LOAD_LIMIT = pl.when(pl.col("capacity") > 0).then(pl.col("capacity") * pl.col("count")).otherwise(0.0)

# A blank in any other column is 0.
_UNLIMITED = ("capacity", "count", "max_lead_time")
Names = Mapping[str, Sequence[str]]


def resolve_offers(instance: Instance, names: Names, findings: Findings) -> pl.DataFrame:
    return _spread(instance["offers"], "offers", ["supplier", "product"], names, findings)


def resolve_carriers(instance: Instance, names: Names, findings: Findings) -> pl.DataFrame:
    """The carriers of the vehicle types in use, each with its supplier's distance."""
    suppliers = instance["suppliers"].select("supplier", "distance")
    every = {"supplier": suppliers["supplier"].to_list(), **names}
    carriers = _spread(instance["carriers"], "carriers", ["vehicle"], every, findings)
    carriers = carriers.filter(pl.col("vehicle").is_in(_fleet(instance, findings)))
    return carriers.join(suppliers, on="supplier", maintain_order="left")


def resolve_needs(instance: Instance, names: Names, findings: Findings) -> pl.DataFrame:
    """Demand and the `products` columns for every product, period and scenario, in that order.

    `row` is the row of the demand, and `initial_stock` is 0 after the first period.
    """
    wanted = instance["demand"]["product"]
    products = pl.concat([wanted, instance["offers"]["product"]]).drop_nulls().unique(maintain_order=True).to_list()
    every = {"product": products, **names}
    rows = instance["demand"].unique(list(every), keep="first", maintain_order=True)
    demand = expand("demand", rows, [], every, findings).select(*every, "row", demand="quantity")
    terms = _spread(_known_products(instance, products, findings), "products", ["product"], names, findings)
    needs = pl.DataFrame({"product": products}, schema={"product": pl.String})
    for name, values in names.items():
        column = pl.DataFrame({name: values}, schema={name: pl.String})
        needs = needs.join(column, how="cross", maintain_order="left_right")
    needs = needs.join(demand, on=list(every), how="left", maintain_order="left")
    needs = needs.join(terms.rename({"row": "terms_row"}), on=list(every), how="left", maintain_order="left")
    _note_missing(needs, "row", "Demand is taken as 0", findings)
    listed = needs.filter(pl.col("terms_row").is_not_null().any().over("product"))
    _note_missing(listed, "terms_row", "Holding and shortage cost nothing", findings)
    zeros = [name for name in _figures("products") if name not in _UNLIMITED]
    return _opening_stock(needs.with_columns(pl.col("demand", *zeros).fill_null(0.0)), names["period"][0], findings)


def averaged(frame: pl.DataFrame, key: list[str], scenarios: pl.DataFrame) -> pl.DataFrame:
    """Each figure replaced by its mean. A scenario with no row offers no capacity, and has no say in prices."""
    weight = pl.col("probability")
    means = []
    for name in frame.columns:
        if name in ("row", "terms_row"):
            means.append(pl.col(name).min())
        elif name not in (*key, "scenario"):
            figure = pl.col(name).cast(pl.Float64)
            # Rounding must not move a lead time that never varies out of its window.
            mean = ((figure * weight).sum() / weight.sum()).clip(figure.min(), figure.max())
            mean = mean * weight.sum().round(12) if name == "capacity" else mean
            means.append(pl.when(~figure.has_nulls()).then(mean).alias(name))
    likely = frame.join(scenarios.filter(weight > 0), on="scenario", maintain_order="left")
    return likely.group_by(key, maintain_order=True).agg(means).with_columns(scenario=pl.lit(UNNAMED))


def _figures(table: str) -> list[str]:
    columns = TABLES[table].columns
    return [column.name for column in columns if column.is_numeric and "sourcing" in (column.used_by or ("sourcing",))]


def _spread(rows: pl.DataFrame, table: str, key: list[str], names: Names, findings: Findings) -> pl.DataFrame:
    cell = [*key, *names]
    figures = _figures(table)
    spread = expand(table, rows, key, names, findings).select(*cell, "row", *figures)
    if any(0 < rows[name].null_count() < rows.height for name in names):
        _note_hidden_cells(rows, spread, table, key, names, findings)
    blanks = {name: 1.0 if name == "mileage" else 0.0 for name in figures if name not in _UNLIMITED}
    return spread.with_columns(pl.col(name).fill_null(value) for name, value in blanks.items())


def _note_hidden_cells(
    rows: pl.DataFrame, spread: pl.DataFrame, table: str, key: list[str], names: Names, findings: Findings
) -> None:
    """A specific row replaces a general one whole, which surprises someone who expects its blanks to be inherited."""
    for name in _figures(table):
        blank = spread.filter(pl.col(name).is_null())
        if name == "initial_stock":
            blank = blank.filter(period=names["period"][0])
        if blank.height and rows[name].is_not_null().any():
            filled = expand(table, rows.drop_nulls(name), key, names, Findings())
            hiding = blank.join(filled, on=[*key, *names], how="semi")["row"].sort()
            if hiding.len():
                findings.note(
                    f"{findings.file(table)}, row {listing(hiding)}: {name} is blank, "
                    "and is not taken from the more general row that this one replaces."
                )


def _fleet(instance: Instance, findings: Findings) -> list[str]:
    known = instance["carriers"]["vehicle"].unique(maintain_order=True).to_list()
    asked = instance.settings.fleet.vehicles
    if asked is None:
        return known
    chosen = [asked] if asked in known else [name.strip() for name in asked.split("+")]
    unknown = [name for name in chosen if name not in known]
    for name in unknown:
        remedy = suggestion(name, known, f"Use {listing(known)}, joined by +.")
        findings.setting("fleet.vehicles", f"no carrier is a '{name}'", remedy)
    return known if unknown else chosen


def _known_products(instance: Instance, products: list[str], findings: Findings) -> pl.DataFrame:
    rows = instance["products"]
    known = pl.col("product").is_in(products)
    if unused := rows.filter(~known)["product"].unique(maintain_order=True).to_list():
        hint = suggestion(unused[0], products)
        findings.note(
            f"{findings.file('products')} lists {listing(unused)}, which nobody wants or offers. {hint}".strip()
        )
    return rows.filter(known)


def _note_missing(needs: pl.DataFrame, row: str, consequence: str, findings: Findings) -> None:
    missing = needs.filter(pl.col(row).is_null())
    if missing.is_empty():
        return
    whole = pl.col(row).is_null().all()
    label = pl.concat_str(
        "product",
        pl.when(~whole.over("product") & (pl.col("period") != UNNAMED)).then("period " + pl.col("period")),
        pl.when(~whole.over(NEED)).then("scenario " + pl.col("scenario")),
        separator=" in ",
        ignore_nulls=True,
    )
    labels = needs.with_columns(label=label).filter(pl.col(row).is_null())["label"]
    findings.note(f"{consequence} where no row applies: {listing(labels)}.")


def _opening_stock(needs: pl.DataFrame, first: str, findings: Findings) -> pl.DataFrame:
    stock = pl.col("initial_stock")
    late = needs.filter((stock > 0) & (stock != stock.first().over("product", "scenario")))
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
