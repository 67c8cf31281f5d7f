"""The tables of a greenfield analysis, worked out afresh from the sites' positions."""

from collections.abc import Collection

import numpy as np
import polars as pl

from greenlane.models.greenfield.cover import ROUNDING
from greenlane.models.greenfield.prepare import Market
from greenlane.models.greenfield.surface import Floats, Surface
from greenlane.models.inputs import gazetteer
from greenlane.models.inputs.distances import EARTH_RADIUS_KM

_PEOPLE_IN_A_SQUARE_KM = 10_000


def tabulate(
    market: Market, new_sites: Floats, taken: Collection[str], within: float | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of the views `greenfield`, largest new site first, and `greenfield_customers`.

    No new site gets a name that is `taken`.
    """
    surface = market.surface
    siting = market.siting()
    points = surface.points(market.customers.select(surface.axes).to_numpy())
    owners, _ = surface.nearest(points, np.vstack([new_sites, siting.fixed]))
    loads = np.bincount(owners, market.customers["demand"].to_numpy(), minlength=len(new_sites))
    new_sites = new_sites[np.argsort(-loads[: len(new_sites)], kind="stable")]
    placed = pl.DataFrame(surface.coordinates(new_sites), list(surface.axes), orient="row")
    names = pl.Series("site", _names(market, new_sites, taken), pl.String)
    placed = placed.select(names, pl.all())
    sites = pl.concat([placed.with_columns(is_new=True), market.depots.with_columns(is_new=False)])

    owners, distances = surface.nearest(points, np.vstack([new_sites, siting.fixed]))
    customers = market.customers.with_columns(site=sites["site"].gather(owners), distance=pl.Series(distances))
    figures = {
        "customers": pl.len().cast(pl.Int64),
        "demand": pl.col("demand").sum(),
        "weighted_distance": (pl.col("demand") * pl.col("distance")).sum(),
    }
    if within is not None:
        is_near = pl.col("distance") <= within * (1 + ROUNDING)
        figures["demand_within"] = pl.col("demand").filter(is_near).sum()
    sites = sites.join(customers.group_by("site").agg(**figures), "site", "left", maintain_order="left")
    totals = pl.col(list(figures)).fill_null(0)
    return sites.select("site", "is_new", *surface.axes, totals), customers


def _names(market: Market, new_sites: Floats, taken: Collection[str]) -> list[str]:
    """On the globe, each after its nearest town, if the gazetteer is installed; otherwise by number."""
    proposed = [f"Site {number}" for number in range(1, len(new_sites) + 1)]
    if market.surface.is_sphere and len(new_sites) and gazetteer.is_installed():
        proposed = _nearest_towns(new_sites)
    used = set(taken)
    names = []
    for name in proposed:
        numbered = [f"{name} depot {number}" for number in range(2, len(proposed) + 2)]
        free = [variant for variant in (name, f"{name} depot", *numbered) if variant not in used]
        names.append(free[0] if free else f"{name} depot {len(used)}")
        used.add(names[-1])
    return names


def _nearest_towns(sites: Floats) -> list[str]:
    """Measured to a town's edge, as its population suggests it, so that a city wins over its own districts."""
    towns = gazetteer.large_towns()
    centres = Surface(EARTH_RADIUS_KM).points(np.array([(town.latitude, town.longitude) for town in towns]))
    radii = np.sqrt(np.array([town.population for town in towns]) / _PEOPLE_IN_A_SQUARE_KM / np.pi)
    names = []
    for site in sites:
        to_centres = EARTH_RADIUS_KM * np.linalg.norm(centres - site, axis=1)
        names.append(towns[np.argmin(to_centres - radii)].name)
    return names
