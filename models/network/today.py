"""Today's flows as a plan, which the audit then prices like any other."""

from collections import defaultdict
from dataclasses import replace
from graphlib import TopologicalSorter

import polars as pl

from greenlane.models.checks.violations import TOLERANCE
from greenlane.models.network.audit import audit
from greenlane.models.network.auditing.balance import is_free_supply
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.lanes import means_destination, with_terms
from greenlane.models.network.auditing.production import WAY, components_of, every_way
from greenlane.models.network.auditing.sites import every_option
from greenlane.models.network.auditing.stock import every_holding
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.network import ARC_KEY, LANE_KEY
from greenlane.schemas.plan import Audit
from greenlane.schemas.problems import Findings, refuse

# An amount for each site and product.
Amounts = defaultdict[tuple[str, str], float]
_PRODUCTION = {**dict.fromkeys(WAY, pl.String), "quantity": pl.Float64}
_STOCK = {**dict.fromkeys(("scenario", "period", "site", "product"), pl.String), "stock": pl.Float64}
_ACCOUNTS = {
    **dict.fromkeys(("scenario", "period", "account"), pl.String),
    **dict.fromkeys(("emitted", "bought", "sold", "banked"), pl.Float64),
}


def price_flows(instance: Instance, inputs: Instance, findings: Findings) -> Audit:
    """`inputs` holds the tables today_flows and today_sites. Limits that the flows break are the audit's violations."""
    given = Given(instance)
    if instance.settings.uncertainty.method == "stochastic":
        raise refuse("today's flows meet one demand, not scenarios", "Set uncertainty.method=none.")
    if instance.settings.traceability.case != "none":
        raise refuse("today's flows say nothing of a traceability chain", "Set traceability.case=none.")
    if len(given.periods) > 1:
        remedy = f"Set horizon.end={given.periods[0]}, or remove today_flows to price today's sites over all periods."
        raise refuse(f"today's flows are those of one period, and this plan has {len(given.periods)}", remedy)
    flows = _on_arcs(given, inputs["today_flows"], findings)
    chosen = _options(given, inputs["today_sites"], flows, findings)
    findings.raise_any()
    shortfalls = _net_outflows(flows)
    production = _production(given, chosen, shortfalls, findings)
    findings.raise_any()
    decisions = {
        "facilities": chosen.with_columns(period=pl.lit(given.periods[0])),
        "expansions": pl.DataFrame(),
        "open_lanes": flows.filter(pl.col("fixed_cost") > 0).select(*LANE_KEY, "period"),
        "flows": flows.select("scenario", "period", *ARC_KEY, "quantity"),
        "production": production,
        "stock": _stock(given, chosen, shortfalls),
        "carbon_accounts": pl.DataFrame(schema=_ACCOUNTS),
    }
    # Whatever ships today is open already, so it pays no opening cost.
    instance = replace(instance, inputs={**instance.inputs, "today_sites": chosen})
    # The first audit only finds what each account emits, so that it can buy and sell.
    accounts = audit(instance, decisions).tables["carbon_accounts"]
    return audit(instance, decisions | {"carbon_accounts": _with_credits(accounts, instance.settings.carbon.policy)})


def _on_arcs(given: Given, today: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Today's rows on their lanes. A blank mode or product will do where the lane has only one."""
    today = today.filter(pl.col("quantity") > 0)
    modes = pl.lit(list(given.mode_labels.names), pl.List(pl.String))
    products = pl.lit(given.products, pl.List(pl.String))
    candidates = (
        today["row", "origin", "destination", "mode", "product", "quantity"]
        .with_columns(mode=_named_or_all("mode", modes), product=_named_or_all("product", products))
        .explode("mode")
        .explode("product")
        .filter(pl.col("product").is_in(given.products))
        .join(pl.DataFrame({"to_customer": [False, True]}), how="cross", maintain_order="left")
        .join(given.stages.select("scenario", "period"), how="cross", maintain_order="left")
    )
    flows = with_terms(given, candidates).drop_nulls("fixed_cost")
    # Where lanes lead to both of a pair of twins, the name is read as it would be in `lanes`.
    flows = flows.filter(
        means_destination(given, pl.col("destination")) | (pl.n_unique("to_customer").over("row") == 1)
    )
    lane = "from '{origin}' to '{destination}'"
    unknown = today.join(flows, on="row", how="anti")
    findings.rows("today_flows", unknown, "destination", f"no such lane leads {lane}", "Add it to lanes, to be priced.")
    unclear = today.join(flows.filter(pl.col("row").is_duplicated()), on="row", how="semi")
    findings.rows("today_flows", unclear, "mode", f"several modes or products go {lane}", "Say which this is.")
    return flows


def _named_or_all(column: str, every: pl.Expr) -> pl.Expr:
    """A list of the cell's one name, or `every` name for a blank."""
    return pl.when(pl.col(column).is_null()).then(every).otherwise(pl.concat_list(column))


def _options(given: Given, today: pl.DataFrame, flows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The site and option of each facility that is listed as open, or that today's flows pass."""
    receivers = flows.filter(~pl.col("to_customer"))["destination"]
    in_use = pl.concat([today["site"], flows["origin"], receivers]).unique()
    named = today.drop_nulls("option").select("site", "option")
    options = every_option(given)["site", "option"]
    options = options.filter(pl.col("site").is_in(in_use.implode()))
    unnamed = options.join(named, on="site", how="anti")
    unclear = unnamed.filter(pl.col("site").is_duplicated()).unique("site", maintain_order=True)
    findings.rows("today_sites", unclear, "option", "'{site}' has several options", "Give today's in today_sites.")
    return pl.concat([named, unnamed])


def _net_outflows(flows: pl.DataFrame) -> Amounts:
    """What each facility sends of each product, less what it receives. A difference of rounding is none."""
    sent: Amounts = defaultdict(float)
    net: Amounts = defaultdict(float)
    for flow in flows.iter_rows(named=True):
        sent[flow["origin"], flow["product"]] += flow["quantity"]
        net[flow["origin"], flow["product"]] += flow["quantity"]
        if not flow["to_customer"]:
            net[flow["destination"], flow["product"]] -= flow["quantity"]
    beyond_rounding = {key: amount for key, amount in net.items() if abs(amount) > TOLERANCE * sent[key]}
    return defaultdict(float, beyond_rounding)


def _production(given: Given, chosen: pl.DataFrame, shortfalls: Amounts, findings: Findings) -> pl.DataFrame:
    """Each site makes what it lacks, by the one way that it has. `shortfalls` is left with what nobody makes."""
    made = [pl.DataFrame(schema=_PRODUCTION)]
    if not given.has("production"):
        return made[0]
    ways = every_way(given).join(chosen.rename({"option": "in_use"}), on="site", maintain_order="left")
    option = pl.col("option")
    ways = ways.filter((option == UNNAMED) | (option == pl.col("in_use")))
    rounding: Amounts = defaultdict(float)
    for product in _wholes_first(given):
        own = ways.filter(product=product)
        nodes = [(site, product) for site in own["site"]]
        lacking = [shortfalls[node] > rounding[node] for node in nodes]
        own = own.filter(pl.Series(lacking, dtype=pl.Boolean))
        unclear = own.filter(pl.col("site").is_duplicated()).unique("site", keep="first", maintain_order=True)
        message = "'{site}' has several ways to make '{product}', and today's flows do not say which it uses"
        remedy = "Keep only today's way for this analysis, or remove today_flows to price today's sites."
        findings.rows("production", unclear, "recipe", message, remedy)
        amounts = [shortfalls.pop((site, product), 0.0) for site in own["site"]]
        quantities = pl.Series(amounts, dtype=pl.Float64)
        made.append(own.select(*WAY).with_columns(quantity=quantities))
        consumed = components_of(given, made[-1])
        for site, component, quantity in consumed["site", "product", "quantity"].rows():
            shortfalls[site, component] += quantity
            rounding[site, component] += TOLERANCE * quantity
    return pl.concat(made)


def _wholes_first(given: Given) -> list[str]:
    """The products, each before its components."""
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(given.products, ()))
    for product, component in given["bom"].select("product", "component").iter_rows():
        order.add(component, product)
    return list(order.static_order())


def _stock(given: Given, chosen: pl.DataFrame, shortfalls: Amounts) -> pl.DataFrame:
    """Stock takes up whatever a site receives but does not use, and gives what the site cannot come by."""
    if not given.has("inventory"):
        return pl.DataFrame(schema=_STOCK)
    holdings = every_holding(given).join(given.facilities.select("site", "rank").join(chosen, on="site"), on="site")
    nodes = holdings["site", "product"].rows()
    drawn = pl.Series([shortfalls[node] for node in nodes], dtype=pl.Float64)
    change = pl.when(is_free_supply(given)).then(drawn.clip(upper_bound=0)).otherwise(drawn)
    return holdings.with_columns(stock=(pl.col("opening_stock") - change).clip(0)).select(list(_STOCK))


def _with_credits(accounts: pl.DataFrame, policy: str) -> pl.DataFrame:
    """Each account buys what it lacks and sells what it spares, as far as the policy has a market."""
    excess = (pl.col("emitted") - pl.col("cap")).fill_null(0.0)
    return accounts.with_columns(
        bought=excess.clip(0) if policy in ("offset", "trade") else 0.0,
        sold=(-excess).clip(0) if policy == "trade" else 0.0,
    )
