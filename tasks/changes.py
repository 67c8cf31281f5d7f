"""What differs between two plans."""

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.run import Run

_SCHEMA = {"kind": pl.String, "item": pl.String, "change": pl.String, "old_value": pl.Float64, "new_value": pl.Float64}
_ROUNDING = 1e-6
_ORDER = ("product", "supplier", "vehicle", "period")


def _label(*names: str) -> pl.Expr:
    return pl.concat_str(names, separator=", ", ignore_nulls=True)


_LANE = pl.format("{} → {}", "origin", _label("destination", "mode"))


def _table(run: Run, name: str) -> pl.DataFrame | None:
    return run.tables[name] if name in run.tables and run.tables[name].height else None


def design_of(run: Run) -> frozenset[str]:
    """What a plan commits to before demand is known: sites and options, paid lanes and blocks, placed orders."""
    parts: list[str] = []
    if (sites := _table(run, "facilities")) is not None:
        named = pl.concat_str("site", pl.format("({})", "option"), separator=" ", ignore_nulls=True)
        parts += sites.filter("is_open").select(named).to_series().to_list()
    if (lanes := _table(run, "open_lanes")) is not None:
        parts += lanes.filter(pl.col("fixed_cost") > 0).select(_LANE).to_series().to_list()
    if (orders := _table(run, "orders")) is not None:
        parts += orders.select(pl.format("order ({})", _label(*_ORDER))).to_series().to_list()
    if (blocks := _table(run, "blocks")) is not None:
        named = pl.format("{} {}", "kind", pl.when(kind="link").then(_LANE).otherwise("site"))
        parts += blocks.filter(pl.col("fee") > 0).select(named).to_series().to_list()
    return frozenset(parts)


def design_change(before: Run, after: Run) -> str:
    """In a few words; empty if the designs are the same, or either run has no plan."""
    if not (before.has_plan and after.has_plan):
        return ""
    old, new = design_of(before), design_of(after)
    moves = (("opens", new - old), ("closes", old - new))
    return "; ".join(f"{verb} {listing(sorted(parts))}" for verb, parts in moves if parts)


def differences(before: Run, after: Run) -> pl.DataFrame:
    """The rows of the `changes` view."""
    rows = _site_changes(before, after)
    old_figures, new_figures = _figures(before), _figures(after)
    for kind, item in new_figures | old_figures:
        old, new = old_figures.get((kind, item), 0.0), new_figures.get((kind, item), 0.0)
        if abs(new - old) > _ROUNDING * max(abs(old), abs(new), 1e-3):
            change = "new" if not old else "dropped" if not new else "up" if new > old else "down"
            rows.append((kind, item, change, old, new))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def _site_changes(before: Run, after: Run) -> list[tuple[str, str, str, float, float]]:
    old, new = ({} if (sites := _table(run, "facilities")) is None else _open(sites) for run in (before, after))
    rows = []
    for site in new | old:
        (old_option, old_sent), (new_option, new_sent) = old.get(site, (None, 0.0)), new.get(site, (None, 0.0))
        if site not in old or site not in new:
            rows.append(("site", site, "opened" if site in new else "closed", old_sent, new_sent))
        elif old_option != new_option:
            rows.append(("site", f"{site} ({old_option} → {new_option})", "switched", old_sent, new_sent))
    return rows


def _open(sites: pl.DataFrame) -> dict[str, tuple[str | None, float]]:
    return {
        site: (option, sent) for site, option, sent in sites.filter("is_open")["site", "option", "throughput"].rows()
    }


def _figures(run: Run) -> dict[tuple[str, str], float]:
    figures = {("total", "cost"): run.objective or 0.0, ("total", "emissions"): run.emissions or 0.0}
    figures |= {("cost", component): amount for component, amount in run.tables["costs"].iter_rows()}
    listed = {}
    if (flows := _table(run, "flows")) is not None:
        listed["flow"] = flows.with_columns(lane=_LANE).select(_label("lane", "product", "scenario"), "quantity")
    if (orders := _table(run, "orders")) is not None:
        listed["order"] = orders.select(_label(*_ORDER, "scenario"), "quantity")
    if (stops := _table(run, "routes")) is not None:
        routes = stops.sort("stop").group_by("scenario", "route", "depot", "vehicle", maintain_order=True)
        paths = routes.agg(pl.col("customer").str.join(" → "), pl.col("load").max())
        listed["route"] = paths.select(pl.format("{} → {}", "depot", _label("customer", "vehicle", "scenario")), "load")
    return figures | {(kind, item): value for kind, frame in listed.items() for item, value in frame.iter_rows()}
