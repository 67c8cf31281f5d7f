"""From prepared tables to the arrays of a `Problem`, and from a `Solution` back to tables."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.inputs.distances import with_distances
from greenlane.models.inputs.sites import without_idle
from greenlane.models.routing.data.problem import (
    CAPACITY_TOLERANCE,
    CLOSED,
    Carbon,
    Fleet,
    FreightRisk,
    Lanes,
    Options,
    Problem,
)
from greenlane.models.routing.data.routes import END, Routes
from greenlane.models.routing.data.solution import Solution, WarmStart
from greenlane.models.routing.protection import shares_worst_case
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import LANE
from greenlane.schemas.routing import DRIVING_COST, DRIVING_EMISSIONS

_PAIRS_AT_ONCE = 500_000
_LEGS = {
    "scenario": pl.String,
    "route": pl.Int64,
    "vehicle": pl.String,
    "leg": pl.Int64,
    "origin": pl.String,
    "destination": pl.String,
}


class Translation:
    """The rows and names that the indices of a `Problem` stand for.

    It leaves out what no plan can use: closed sites, options that cannot open, and vehicle types with a count of 0.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.scheme = Scheme(instance)
        can_open = pl.col("room") * (1 + CAPACITY_TOLERANCE) >= pl.col("min_throughput")
        options = instance["options"].filter(can_open)
        has_option = pl.col("site").is_in(options["site"].implode())
        self.facilities = (
            instance["facilities"]
            .filter(pl.col("status") != "closed", has_option)
            .sort(pl.col("role") != "depot", maintain_order=True)
        )
        self.sites = self.facilities["site"]
        close_costs = self.facilities.select("site", "close_cost")
        self.options = options.join(close_costs, on="site", maintain_order="left")
        ends_are_usable = pl.col("origin", "destination").is_in(self.sites.implode())
        self.lanes = instance["lanes"].filter(pl.all_horizontal(ends_are_usable))
        self.vehicles = instance["vehicles"].filter(pl.col("count").fill_null(1) > 0)
        self.scenarios = instance["scenarios"]["scenario"]
        self.customers = instance["drops"]["customer"].unique(maintain_order=True)
        depots = self.facilities.filter(role="depot")["site"]
        self.stops = pl.concat([self.customers, depots])

    def problem(self) -> Problem:
        """The instance as arrays."""
        instance = self.instance
        robust = instance.settings.robust
        # The constant holds the charge for closing every site, so opening one saves it.
        closing_all = float(instance["facilities"]["close_cost"].sum())
        opening = pl.col("fixed_cost") + pl.col("change_cost") - pl.col("close_cost")
        options = self.options.with_columns(fixed_cost=opening)
        rebates = sum(account.rebate for account in self.scheme.accounts.values())
        return Problem(
            distance=self._distances(),
            demand=self._demand(),
            probability=_floats(instance["scenarios"]["probability"]),
            must_open=self._must_open(options),
            options=self._options(options),
            lanes=self._lanes(),
            fleet=self._fleet(),
            carbon=self._carbon(),
            open_depots=self._open_count("depot"),
            open_plants=self._open_count("plant"),
            delivery_risk=FreightRisk(robust.delivery_budget, self._deviations("delivery_deviation", self.stops)),
            supply_risk=FreightRisk(robust.supply_budget, self._deviations("supply_deviation", self.lanes["origin"])),
            constant=closing_all - rebates,
            shared_protection=shares_worst_case(instance),
        )

    def _distances(self) -> Floats:
        """The matrix over all stops. It is worked out a few rows at a time, to save memory."""
        size = self.stops.len()
        distance = np.empty((size, size))
        destinations = pl.DataFrame({"destination": self.stops})
        rows_at_once = max(1, _PAIRS_AT_ONCE // size)
        for start in range(0, size, rows_at_once):
            rows = slice(start, start + rows_at_once)
            origins = pl.DataFrame({"origin": self.stops[rows]})
            pairs = origins.join(destinations, how="cross", maintain_order="left_right")
            lengths = with_distances(pairs, self.instance).select(pl.coalesce("listed", "straight", 0.0))
            distance[rows] = lengths.to_numpy().reshape(-1, size)
        np.fill_diagonal(distance, 0.0)
        return distance

    def _demand(self) -> Floats:
        drops = self.instance["drops"]
        scenario = _indices(drops["scenario"], self.scenarios)
        customer = _indices(drops["customer"], self.customers)
        demand = np.zeros((self.scenarios.len(), self.customers.len()))
        demand[scenario, customer] = drops["quantity"]
        return demand

    def _must_open(self, options: pl.DataFrame) -> Flags:
        """The sites with that status, and those that cost nothing to keep open: deciding on them only makes ties."""
        unlimited_roles = []
        for role in ("plant", "depot"):
            _, most = self.instance.settings.limits.count(role)
            if most is None:
                unlimited_roles.append(role)
        free = options.filter(
            pl.len().over("site") == 1,
            pl.all_horizontal(pl.col("fixed_cost", "fixed_emissions", "min_throughput") <= 0),
            pl.col("role").is_in(unlimited_roles),
        )
        is_free = self.sites.is_in(free["site"].implode())
        is_forced = self.facilities["status"] == "open"
        return np.array(is_forced | is_free, bool)

    def _options(self, options: pl.DataFrame) -> Options:
        return Options(
            facility=_indices(options["site"], self.sites),
            capacity=_floats(options["room"]),
            min_throughput=_floats(options["min_throughput"]),
            fixed_cost=_floats(options["fixed_cost"]),
            unit_cost=_floats(options["unit_cost"]),
            fixed_emissions=_floats(options["fixed_emissions"]),
            unit_emissions=_floats(options["unit_emissions"]),
        )

    def _lanes(self) -> Lanes:
        lanes = self.lanes
        return Lanes(
            plant=_indices(lanes["origin"], self.sites),
            depot=_indices(lanes["destination"], self.sites),
            unit_cost=_floats(lanes["unit_cost"]),
            unit_emissions=_floats(lanes["unit_emissions"]),
            capacity=_floats(lanes["capacity"]),
        )

    def _fleet(self) -> Fleet:
        vehicles = self.vehicles
        # No plan has more routes than customers.
        most = self.customers.len()
        count = vehicles["count"].fill_null(most).clip(0, most)
        emissions_per_route = pl.lit(0.0)
        return Fleet(
            capacity=_floats(vehicles["capacity"]),
            count=np.array(count, np.int64),
            cost=_floats(vehicles.select(DRIVING_COST)),
            emissions=_floats(vehicles.select(emissions_per_route, *DRIVING_EMISSIONS)),
        )

    def _carbon(self) -> Carbon:
        scheme = self.scheme
        names = list(scheme.accounts)
        account_of = [names.index(scheme.account_of(site)) for site in self.sites]
        allowances = []
        buy_limits = []
        for account in scheme.accounts.values():
            allowances.append(account.cap)
            buy_limits.append(account.ceiling - account.cap if math.isfinite(account.cap) else math.inf)
        return Carbon(
            account=np.array(account_of, np.int64),
            allowance=np.array(allowances, float),
            buy_limit=np.array(buy_limits, float),
            price=scheme.rate,
            premium=scheme.premium,
        )

    def _open_count(self, role: str) -> tuple[int, int]:
        """The fewest and the most facilities of a role that may open."""
        fewest, most = self.instance.settings.limits.count(role)
        present = self.facilities.filter(role=role).height
        return fewest or 0, present if most is None else min(most, present)

    def _deviations(self, column: str, origins: pl.Series) -> Floats:
        deviations = self.instance["deviations"]
        return _floats(deviations[column])[_indices(origins, deviations["site"])]

    def warm_start(self, results: Frames | None) -> WarmStart | None:
        """The design and routes of an earlier run, as far as their names exist here."""
        if results is None or "facilities" not in results:
            return None
        opened = results["facilities"].filter("is_open")
        chosen = self.options.with_row_index().join(opened, on=["site", "option"])
        design = np.full(self.sites.len(), CLOSED)
        design[_indices(chosen["site"], self.sites)] = chosen["index"]
        if "routes" not in results:
            return WarmStart(design, Routes.empty())
        return WarmStart(design, self._known_routes(results["routes"]))

    def _known_routes(self, stops: pl.DataFrame) -> Routes:
        """The routes of a `routes` result, without the stops that name something unknown."""
        stops = stops.sort("scenario", "route", "stop")
        known = {
            "scenario": self.scenarios,
            "depot": self.sites,
            "vehicle": self.vehicles["vehicle"],
            "customer": self.customers,
        }
        indices = {column: _indices(stops[column], names) for column, names in known.items()}
        routes = (
            pl.DataFrame(indices)
            .with_columns(stops["route"])
            .filter(pl.all_horizontal(pl.col(known) >= 0))
            .group_by("route", "scenario", "depot", "vehicle", maintain_order=True)
            .agg("customer")
            .drop("route")
        )
        return Routes.from_list(routes.rows())

    def decisions(self, problem: Problem, solution: Solution) -> Frames:
        """A solution as the tables that the audit starts from."""
        scenario, lane = np.nonzero(solution.supply > 1e-12 * problem.peak_demand)
        flows = self.lanes[lane].select(LANE)
        flows = flows.with_columns(scenario=self.scenarios[scenario], quantity=solution.supply[scenario, lane])
        chosen = self.options[solution.design[solution.design != CLOSED]]
        busy = pl.concat([self.sites[solution.routes.depot], flows["origin"]])
        emitted = {}
        for name, amounts in zip(self.scenarios, solution.emitted(problem).tolist(), strict=True):
            for account, amount in zip(self.scheme.accounts, amounts, strict=True):
                emitted[name, account] = amount
        return {
            "facilities": without_idle(self.instance, chosen, busy),
            "flows": flows,
            "legs": self._legs(solution.routes),
            "carbon_accounts": self.scheme.claim(emitted),
        }

    def _legs(self, routes: Routes) -> pl.DataFrame:
        """A row for each leg. The routes of a scenario are numbered from 1, by depot and then by first stop."""
        routes = routes[np.lexsort((routes.stops[:, 0], routes.depot, routes.scenario))]
        scenarios = self.scenarios[routes.scenario].to_list()
        depots = self.sites[routes.depot].to_list()
        vehicles = self.vehicles["vehicle"][routes.vehicle].to_list()
        customers = self.customers.to_list()
        route_count: Counter[str] = Counter()
        rows = []
        for scenario, depot, vehicle, stops in zip(scenarios, depots, vehicles, routes.stops.tolist(), strict=True):
            route_count[scenario] += 1
            visited = [customers[stop] for stop in stops if stop != END]
            for leg, (origin, destination) in enumerate(pairwise([depot, *visited, depot]), start=1):
                rows.append((scenario, route_count[scenario], vehicle, leg, origin, destination))
        return pl.DataFrame(rows, schema=_LEGS, orient="row")


def _indices(names: pl.Series, known: pl.Series) -> Ints:
    """Each name's place among `known`, or −1."""
    places = names.replace_strict(known, range(known.len()), default=-1, return_dtype=pl.Int64)
    return np.array(places.to_numpy(), np.int64)


def _floats(values: pl.Series | pl.DataFrame) -> Floats:
    # A writable, row-major copy: Numba would compile anew for any other layout.
    return np.array(values.to_numpy(), np.float64, order="C")
