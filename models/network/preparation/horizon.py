"""The periods to plan, and the state of the network before the first of them."""

from collections.abc import Sequence

import polars as pl

from greenlane.schemas.instance import UNNAMED, Frames, Instance
from greenlane.schemas.problems import Findings, listing, suggestion

STATE = {"kind": pl.String, "site": pl.String, "item": pl.String, "amount": pl.Float64}
State = tuple[str, str | None, str | None, float | None]


def planned_periods(instance: Instance, periods: Sequence[str], findings: Findings) -> list[str]:
    """The periods from `horizon.start` to `horizon.end`."""
    horizon = instance.settings.horizon
    ends = [0, len(periods) - 1]
    for side, (key, name) in enumerate((("horizon.start", horizon.start), ("horizon.end", horizon.end))):
        if name is None:
            continue
        if name in periods:
            ends[side] = periods.index(name)
        elif periods == [UNNAMED]:
            findings.setting(key, "this instance has no periods", "Remove the setting, or add a periods table.")
        else:
            remedy = suggestion(name, periods, f"Use {listing(periods)}.")
            findings.setting(key, f"there is no period '{name}'", remedy)
    first, last = ends
    if last < first:
        findings.setting("horizon.end", f"'{horizon.end}' comes before horizon.start", "Change either.")
        return list(periods)
    if len(periods) == 1:
        for key, value in (("discount_rate", horizon.discount_rate), ("reopen", horizon.reopen)):
            if value:
                findings.note(f"There is only one period, so horizon.{key} has no effect.")
    return list(periods[first : last + 1])


def period_table(instance: Instance, periods: Sequence[str], planned: Sequence[str]) -> pl.DataFrame:
    """The planned periods, each with its `number` among all of them, its `discount` and its carbon figures."""
    first = periods.index(planned[0])
    numbered = pl.DataFrame({"period": planned, "number": range(first, first + len(planned))})
    listed = instance["periods"]
    listed = listed[[column for column in listed.columns if column != "extra"]]
    by_rate = (1 + instance.settings.horizon.discount_rate) ** -pl.col("number").cast(pl.Float64)
    table = numbered.join(listed, on="period", how="left", maintain_order="left")
    return table.with_columns(pl.col("discount").fill_null(by_rate))


def todays_state(instance: Instance, options: pl.DataFrame, findings: Findings) -> list[State]:
    """The sites of `today_sites`, each with its option where that is known."""
    if instance["today_sites"].is_empty():
        return []
    listed: dict[str, list[str]] = {}
    for site, option in options.select("site", "option").unique(maintain_order=True).iter_rows():
        listed.setdefault(site, []).append(option)
    charged = set(options.filter(pl.col("open_cost") > 0)["site"])
    state: list[State] = []
    for site, option, row in instance["today_sites"].select("site", "option", "row").iter_rows():
        if site not in listed:
            findings.add(
                "today_sites", f"'{site}' is a customer", "List only the facilities that are open.", row, "site"
            )
            continue
        if option is None and len(listed[site]) == 1:
            option = listed[site][0]
        elif option is None and site in charged:
            message = f"'{site}' has several options and an open_cost"
            findings.add("today_sites", message, "Name the option that it has today.", row, "option")
        elif option is not None and option not in listed[site]:
            remedy = suggestion(option, listed[site], "Name one of its options.")
            findings.add("today_sites", f"'{site}' has no option '{option}'", remedy, row, "option")
        state.append(("open", site, option, None))
    return state


def rolled_state(instance: Instance, periods: Sequence[str], start: str, findings: Findings) -> list[State] | None:
    """The state that the current plan reaches just before `start`; None where the plan starts from today."""
    earlier = list(periods[: periods.index(start)])
    if not earlier:
        return None
    current = instance.current
    if current is None:
        findings.note(
            f"There is no current plan, so today_sites and opening_stock describe the start of {start}, "
            "the bank starts empty, and nothing earlier counts towards carbon.budget."
        )
        return None
    inherited: list[State] = []
    if "opening_state" in current:
        inherited = current["opening_state"].select(*STATE).rows()
        if (current["opening_state"]["period"] == start).all():
            return inherited
    if "facility_periods" not in current or earlier[-1] not in current["facility_periods"]["period"]:
        message = f"the current plan does not cover {earlier[-1]}, so the state before {start} is unknown"
        findings.setting("horizon.start", message, "Start from a plan that covers it, or from none.")
        return None
    return _state_after(current, earlier, inherited)


def _state_after(plan: Frames, earlier: Sequence[str], inherited: Sequence[State]) -> list[State]:
    """Stock, banks and emissions are those expected over the plan's scenarios."""
    last = earlier[-1]
    past = plan["facility_periods"].filter(pl.col("period").is_in(earlier))
    is_open = dict(past.filter("is_open", period=last).select("site", "option").rows())
    has_closed = past.filter(change="closes")["site"].to_list()
    has_closed += [site for kind, site, *_ in inherited if kind == "closed"]
    state: list[State] = [("open", site, option, None) for site, option in is_open.items()]
    state += [("closed", site, None, None) for site in dict.fromkeys(has_closed) if site not in is_open]
    if "expansions" in plan:
        taken = plan["expansions"].filter(period=last).select("site", "expansion")
        state += [("expansion", site, name, None) for site, name in taken.iter_rows()]
    if "stock" in plan:
        held = _expected(plan, plan["stock"].filter(period=last), "stock", "site", "product")
        state += [("stock", site, product, amount) for site, product, amount in held.iter_rows() if amount]
    accounts = plan["carbon_accounts"].filter(pl.col("period").is_in(earlier))
    banks = _expected(plan, accounts.filter(period=last), "banked", "account")
    state += [("bank", account, None, amount) for account, amount in banks.iter_rows() if amount]
    emitted = float(_expected(plan, accounts, "emitted", "account")["emitted"].sum())
    emitted += sum(amount or 0.0 for kind, *_, amount in inherited if kind == "emitted")
    return [*state, ("emitted", None, None, emitted)]


def _expected(plan: Frames, rows: pl.DataFrame, figure: str, *key: str) -> pl.DataFrame:
    if "scenario_costs" in plan:
        chances = plan["scenario_costs"].select("scenario", "probability")
        rows = rows.join(chances, on="scenario", maintain_order="left").with_columns(
            pl.col(figure) * pl.col("probability")
        )
    return rows.group_by(key, maintain_order=True).agg(pl.sum(figure))
