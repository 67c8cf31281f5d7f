"""The figures of each facility in each stage, under the option that the plan gives it."""

import math

import numpy as np
import polars as pl

from greenlane.models.network.auditing.chance import capacity_z_score
from greenlane.models.network.auditing.columns import ENGINE, is_filled
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.matching import spread
from greenlane.schemas.instance import UNNAMED
from greenlane.schemas.network import OPTION_COLUMNS

_OPTION_FIGURES = tuple(column.name for column in OPTION_COLUMNS)
_SITE_FIGURES = ("status", "close_cost", "quota", "buy_limit", "grid_factor")
_UNLIMITED = ("capacity", "hours", "storage")
_DEFAULTS = dict.fromkeys(_OPTION_FIGURES, 0.0) | dict.fromkeys(_UNLIMITED, math.inf) | {"space_per_unit": 1.0}


def every_option(given: Given) -> pl.DataFrame:
    """Each facility's options, with blanks filled from `sites` and then scaled. What is still blank is null."""
    options = given.facilities[["site", *_OPTION_FIGURES]]
    if given.has("options"):
        own = given["options"].select("site", "option", *_OPTION_FIGURES)
        options = options.join(own, on="site", how="left", suffix="_own", maintain_order="left_right").select(
            "site",
            pl.col("option").fill_null(UNNAMED),
            *(pl.coalesce(f"{name}_own", name).alias(name) for name in _OPTION_FIGURES),
        )
    else:
        options = options.with_columns(option=pl.lit(UNNAMED))
    factors = given.settings.scale.get("options", {})
    if not factors:
        return options
    return options.with_columns(pl.col(name) * factor for name, factor in factors.items())


def site_figures(given: Given, chosen: pl.DataFrame) -> pl.DataFrame:
    """One row for each slot, in order. `chosen` holds rows of `every_option`, each with a period.

    The option's figures are 0 at a closed site, and a limit that is blank at an open one is infinite. `room` is the
    throughput that the option allows, and `stated_quota` a quota from `site_overrides`.
    """
    slot = np.arange(given.slot_count)
    stage, facility = np.divmod(slot, given.facility_count)
    own = given.facilities[["site", "role", "rank", "tiers", "scope", "training_hours", *_SITE_FIGURES]]
    sites = (
        given.stages[stage]
        .hstack(own[facility])
        .lazy()
        .with_columns(slot=pl.Series(slot), outage=False, stated_quota=pl.lit(None, pl.Float64))
        .join(chosen.lazy(), on=["site", "period"], how="left", maintain_order="left")
    )
    if given.has("site_overrides"):
        sites = _overridden(given, sites.collect(engine=ENGINE)).lazy()
    is_open = pl.col("option").is_not_null()
    figures = []
    for name, default in _DEFAULTS.items():
        stated = pl.col(name).fill_null(default)
        while_closed = 1.0 if name == "space_per_unit" else 0.0
        figures.append(pl.when(is_open).then(stated).otherwise(while_closed))
    return (
        sites.with_columns(
            *figures,
            pl.col("close_cost", "grid_factor", "training_hours").fill_null(0.0),
            pl.col("scope").fill_null(pl.when(role="supplier").then(3).otherwise(1)),
            is_open=is_open,
        )
        .with_columns(room=_sure_capacity(given) / pl.col("space_per_unit") - pl.col("initial_stock"))
        .collect(engine=ENGINE)
    )


def _overridden(given: Given, sites: pl.DataFrame) -> pl.DataFrame:
    """Replace each figure by the most specific filled cell of `site_overrides`."""
    rows = given["site_overrides"].rename({"quota": "stated_quota"})
    figures = (*_OPTION_FIGURES, *_SITE_FIGURES, "stated_quota", "outage")
    stated = [name for name in figures if name in rows.columns and is_filled(rows, name)]
    rows = spread(
        rows.select("site", "period", "scenario", *stated, needs="option"),
        site=given.facility_labels,
        period=given.period_labels,
        scenario=given.scenario_labels,
    )
    names_option = pl.col("needs").is_not_null()
    key = ["scenario", "period", "site"]
    cells = (
        rows.join(sites.select(*key, "option", "slot"), on=key)
        .filter(~names_option | (pl.col("needs") == pl.col("option")))
        .sort(pl.col("score") + 2 * names_option)
        .group_by("slot")
        .agg(pl.col(stated).drop_nulls().last())
    )
    both = sites.join(cells, on="slot", how="left", suffix="_new", maintain_order="left")
    overridden = [pl.coalesce(f"{name}_new", name).alias(name) for name in stated]
    return both.with_columns(overridden).select(sites.columns)


def _sure_capacity(given: Given) -> pl.Expr:
    """The capacity; under chance constraints, max(0, capacity − z × capacity_sd)."""
    uncertainty = given.settings.uncertainty
    if uncertainty.method != "chance":
        return pl.col("capacity")
    z = capacity_z_score(given)
    return (pl.col("capacity") - z * pl.col("capacity_sd")).clip(0)
