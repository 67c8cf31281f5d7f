"""What differs between two plans, as the rows of the `changes` view."""

from typing import NamedTuple

import polars as pl

from greenlane.schemas.run import Run
from greenlane.tasks.roadmap import Event, events, periods_of, spans_time
from greenlane.tasks.wording import LANE_NAME

# The columns that tell one order from another within a scenario.
ORDER_KEY = ("product", "supplier", "vehicle", "period")

_SCHEMA = {"kind": pl.String, "item": pl.String, "change": pl.String, "old_value": pl.Float64, "new_value": pl.Float64}
_ROUNDING = 1e-6


class OpenSite(NamedTuple):
    option: str | None
    throughput: float


class _Change(NamedTuple):
    kind: str
    item: str
    change: str
    old_value: float
    new_value: float


_CLOSED = OpenSite(None, 0.0)


def differences(before: Run, after: Run) -> pl.DataFrame:
    """The sites that change, then each total, cost, flow, order and route that changes by more than rounding."""
    over_time = spans_time(before) and spans_time(after)
    rows = _event_changes(before, after) if over_time else _site_changes(before, after)
    old_figures = _figures(before)
    new_figures = _figures(after)
    for kind, item in new_figures | old_figures:
        old = old_figures.get((kind, item), 0.0)
        new = new_figures.get((kind, item), 0.0)
        size = max(abs(old), abs(new), 1e-3)
        if abs(new - old) > _ROUNDING * size:
            rows.append(_Change(kind, item, _direction(old, new), old, new))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def label(*columns: str) -> pl.Expr:
    """The cells of these columns that are filled, with commas between."""
    return pl.concat_str(columns, separator=", ", ignore_nulls=True)


def result_table(run: Run, name: str) -> pl.DataFrame | None:
    """A result table of the run, unless it is missing or has no rows."""
    table = run.tables.get(name)
    return None if table is None or table.is_empty() else table


def open_sites(run: Run) -> dict[str, OpenSite]:
    """The option and throughput of each site that the plan opens."""
    facilities = result_table(run, "facilities")
    if facilities is None:
        return {}
    rows = facilities.filter("is_open").select("site", "option", "throughput")
    return {site: OpenSite(option, throughput) for site, option, throughput in rows.iter_rows()}


def switch_name(site: str, old_option: str | None, new_option: str | None) -> str:
    """Such as 'Lille (diesel → solar)'."""
    return f"{site} ({old_option or 'no option'} → {new_option or 'no option'})"


def _direction(old: float, new: float) -> str:
    if not old:
        return "new"
    if not new:
        return "dropped"
    return "up" if new > old else "down"


def _site_changes(before: Run, after: Run) -> list[_Change]:
    """The sites that open, close or switch their option, with their throughputs."""
    old_sites = open_sites(before)
    new_sites = open_sites(after)
    rows = []
    for site in new_sites | old_sites:
        old = old_sites.get(site, _CLOSED)
        new = new_sites.get(site, _CLOSED)
        item = site
        if site not in old_sites:
            change = "opened"
        elif site not in new_sites:
            change = "closed"
        elif old.option != new.option:
            item = switch_name(site, old.option, new.option)
            change = "switched"
        else:
            continue
        rows.append(_Change("site", item, change, old.throughput, new.throughput))
    return rows


def _event_changes(before: Run, after: Run) -> list[_Change]:
    """The events of two plans over time that are new, moved or dropped, with their sites' throughputs."""
    old_sites = open_sites(before)
    new_sites = open_sites(after)
    rows = []
    for event, change in _changed_events(before, after):
        old = old_sites.get(event.site, _CLOSED)
        new = new_sites.get(event.site, _CLOSED)
        item = f"{event.action} in {event.period}"
        rows.append(_Change("site", item, change, old.throughput, new.throughput))
    return rows


def _changed_events(before: Run, after: Run) -> list[tuple[Event, str]]:
    """Each event that differs in the periods which both plans cover, and how."""
    common = set(periods_of(before)) & set(periods_of(after))
    old = [event for event in events(before) if event.period in common]
    new = [event for event in events(after) if event.period in common]
    dropped = [event for event in old if event not in new]
    changed = []
    for event in new:
        if event in old:
            continue
        alike = [other for other in dropped if other.action == event.action]
        if alike:
            dropped.remove(alike[0])
            changed.append((event, f"moved from {alike[0].period}"))
        else:
            changed.append((event, "new"))
    return changed + [(event, "dropped") for event in dropped]


def _figures(run: Run) -> dict[tuple[str, str], float]:
    """Every figure that is compared, by its kind and item."""
    figures = {
        ("total", "cost"): run.objective or 0.0,
        ("total", "emissions"): run.emissions or 0.0,
    }
    by_kind = {"cost": run.tables["costs"]}
    if (flows := result_table(run, "flows")) is not None:
        by_kind["flow"] = _flow_quantities(flows)
    if (production := result_table(run, "production")) is not None:
        by_kind["production"] = _quantities(production, "site", "product", "recipe", "period", "scenario")
    if (orders := result_table(run, "orders")) is not None:
        by_kind["order"] = orders.select(label(*ORDER_KEY, "scenario"), "quantity")
    if (stops := result_table(run, "routes")) is not None:
        by_kind["route"] = _route_loads(stops)
    for kind, table in by_kind.items():
        for item, value in table.iter_rows():
            figures[kind, item] = value
    return figures


def _flow_quantities(flows: pl.DataFrame) -> pl.DataFrame:
    period = ["period"] if "period" in flows.columns else []
    return _quantities(flows.with_columns(lane=LANE_NAME), "lane", "product", *period, "scenario")


def _quantities(table: pl.DataFrame, *key: str) -> pl.DataFrame:
    """The quantity for each label. It is summed, as lanes to a facility and to a customer of one name read the same."""
    labelled = table.select(label(*key).alias("item"), "quantity")
    return labelled.group_by("item", maintain_order=True).sum()


def _route_loads(stops: pl.DataFrame) -> pl.DataFrame:
    """Each route, named by its depot and its customers in order, with the load that it sets out with."""
    path = pl.col("customer").str.join(" → ")
    name = pl.format("{} → {}", "depot", label("customer", "vehicle", "scenario"))
    return (
        stops.sort("stop")
        .group_by("scenario", "route", "depot", "vehicle", maintain_order=True)
        .agg(path, pl.col("load").max())
        .select(name, "load")
    )
