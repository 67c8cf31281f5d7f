"""Greenfield siting, against geometry that is known and against brute force."""

import itertools
import math

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

from greenlane.flows import InputError, analyse, plan, sql
from greenlane.models.greenfield.cover import cover
from greenlane.models.greenfield.medians import place_medians
from greenlane.models.greenfield.surface import Siting, Surface

from support import PUBLIC, frame, greenlane, greenlane_json, opened, tiny, write

PLANE = Surface()
GLOBE = Surface(6371.0)


def siting(coordinates, weights=None, surface=PLANE, fixed=()):
    points = surface.points(np.array(coordinates, float))
    weights = np.ones(len(points)) if weights is None else np.array(weights, float)
    return Siting(surface, points, weights, surface.points(np.array(fixed, float).reshape(-1, 2)))


def medians(problem, count):
    return place_medians(problem, count, 0, math.inf)


def haversine(places, place):
    north, east = np.radians(places).T
    north2, east2 = np.radians(place)
    half = np.sin((north - north2) / 2) ** 2 + np.cos(north) * np.cos(north2) * np.sin((east - east2) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half))


def market(customers, **tables):
    """`customers` is a table of site, coordinates and quantity."""
    rows = frame(customers)
    return {
        "sites": rows.drop("quantity").with_columns(role=pl.lit("customer")),
        "demand": rows.select("quantity", customer="site"),
    } | {name: frame(text) for name, text in tables.items()}


def greenfield(tables, settings=None, **options):
    return analyse("greenfield", tables, settings, direct=True, **options)


def test_one_site_goes_to_the_fermat_point_or_to_a_customer_that_outweighs_the_rest():
    triangle = [(0, 0), (2, 0), (1, math.sqrt(3))]
    assert medians(siting(triangle), 1)[0, :2] == pytest.approx([1, 1 / math.sqrt(3)], abs=1e-6)
    assert medians(siting(triangle, [1, 2, 1]), 1)[0, :2].tolist() == [2, 0]


@pytest.mark.parametrize("seed", range(3))
def test_two_sites_equal_the_best_of_every_split(seed):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (6, 2))
    weights = random.uniform(1, 5, 6)

    def one_site(members):
        def total(site):
            return weights[members] @ np.linalg.norm(places[members] - site, axis=1)

        found = minimize(total, places[members].mean(axis=0), method="Nelder-Mead", options={"xatol": 1e-7})
        return min(found.fun, *map(total, places[members]))

    splits = [np.array([True, *rest]) for rest in itertools.product([False, True], repeat=5) if not all(rest)]
    problem = siting(places, weights)
    best = min(one_site(split) + one_site(~split) for split in splits)
    assert problem.weighted_distance(medians(problem, 2)) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    "places",
    [
        [(10, 170), (-15, -165), (30, -175), (-5, 160)],
        [(80, 0), (75, 120), (78, -120)],
        [(50, 0), (40, -74), (35, 139)],
    ],
    ids=["date line", "pole", "far apart"],
)
def test_the_median_on_the_globe(places):
    problem = siting(places, surface=GLOBE)
    found = GLOBE.coordinates(medians(problem, 1))[0]
    starts = [np.array(place) + 1.0 for place in places]
    best = min(
        minimize(lambda site: haversine(places, site).sum(), start, method="Nelder-Mead").fun for start in starts
    )
    assert haversine(places, found).sum() == pytest.approx(best, rel=1e-7)


@pytest.mark.slow
def test_many_customers_are_merged_for_the_search_and_then_settled_exactly(monkeypatch):
    monkeypatch.setattr("greenlane.models.greenfield.medians._MOST_WORK", 10**8)
    ring = np.array([(math.cos(turn), math.sin(turn)) for turn in np.arange(700) * math.tau / 700])
    centres = [(0, 0), (10, 0), (0, 20)]
    problem = siting(np.vstack([ring + centre for centre in centres]))
    assert problem.weighted_distance(medians(problem, 3)) == pytest.approx(2100, rel=1e-9)


@pytest.mark.slow
def test_a_published_weber_instance(monkeypatch):
    if not (PUBLIC / "weber").is_dir():
        pytest.skip("the published files are not here")
    monkeypatch.setattr("greenlane.models.greenfield.medians._MOST_WORK", 5 * 10**8)
    rows = np.loadtxt(PUBLIC / "weber" / "p654.txt")
    best = pl.read_csv(PUBLIC / "weber" / "optima.csv").filter(sites=25)["value"].item()
    problem = siting(rows[:, :2], rows[:, 2])
    assert problem.weighted_distance(medians(problem, 25)) == pytest.approx(best, rel=1e-3)


def fits_in_a_circle(places, radius):
    """By Helly's theorem, points fit in a circle if every three do."""

    def least_radius(*corners):
        short, middle, long = sorted(math.dist(*pair) for pair in itertools.combinations(corners, 2))
        if short**2 + middle**2 <= long**2 + 1e-9:
            return long / 2
        half = (short + middle + long) / 2
        return short * middle * long / 4 / math.sqrt(half * (half - short) * (half - middle) * (half - long))

    return all(least_radius(*three) <= radius for three in itertools.combinations_with_replacement(places, 3))


@pytest.mark.parametrize("surface", [PLANE, GLOBE], ids=["plane", "globe"])
@pytest.mark.parametrize(("seed", "share"), [(0, 1), (1, 1), (2, 0.8), (3, 0.6), (4, 0.9)])
def test_the_fewest_sites_equal_brute_force(surface, seed, share):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (8, 2))
    weights = random.integers(1, 9, 8)
    subsets = [frozenset(members) for size in range(1, 9) for members in itertools.combinations(range(8), size)]
    circles = [members for members in subsets if fits_in_a_circle(places[list(members)].tolist(), 22)]
    reached = {frozenset()}
    fewest = 0
    while max(weights[list(members)].sum() for members in reached) < share * weights.sum():
        reached = {members | circle for members in reached for circle in circles}
        fewest += 1
    # So near the equator, the globe is as good as flat.
    problem = siting(places / (math.radians(6371) if surface.is_sphere else 1), weights, surface)
    found = cover(problem, 22, share, 0, math.inf)
    assert (len(found.sites), found.is_fewest) == (fewest, True)
    assert weights[problem.distances(found.sites) <= 22 + 1e-8].sum() >= share * weights.sum()


@pytest.mark.slow
def test_a_sample_of_centres_still_meets_the_share_and_claims_no_proof(monkeypatch):
    monkeypatch.setattr("greenlane.models.greenfield.reach._MOST_CENTRES", 20)
    problem = siting(np.random.default_rng(0).uniform(0, 100, (60, 2)))
    found = cover(problem, 15, 1, 0, math.inf)
    assert problem.distances(found.sites).max() <= 15 + 1e-8
    assert not found.is_fewest


def test_customers_exactly_at_the_service_distance_are_within_it():
    sites = greenfield(market("site,x,y,quantity\nX,0,0,1\nY,6,8,3"), within=5)
    assert sites.select("x", "y", "demand_within").rows() == [pytest.approx((3, 4, 4))]
    assert sql("SELECT is_fewest FROM greenfield_questions").item()


def test_open_depots_stay_and_are_not_counted():
    tables = market("site,x,y,quantity\nX,0,0,5\nY,3,4,2\nZ,100,0,1")
    depots = frame("site,x,y,role,status\nOld,0,0,depot,open\nMaybe,100,0,depot,")
    tables["sites"] = pl.concat([tables["sites"], depots], how="diagonal")
    expected = [("Site 1", True, 100, 0, 1, 0), ("Old", False, 0, 0, 7, 10)]
    columns = "site, is_new, x, y, demand, weighted_distance"
    assert greenfield(tables, sites=1).select(columns.split(", ")).rows() == expected
    assert sql(f"SELECT {columns} FROM greenfield").rows() == expected
    assert sql("SELECT site, distance FROM greenfield_customers WHERE customer = 'Y'").row(0) == ("Old", 5)
    assert greenfield(tables, {"force.open": "Maybe"}, within=6)["is_new"].to_list() == [False, False]


def test_demand_is_weighed_summed_over_periods_and_expected_over_scenarios():
    tables = market(
        "site,x,y,quantity\nX,0,0,0\nY,10,0,0",
        demand="customer,product,period,scenario,quantity\nX,foam,,,10\nY,steel,2030,,4\nY,steel,2031,boom,20",
        products="product,weight\nfoam,0.5\nsteel,2",
        scenarios="scenario,probability\nboom,0.25\nbust,0.75",
    )
    # X wants 10 × 0.5 in each of two periods, and Y wants (4 + 0.25 × 20) × 2.
    assert greenfield(tables, sites=1).select("x", "demand", "weighted_distance").row(0) == pytest.approx((10, 28, 100))


@pytest.mark.slow
def test_sites_on_the_globe_are_named_after_towns_and_measured_in_the_instances_unit():
    tables = market('site,place,quantity\nLyon,"Lyon, FR",5\nShop,"Paris, FR",1')
    site, distance = greenfield(tables, {"units.distance": "miles"}, sites=1).select("site", "weighted_distance").row(0)
    assert site == "Lyon depot"
    assert distance == pytest.approx(244, abs=2)


def test_a_site_in_a_city_is_not_named_after_a_district():
    tables = market("site,latitude,longitude,quantity\nX,48.21,16.37,2\nY,40.42,-3.7,1")
    assert greenfield(tables, sites=2)["site"].to_list() == ["Vienna", "Madrid"]


@pytest.mark.slow
def test_the_written_instance_plans_at_the_weighted_distance(tmp_path):
    folder = write(tmp_path / "towns", market("site,x,y,quantity\nX,0,0,5\nY,3,4,2\nZ,100,0,1"))
    sites = greenlane_json("analyse", "greenfield", folder, "--sites", 2, "--write", "network", "--direct")
    run = plan("network", direct=True)
    assert opened(run) == {site["site"] for site in sites}
    assert run.objective == pytest.approx(10)
    again = greenlane("analyse", "greenfield", folder, "--sites", 2, "--write", "network", "--direct", expect=2)
    assert "already exists" in again.stderr


def test_new_sites_get_lanes_priced_like_the_listed_ones():
    tables = tiny(
        sites="site,role,x,y\nP,plant,0,0\nA,depot,0,30\nX,customer,40,0",
        lanes="origin,destination,unit_cost\nP,A,30\nA,X,100",
        demand="customer,quantity\nX,1",
    )
    greenfield(tables, sites=1, write="more")
    # The new site is at X, 40 from the plant, and supply costs 1 for each unit of distance.
    assert plan("more", direct=True).objective == pytest.approx(40)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        pytest.param({}, "Give --sites, or --within", id="no question"),
        pytest.param({"sites": 0}, "whole number of 1 or more", id="no sites"),
        pytest.param({"sites": 1.5}, "whole number of 1 or more", id="part of a site"),
        pytest.param({"sites": 3}, "demand at 2 places", id="too many sites"),
        pytest.param({"sites": 1, "share": 0.5}, "one or the other", id="sites and share"),
        pytest.param({"within": -1}, "above 0", id="negative distance"),
        pytest.param({"within": 5, "share": 95}, "at most 1", id="percent share"),
        pytest.param({"sites": 1, "factor": "desnz-2025/rail"}, "Add --write", id="factor without write"),
        pytest.param(
            {"sites": 1, "factor": "desnz-2025/rail", "write": "new"}, "units.weight", id="factor without units"
        ),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        greenfield(market("site,x,y,quantity\nX,0,0,1\nY,6,8,3\nZ,6,8,1"), **options)
    assert not list(tmp_path.iterdir())


def test_a_customer_without_coordinates_is_refused():
    with pytest.raises(InputError, match="'Y' has no coordinates"):
        greenfield(market("site,x,y,quantity\nX,0,0,1\nY,,,3\nIdle,,,0"), sites=1)
