"""Which orders can be placed at all."""

import polars as pl

from greenlane.models.sourcing.tables import CARRIER, NEED, OFFER, ORDER
from greenlane.schemas.instance import Frames
from greenlane.schemas.problems import Findings, listing, suggestion


def order_terms(tables: Frames) -> pl.DataFrame:
    """The offer, carrier and window of each order in each scenario that has both, and whether its lead time `fits`."""
    offers = tables["offers"].drop("row").rename({"capacity": "offer_capacity"})
    windows = tables["needs"].select(*NEED, "scenario", "min_lead_time", "max_lead_time")
    lead_time = pl.col("lead_time")
    not_early = lead_time >= pl.col("min_lead_time")
    not_late = (lead_time <= pl.col("max_lead_time")).fill_null(True)
    on_time = not_early & not_late
    return (
        offers.join(windows, on=[*NEED, "scenario"], maintain_order="left")
        .join(tables["carriers"].drop("row"), on=["supplier", "period", "scenario"], maintain_order="left_right")
        .with_columns(fits=on_time.all().over(ORDER))
    )


def check_supply(tables: Frames, terms: pl.DataFrame, findings: Findings) -> None:
    """Report each product that is wanted and that no order can bring, with the reason."""
    net_demand = pl.col("demand") - pl.col("initial_stock")
    is_short = net_demand.sum().over("product", "scenario") > 0
    wanted = tables["needs"].filter(is_short, pl.col("demand") > 0)
    usable = terms.filter("fits")
    lacking = wanted.join(usable, on="product", how="anti", maintain_order="left")
    _report_lacking(lacking, tables["offers"], terms, findings)

    orderable = wanted.join(usable, on="product", how="semi")
    in_other_periods = orderable.join(usable, on=NEED, how="anti").sort("row")
    if in_other_periods.height:
        labels = in_other_periods.select(pl.format("{} in period {}", *NEED)).to_series()
        findings.note(f"No order is possible for {listing(labels)}; that demand is met from stock or waits.")


def _report_lacking(lacking: pl.DataFrame, offers: pl.DataFrame, terms: pl.DataFrame, findings: Findings) -> None:
    """Say of each product in these needs whether it lacks an offer, a carrier, or a carrier that is on time."""
    unoffered = []
    uncarried = []
    untimely = []
    offered = offers["product"].unique(maintain_order=True).to_list()
    first_needs = lacking.unique("product", keep="first", maintain_order=True)
    for need in first_needs.iter_rows(named=True):
        product = need["product"]
        if product not in offered:
            remedy = suggestion(product, offered[:1000], "Add an offer for it.")
            unoffered.append(need | {"remedy": remedy})
            continue
        own_terms = terms.filter(product=product)
        if own_terms.is_empty():
            suppliers = offers.filter(product=product)["supplier"]
            uncarried.append(need | {"suppliers": listing(suppliers)})
        else:
            untimely.append({"product": product, "row": need["terms_row"], **_mismatch(own_terms)})

    message = "no supplier offers product '{product}'"
    findings.rows("demand", pl.DataFrame(unoffered), "product", message, "{remedy}")
    message = "product '{product}' is offered by {suppliers}, but no carrier in use serves them in those periods"
    findings.rows("demand", pl.DataFrame(uncarried), "product", message, "Add a carrier that does.")
    message = "no carrier meets the lead-time window of product '{product}' ({window}); their lead times are {times}"
    remedy = "Widen the window, or add a carrier that meets it."
    findings.rows("products", pl.DataFrame(untimely), "min_lead_time/max_lead_time", message, remedy)


def note_idle_rows(tables: Frames, terms: pl.DataFrame, findings: Findings) -> None:
    """Mention the offers that nothing carries, and the offers and carriers that some scenario lacks."""
    stranded = tables["offers"].join(terms, on="supplier", how="anti", maintain_order="left")
    if stranded.height:
        findings.note(f"No carrier in use serves {listing(stranded['supplier'])}, so nothing is bought there.")
    for table, key in (("offers", OFFER), ("carriers", CARRIER)):
        lacks_scenarios = pl.len().over(key) < tables["scenarios"].height
        partial = tables[table].filter(lacks_scenarios)
        if partial.height:
            where = f"{findings.file(table)}, row {listing(partial['row'])}"
            findings.note(f"{where}: other scenarios have no such row, so it is not available in them.")


def _mismatch(terms: pl.DataFrame) -> dict[str, str]:
    """A product's lead-time window and its carriers' lead times, in words."""
    shortest, longest = terms.select("min_lead_time", "max_lead_time").row(0)
    window = f"at least {shortest:g}"
    if longest is not None:
        window = f"{shortest:g} to {longest:g}"
    lead_times = terms["lead_time"].unique().sort()
    return {"window": window, "times": listing(f"{time:g}" for time in lead_times)}
