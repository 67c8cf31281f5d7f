"""PyVRP beside our search on routing from fixed depots, with the same instances and seconds: a part of routing.py."""

import math
import sys
from itertools import permutations
from pathlib import Path

import numpy as np
import polars as pl
import pyvrp
from measure import report, timed
from pyvrp.stop import MaxRuntime

SECONDS = 10
SIZES = ((100, 2), (200, 3), (400, 4))  # customers and depots
CAPACITY = 150
ROUTE_COST = 400


class FixedDepots:
    """A random instance in whole numbers, which PyVRP needs. A route costs its length and a fixed charge."""

    def __init__(self, customers: int, depots: int) -> None:
        random = np.random.default_rng(customers)
        self.depots = [f"D{number}" for number in range(depots)]
        self.customers = [f"C{number}" for number in range(customers)]
        sites = self.depots + self.customers
        positions = random.integers(0, 1001, (len(sites), 2)).tolist()
        self.position = dict(zip(sites, positions, strict=True))
        self.demand = random.integers(5, 31, customers).tolist()
        self.legs = []
        for origin, destination in permutations(sites, 2):
            length = math.dist(self.position[origin], self.position[destination])
            self.legs.append((origin, destination, round(length)))

    def write(self, folder: Path) -> None:
        """Save the instance as Greenlane's tables."""
        depots = pl.DataFrame({"site": self.depots, "role": "depot", "status": "open"})
        customers = pl.DataFrame({"site": self.customers, "role": "customer"})
        van = {"vehicle": "van", "capacity": CAPACITY, "fixed_cost": ROUTE_COST, "distance_cost": 1}
        tables = {
            "sites": pl.concat([depots, customers], how="diagonal"),
            "demand": pl.DataFrame({"customer": self.customers, "quantity": self.demand}),
            "vehicles": pl.DataFrame(van),
            "distances": pl.DataFrame(self.legs, ["origin", "destination", "distance"], orient="row"),
        }
        folder.mkdir()
        for name, table in tables.items():
            table.write_csv(folder / f"{name}.csv")
        (folder / "study.toml").write_text('model = "routing"\n')

    def pyvrp_model(self) -> pyvrp.Model:
        """The instance in PyVRP, with a vehicle type for each depot."""
        model = pyvrp.Model()
        locations = {site: model.add_location(x, y) for site, (x, y) in self.position.items()}
        for site in self.depots:
            depot = model.add_depot(locations[site])
            model.add_vehicle_type(len(self.customers), CAPACITY, depot, depot, fixed_cost=ROUTE_COST)
        for site, quantity in zip(self.customers, self.demand, strict=True):
            model.add_client(locations[site], delivery=quantity)
        for origin, destination, length in self.legs:
            model.add_edge(locations[origin], locations[destination], length)
        return model

    def cost_in_pyvrp(self, data: pyvrp.ProblemData, stops: pl.DataFrame) -> float:
        """What PyVRP says that the routes of our plan cost. It is enormous if PyVRP finds them infeasible."""
        by_route = stops.sort("route", "stop").group_by("route", "depot", maintain_order=True).agg("customer")
        routes = []
        for _, depot, customers in by_route.iter_rows():
            visits = [self.customers.index(customer) for customer in customers]
            routes.append(pyvrp.Route(data, visits, self.depots.index(depot)))
        evaluator = pyvrp.CostEvaluator([0], 0, 0)
        return evaluator.cost(pyvrp.Solution(data, routes))


def compare() -> None:
    for customers, depots in SIZES:
        instance = FixedDepots(customers, depots)
        folder = Path(f"fixed-{customers}")
        instance.write(folder)
        settings = ["--set=solver.method=search", f"--set=solver.time_limit={SECONDS}"]
        _, run = timed("plan", folder, "--direct", "--json", *settings)
        ours = run["objective"]
        query = f"SELECT route, depot, stop, customer FROM routes WHERE run_id = '{run['run_id']}'"
        _, stops = timed("sql", query, "--format", "csv")

        model = instance.pyvrp_model()
        recomputed = instance.cost_in_pyvrp(model.data(), pl.read_csv(stops.encode()))
        if not math.isclose(recomputed, ours, rel_tol=1e-9):
            sys.exit(f"The costs are not the same measure: our plan costs {ours}, and PyVRP says {recomputed}.")
        theirs = model.solve(MaxRuntime(SECONDS), display=False).cost()
        what = f"{customers} customers, {SECONDS} s each: {ours:.0f}, above PyVRP's {theirs:.0f} by"
        report(what, 100 * (ours / theirs - 1), "%")
