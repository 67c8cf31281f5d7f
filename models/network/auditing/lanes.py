"""Which lanes the tables offer, and on what terms."""

import polars as pl

from greenlane.models.network.auditing.columns import ENGINE, is_filled, look_up
from greenlane.models.network.auditing.distances import measured
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.matching import covering, most_specific, spread
from greenlane.schemas.instance import UNNAMED
from greenlane.schemas.network import LANE_KEY, ROLES

_SHARED = ("fixed_cost", "capacity", "tiers")
_FIGURES = ("distance", "unit_cost", "unit_emissions", "fixed_cost", "capacity")
_TRIP_RATES = ("vehicle_capacity", "trip_cost", "trip_cost_rate", "min_trip_cost", "trip_emission_rate")
_MODE_RATES = ("cost_rate", "emission_rate", "detour", "max_distance", *_TRIP_RATES)
_TRANSPORT_SCOPE = 3


def varying(given: Given) -> list[str]:
    """Which of scenario and period a lane's terms depend on."""
    tables = [given[name] for name in ("lanes", "modes") if given.has(name)]
    return [column for column in ("scenario", "period") if any(is_filled(table, column) for table in tables)]


def by_product(given: Given) -> list[str]:
    """["product"] if a lane's terms depend on the product, else nothing."""
    return ["product"] if given.has("lanes") and is_filled(given["lanes"], "product") else []


def with_terms(given: Given, arcs: pl.DataFrame) -> pl.DataFrame:
    """Add its lane's terms to each row of scenario, period, lane and product. `fixed_cost` is null if there is none.

    `unit_cost` and `unit_emissions` become those of one unit of the product, without trips, tiers or duties.
    """
    terms = lane_terms(given, arcs)
    weight = given.of_product("weight", 1.0)
    key = [*varying(given), *LANE_KEY, *by_product(given)]
    unit_cost = pl.coalesce("unit_cost", weight * pl.col("weight_cost"), 0.0)
    unit_emissions = pl.coalesce("unit_emissions", weight * pl.col("weight_emissions"), 0.0)
    return (
        arcs.lazy()
        .join(terms.lazy(), on=key, how="left", maintain_order="left")
        .with_columns(
            unit_cost=unit_cost * given.factor("lanes", "unit_cost"),
            unit_emissions=unit_emissions * given.factor("lanes", "unit_emissions"),
        )
        .collect(engine=ENGINE)
    )


def lane_terms(given: Given, requested: pl.DataFrame) -> pl.DataFrame:
    """The terms of those `requested` lanes that exist, with a row for each of what they vary by."""
    key = [*varying(given), *LANE_KEY]
    lanes = (
        requested.lazy()
        .select(key)
        .unique()
        .with_columns(start=given.facility("origin"), end=given.destination)
        .filter(_may_join(given))
        .collect(engine=ENGINE)
    )
    lanes = _listed(given, lanes, key) if "lanes" in given.instance.inputs else _made(lanes)
    lanes = measured(given, _with_modes(given, lanes))
    distance = pl.col("distance")
    weight_cost = pl.col("cost_rate") * distance
    if given.has("zones"):
        lanes = _with_zones(given, lanes)
        weight_cost = pl.coalesce("zone_cost", weight_cost)
    is_beyond_mode = (distance > pl.col("max_distance")).fill_null(False)
    furthest_delivery = pl.lit(given.settings.demand.max_distance, pl.Float64)
    is_too_far = pl.col("to_customer") & (distance > furthest_delivery).fill_null(False)
    return (
        lanes.lazy()
        .filter(~is_beyond_mode)
        .select(
            *key,
            *by_product(given),
            "distance",
            "unit_cost",
            "unit_emissions",
            "tiers",
            *_TRIP_RATES,
            "whole_trips",
            pl.col("scope").fill_null(_TRANSPORT_SCOPE),
            pl.col("fixed_cost").fill_null(0.0) * given.factor("lanes", "fixed_cost"),
            pl.col("capacity") * given.factor("lanes", "capacity"),
            longest=distance.max().over(key) if by_product(given) else distance,
            weight_cost=weight_cost,
            weight_emissions=pl.col("emission_rate") * distance,
            well_to_tank_share=_well_to_tank_share(lanes),
        )
        .filter(~is_too_far)
        .collect(engine=ENGINE)
    )


def _well_to_tank_share(lanes: pl.DataFrame) -> pl.Expr:
    """The mode's share, on the lanes whose emissions all come from its `emission_rate`; else null."""
    if "well_to_tank_share" not in lanes.columns:
        return pl.lit(None, pl.Float64)
    has_no_others = pl.col("unit_emissions").is_null() & (pl.col("trip_emission_rate").fill_null(0.0) == 0)
    return pl.when(has_no_others).then("well_to_tank_share")


def every_lane(given: Given) -> pl.DataFrame:
    """`lane_terms` for all the lanes that the tables offer, used or not."""
    ends = given.places.select("rank", destination="site", to_customer=pl.col("role") == "customer")
    if "lanes" in given.instance.inputs:
        rows = given["lanes"].select("origin", "destination", pl.col("mode").fill_null(UNNAMED)).unique()
        lanes = spread(rows, origin=given.facility_labels, destination=given.place_labels).join(ends, on="destination")
    else:
        starts = given.facilities.select(origin="site", rank=_next_rank(given, pl.col("rank")))
        lanes = starts.join(ends, on="rank").join(given["modes"].select("mode").unique(), how="cross")
    if varying(given):
        lanes = lanes.join(given.stages.select(varying(given)).unique(), how="cross")
    return lane_terms(given, lanes)


def means_destination(given: Given, label: pl.Expr) -> pl.Expr:
    """Whether a row whose destination is `label` means this lane's end, and not its twin."""
    if not given.twins:
        return pl.lit(True)
    roles = [name for name in ROLES if name in given.place_labels.groups]
    ranks = given.facilities["rank"]
    is_upstream = look_up(ranks, given.facility("origin")) < look_up(ranks, given.facility("destination"))
    means_customer = pl.when(label.is_in(roles)).then(label == "customer").otherwise(~is_upstream)
    is_unambiguous = label.is_null() | ~pl.col("destination").is_in(given.twins)
    return is_unambiguous | (means_customer == pl.col("to_customer"))


def _next_rank(given: Given, rank: pl.Expr) -> pl.Expr:
    return rank.replace_strict(given.ranks[:-1], given.ranks[1:], default=None, return_dtype=pl.Int64)


def _may_join(given: Given) -> pl.Expr:
    """Whether the roles of the two ends allow a lane; null if either is unknown."""
    sender = look_up(given.places["rank"], "start")
    receiver = look_up(given.places["rank"], "end")
    if "lanes" not in given.instance.inputs:
        return receiver == _next_rank(given, sender)
    if given.has("production"):
        return sender.is_not_null() & receiver.is_not_null()
    return (sender <= receiver) & (receiver > given.ranks[0])


def _made(lanes: pl.DataFrame) -> pl.DataFrame:
    blanks = [pl.lit(None, pl.Float64).alias(name) for name in _FIGURES]
    return lanes.with_columns(*blanks, tiers=pl.lit(None, pl.String))


def _listed(given: Given, lanes: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Each lane with its winning row of `lanes`, or with one for each product."""
    cells = ("origin", "destination", "product", "period", "scenario", "destination_role", *_FIGURES, "tiers")
    rows = covering(
        lanes,
        given["lanes"].select(*cells, pl.col("mode").fill_null(UNNAMED)),
        exact=["mode"],
        origin=given.facility_labels,
        destination=given.place_labels,
        period=given.period_labels,
        scenario=given.scenario_labels,
    )
    names_origin = pl.col("origin_label") == pl.col("origin")
    names_destination = pl.col("destination_label") == pl.col("destination")
    names_both = names_origin & names_destination
    has_stated_role = pl.col("destination_role") == look_up(given.places["role"], "end")
    rows = rows.filter(
        names_both | (pl.col("origin") != pl.col("destination")),
        pl.coalesce(has_stated_role, means_destination(given, pl.col("destination_label"))),
    )
    if not by_product(given):
        return most_specific(rows, key)
    siblings = [*key, "origin_label", "destination_label", "period_label", "scenario_label", "destination_role"]
    rows = _shared(rows, siblings, names_both)
    winners = most_specific(spread(rows, product=given.product_labels), [*key, "product"])
    return _shared(winners, key, pl.lit(True))


def _shared(rows: pl.DataFrame, key: list[str], applies: pl.Expr) -> pl.DataFrame:
    """Fill the blanks among what a lane's products share, from the other rows of the same key."""
    filled = []
    for name in (*_SHARED, "distance"):
        if is_filled(rows, name):
            stated = pl.col(name).max().over(key)
            filled.append(pl.col(name).fill_null(pl.when(applies).then(stated)))
    return rows.with_columns(filled)


def _with_modes(given: Given, lanes: pl.DataFrame) -> pl.DataFrame:
    """Add the rates of each lane's mode, and drop the lanes whose mode does not run."""
    if not given.has("modes"):
        blanks = [pl.lit(None, pl.Float64).alias(name) for name in _MODE_RATES]
        lanes = lanes.with_columns(*blanks, whole_trips=False, scope=pl.lit(None, pl.Int64))
        return lanes if "lanes" in given.instance.inputs else lanes.clear()
    modes = given["modes"]
    key = ["mode", *varying(given)]
    if varying(given):
        labels = {"scenario": given.scenario_labels, "period": given.period_labels}
        modes = most_specific(spread(modes, **{name: labels[name] for name in varying(given)}), key)
    extras = [name for name in ("path", "well_to_tank_share") if name in modes.columns]
    rates = modes.lazy().select(*key, *_MODE_RATES, *extras, "whole_trips", "scope", runs=True)
    needs_no_mode = (pl.col("mode") == UNNAMED) & ("lanes" in given.instance.inputs)
    with_rates = lanes.lazy().join(rates, on=key, how="left")
    return with_rates.filter(pl.col("runs") | needs_no_mode).collect(engine=ENGINE)


def _with_zones(given: Given, lanes: pl.DataFrame) -> pl.DataFrame:
    """Add `zone_cost`, the cost for each unit of weight in the last zone that starts at or below the distance."""
    zones = given["zones"].select("mode", "from_distance", flat="unit_cost", rate="cost_rate").sort("from_distance")
    reach = pl.col("reach")
    return (
        lanes.with_columns(reach=pl.col("distance").fill_null(0.0))
        .sort("reach")
        .join_asof(zones, left_on="reach", right_on="from_distance", by="mode", check_sortedness=False)
        .with_columns(
            zone_cost=pl.when(pl.col("from_distance").is_not_null()).then(
                pl.col("flat").fill_null(0.0) + pl.col("rate").fill_null(0.0) * reach
            )
        )
    )
