"""Today's flows as a plan, which the audit then prices like any other."""

import polars as pl

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.network.audit import audit
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import ARC, LANE
from greenlane.schemas.plan import Audit
from greenlane.schemas.problems import Findings, refuse


def price_flows(instance: Instance, inputs: Instance, findings: Findings) -> Audit:
    """`inputs` holds the tables today_flows and today_sites. Limits that the flows break are the audit's violations."""
    if instance.settings.uncertainty.method == "stochastic":
        raise refuse("today's flows meet one demand, not scenarios", "Set uncertainty.method=none.")
    if instance.settings.traceability.case != "none":
        raise refuse("today's flows say nothing of a traceability chain", "Set traceability.case=none.")
    flows = _on_arcs(inputs["today_flows"], instance["lanes"], findings)
    chosen = _options(instance, inputs["today_sites"], flows, findings)
    findings.raise_any()
    scheme, scenario = Scheme(instance), instance["scenarios"]["scenario"][0]
    decisions = {
        "facilities": chosen,
        "open_lanes": flows.filter(pl.col("fixed_cost") > 0).select(LANE).unique(),
        "flows": flows.group_by(ARC).agg(pl.sum("quantity")).with_columns(scenario=pl.lit(scenario)),
        "carbon_accounts": scheme.claim({}),
    }
    # The first audit only finds what each account emits, so that it can be settled.
    accounts = audit(instance, decisions).tables["carbon_accounts"].select("account", "emitted")
    claim = scheme.claim({(scenario, account): emitted for account, emitted in accounts.iter_rows()})
    return audit(instance, decisions | {"carbon_accounts": claim})


def _on_arcs(today: pl.DataFrame, lanes: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A blank mode or product will do where the lane has only one."""
    today = today.filter(pl.col("quantity") > 0)
    fits = [
        pl.col(f"{name}_today").is_null() | (pl.col(f"{name}_today") == pl.col(name)) for name in ("mode", "product")
    ]
    flows = lanes.select(*ARC, "fixed_cost").join(today, on=["origin", "destination"], suffix="_today").filter(*fits)
    lane = "from '{origin}' to '{destination}'"
    unknown = today.join(flows, on="row", how="anti")
    findings.rows("today_flows", unknown, "destination", f"no such lane leads {lane}", "Add it to lanes, to be priced.")
    unclear = today.join(flows.filter(pl.col("row").is_duplicated()), on="row", how="semi")
    findings.rows("today_flows", unclear, "mode", f"several modes or products go {lane}", "Say which this is.")
    return flows


def _options(instance: Instance, today: pl.DataFrame, flows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    in_use = pl.concat([today["site"], flows["origin"], flows["destination"]]).unique()
    named = today.drop_nulls("option").select("site", "option")
    options = instance["options"].filter(pl.col("site").is_in(in_use.implode())).select("site", "option")
    unnamed = options.join(named, on="site", how="anti")
    unclear = unnamed.filter(pl.col("site").is_duplicated()).unique("site", maintain_order=True)
    findings.rows("today_sites", unclear, "option", "'{site}' has several options", "Give today's in today_sites.")
    return pl.concat([named, unnamed])
