"""What differs between two plans."""

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.run import Run
from greenlane.tasks.roadmap import Event, events, periods_of, spans_time
from greenlane.tasks.wording import LANE_NAME

_SCHEMA = {"kind": pl.String, "item": pl.String, "change": pl.String, "old_value": pl.Float64, "new_value": pl.Float64}
_ROUNDING = 1e-6
_ORDER = ("product", "supplier", "vehicle", "period")


def _label(*names: str) -> pl.Expr:
    return pl.concat_str(names, separator=", ", ignore_nulls=True)


def _table(run: Run, name: str) -> pl.DataFrame | None:
    return run.tables[name] if name in run.tables and run.tables[name].height else None


def design_of(run: Run) -> frozenset[str]:
    """What a plan commits to before demand is known: sites and options, paid lanes and blocks, placed orders."""
    if spans_time(run):
        return frozenset([*(f"{event.action} in {event.period}" for event in events(run)), *_paid_lanes(run)])
    parts = [_site_name(site, option) for site, (option, _) in _open(run).items()]
    parts += _paid_lanes(run)
    if (expansions := _table(run, "expansions")) is not None:
        parts += [f"{name} at {site}" for site, name in expansions.select("site", "expansion").iter_rows()]
    if (orders := _table(run, "orders")) is not None:
        parts += orders.select(pl.format("order ({})", _label(*_ORDER))).to_series().to_list()
    if (blocks := _table(run, "blocks")) is not None:
        named = pl.format("{} {}", "kind", pl.when(kind="link").then(LANE_NAME).otherwise("site"))
        parts += blocks.filter(pl.col("fee") > 0).select(named).to_series().to_list()
    return frozenset(parts)


def _paid_lanes(run: Run) -> list[str]:
    lanes = _table(run, "open_lanes")
    if lanes is None:
        return []
    name = pl.format("{} in {}", LANE_NAME, "period") if spans_time(run) else LANE_NAME
    return lanes.filter(pl.col("fixed_cost") > 0).select(name).to_series().to_list()


def _moved_events(before: Run, after: Run) -> list[tuple[Event | None, Event | None]]:
    """The events that differ in the periods which both plans cover, paired where only their period does."""
    common = set(periods_of(before)) & set(periods_of(after))
    old, new = ([event for event in events(run) if event.period in common] for run in (before, after))
    dropped = [event for event in old if event not in new]
    pairs: list[tuple[Event | None, Event | None]] = []
    for event in new:
        if event not in old:
            earlier = next((other for other in dropped if other.action == event.action), None)
            if earlier is not None:
                dropped.remove(earlier)
            pairs.append((earlier, event))
    return [*pairs, *((event, None) for event in dropped)]


def _roadmap_change(before: Run, after: Run) -> str:
    steps = []
    for was, now in _moved_events(before, after):
        if now is not None:
            steps.append(f"{now.action} in {now.period}" + (f" instead of {was.period}" if was else ""))
        elif was is not None:
            steps.append(f"no longer {was.action} in {was.period}")
    old = set(_paid_lanes(before))
    new = set(_paid_lanes(after))
    lanes = [
        f"{verb} {listing(sorted(parts), 3)}" for verb, parts in (("opens", new - old), ("closes", old - new)) if parts
    ]
    return "; ".join(filter(None, [listing(steps), *lanes]))


def design_change(before: Run, after: Run) -> str:
    """In a few words; empty if the designs are the same, or either run has no plan."""
    if not (before.has_plan and after.has_plan):
        return ""
    if spans_time(before) and spans_time(after):
        return _roadmap_change(before, after)
    old = set(design_of(before))
    new = set(design_of(after))
    switched = []
    old_sites = _open(before)
    new_sites = _open(after)
    for site in old_sites.keys() & new_sites.keys():
        if (was := old_sites[site][0]) != (now := new_sites[site][0]):
            old.discard(_site_name(site, was))
            new.discard(_site_name(site, now))
            switched.append(_switch_name(site, was, now))
    moves = (("opens", new - old), ("closes", old - new), ("switches", switched))
    return "; ".join(f"{verb} {listing(sorted(parts))}" for verb, parts in moves if parts)


def differences(before: Run, after: Run) -> pl.DataFrame:
    """The rows of the `changes` view."""
    rows = _site_changes(before, after)
    old_figures = _figures(before)
    new_figures = _figures(after)
    for kind, item in new_figures | old_figures:
        old = old_figures.get((kind, item), 0.0)
        new = new_figures.get((kind, item), 0.0)
        if abs(new - old) > _ROUNDING * max(abs(old), abs(new), 1e-3):
            change = "new" if not old else "dropped" if not new else "up" if new > old else "down"
            rows.append((kind, item, change, old, new))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def _site_changes(before: Run, after: Run) -> list[tuple[str, str, str, float, float]]:
    old = _open(before)
    new = _open(after)
    rows = []
    if spans_time(before) and spans_time(after):
        for was, now in _moved_events(before, after):
            event = now or was
            assert event is not None
            change = "dropped" if now is None else "new" if was is None else f"moved from {was.period}"
            sent = (sites.get(event.site, (None, 0.0))[1] for sites in (old, new))
            rows.append(("site", f"{event.action} in {event.period}", change, next(sent), next(sent)))
        return rows
    for site in new | old:
        (old_option, old_sent) = old.get(site, (None, 0.0))
        (new_option, new_sent) = new.get(site, (None, 0.0))
        if site not in old or site not in new:
            rows.append(("site", site, "opened" if site in new else "closed", old_sent, new_sent))
        elif old_option != new_option:
            rows.append(("site", _switch_name(site, old_option, new_option), "switched", old_sent, new_sent))
    return rows


def _open(run: Run) -> dict[str, tuple[str | None, float]]:
    """The option and throughput of each open site."""
    sites = _table(run, "facilities")
    rows = [] if sites is None else sites.filter("is_open")["site", "option", "throughput"].rows()
    return {site: (option, sent) for site, option, sent in rows}


def _site_name(site: str, option: str | None) -> str:
    return site if option is None else f"{site} ({option})"


def _switch_name(site: str, was: str | None, now: str | None) -> str:
    return f"{site} ({was or 'no option'} → {now or 'no option'})"


def _figures(run: Run) -> dict[tuple[str, str], float]:
    figures = {("total", "cost"): run.objective or 0.0, ("total", "emissions"): run.emissions or 0.0}
    figures |= {("cost", component): amount for component, amount in run.tables["costs"].iter_rows()}
    listed = {}
    if (flows := _table(run, "flows")) is not None:
        when = ["period"] * ("period" in flows.columns)
        labelled = flows.with_columns(lane=LANE_NAME).select(_label("lane", "product", *when, "scenario"), "quantity")
        # Lanes to a facility and to a customer of one name read the same.
        listed["flow"] = labelled.group_by("lane", maintain_order=True).sum()
    if (made := _table(run, "production")) is not None:
        labelled = made.select(_label("site", "product", "recipe", "period", "scenario"), "quantity")
        listed["production"] = labelled.group_by("site", maintain_order=True).sum()
    if (orders := _table(run, "orders")) is not None:
        listed["order"] = orders.select(_label(*_ORDER, "scenario"), "quantity")
    if (stops := _table(run, "routes")) is not None:
        routes = stops.sort("stop").group_by("scenario", "route", "depot", "vehicle", maintain_order=True)
        paths = routes.agg(pl.col("customer").str.join(" → "), pl.col("load").max())
        listed["route"] = paths.select(pl.format("{} → {}", "depot", _label("customer", "vehicle", "scenario")), "load")
    return figures | {(kind, item): value for kind, frame in listed.items() for item, value in frame.iter_rows()}
