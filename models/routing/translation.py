"""From resolved tables to the arrays of a `Problem`, and from a `Solution` back to tables."""

import math
from dataclasses import fields

import numpy as np
import polars as pl

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.inputs.distances import with_distances
from greenlane.models.inputs.sites import without_idle
from greenlane.models.routing.problem import CLOSED, SLACK, Budget, Carbon, Fleet, Lanes, Options, Problem
from greenlane.models.routing.routes import END, Routes, Solution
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


def _numbers(names: pl.Series, known: pl.Series) -> Ints:
    """Each name's place among `known`, or −1."""
    places = names.replace_strict(known, range(known.len()), default=-1, return_dtype=pl.Int64)
    return np.array(places.to_numpy(), np.int64)


def _floats(values: pl.Series | pl.DataFrame) -> Floats:
    # A writable, row-major copy: Numba would compile anew for any other layout.
    return np.array(values.to_numpy(), np.float64, order="C")


class Translation:
    """Leaves out what no plan can use: closed sites, options that cannot open, and vehicle types with none."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.scheme = Scheme(instance)
        everyone = instance["facilities"]
        options = instance["options"].filter(pl.col("room") * (1 + SLACK) >= pl.col("min_throughput"))
        self.facilities = everyone.filter(
            pl.col("status") != "closed", pl.col("site").is_in(options["site"].implode())
        ).sort(pl.col("role") != "depot", maintain_order=True)
        self.sites = self.facilities["site"]
        self.options = options.join(self.facilities.select("site", "close_cost"), on="site", maintain_order="left")
        self.lanes = instance["lanes"].filter(
            pl.all_horizontal(pl.col("origin", "destination").is_in(self.sites.implode()))
        )
        self.vehicles = instance["vehicles"].filter(pl.col("count").fill_null(1) > 0)
        self.scenarios = instance["scenarios"]["scenario"]
        self.customers = instance["drops"]["customer"].unique(maintain_order=True)
        self.stops = pl.concat([self.customers, self.facilities.filter(role="depot")["site"]])

    def problem(self) -> Problem:
        instance = self.instance
        lanes = self.lanes
        size = self.customers.len()
        drops = instance["drops"]
        robust = instance.settings.robust
        demand = np.zeros((self.scenarios.len(), size))
        demand[_numbers(drops["scenario"], self.scenarios), _numbers(drops["customer"], self.customers)] = drops[
            "quantity"
        ]
        # Opening a site saves the charge for closing it, which the constant holds for every site.
        options = self.options.with_columns(
            fixed_cost=pl.col("fixed_cost") + pl.col("change_cost") - pl.col("close_cost"), capacity="room"
        )
        rebates = sum(account.rebate for account in self.scheme.accounts.values())
        return Problem(
            distance=self._distances(),
            demand=demand,
            probability=_floats(instance["scenarios"]["probability"]),
            must_open=self._must_open(options),
            options=Options(
                _numbers(options["site"], self.sites), *(_floats(options[part.name]) for part in fields(Options)[1:])
            ),
            lanes=Lanes(
                _numbers(lanes["origin"], self.sites),
                _numbers(lanes["destination"], self.sites),
                *(_floats(lanes[name]) for name in ("unit_cost", "unit_emissions", "capacity")),
            ),
            fleet=Fleet(
                _floats(self.vehicles["capacity"]),
                np.array(self.vehicles["count"].fill_null(size).clip(0, size), np.int64),
                _floats(self.vehicles.select(DRIVING_COST)),
                _floats(self.vehicles.select(pl.lit(0.0), *DRIVING_EMISSIONS)),
            ),
            carbon=self._carbon(),
            open_depots=self._count("depot"),
            open_plants=self._count("plant"),
            delivery_risk=Budget(robust.delivery_budget, robust.delivery_deviation),
            supply_risk=Budget(robust.supply_budget, robust.supply_deviation),
            constant=float(instance["facilities"]["close_cost"].sum()) - rebates,
        )

    def _count(self, role: str) -> tuple[int, int]:
        fewest, most = self.instance.settings.limits.count(role)
        present = self.facilities.filter(role=role).height
        return fewest or 0, present if most is None else min(most, present)

    def _must_open(self, options: pl.DataFrame) -> Flags:
        """The sites with that status, and those that cost nothing to keep open: deciding on them only makes ties."""
        uncounted = [role for role in ("plant", "depot") if self.instance.settings.limits.count(role)[1] is None]
        free = options.filter(
            pl.len().over("site") == 1,
            pl.all_horizontal(pl.col("fixed_cost", "fixed_emissions", "min_throughput") <= 0),
            pl.col("role").is_in(uncounted),
        )
        return np.array((self.facilities["status"] == "open") | self.sites.is_in(free["site"].implode()), bool)

    def _carbon(self) -> Carbon:
        scheme = self.scheme
        names = list(self.scheme.accounts)
        accounts = scheme.accounts.values()
        return Carbon(
            account=np.array([names.index(scheme.account_of(site)) for site in self.sites], np.int64),
            allowance=np.array([account.cap for account in accounts], float),
            buy_limit=np.array([a.ceiling - a.cap if math.isfinite(a.cap) else math.inf for a in accounts], float),
            price=scheme.rate,
            premium=scheme.premium,
        )

    def _distances(self) -> Floats:
        size = self.stops.len()
        distance = np.empty((size, size))
        every = pl.DataFrame({"destination": self.stops})
        rows = max(1, _PAIRS_AT_ONCE // size)
        for start in range(0, size, rows):
            pairs = pl.DataFrame({"origin": self.stops[start : start + rows]}).join(
                every, how="cross", maintain_order="left_right"
            )
            lengths = with_distances(pairs, self.instance).select(pl.coalesce("listed", "straight", 0.0))
            distance[start : start + rows] = lengths.to_numpy().reshape(-1, size)
        np.fill_diagonal(distance, 0.0)
        return distance

    def hint(self, results: Frames | None) -> tuple[Ints, Routes] | None:
        """The design and routes of an earlier run, as far as their names exist here."""
        if results is None or "facilities" not in results:
            return None
        chosen = self.options.with_row_index().join(results["facilities"].filter("is_open"), on=["site", "option"])
        design = np.full(self.sites.len(), CLOSED)
        design[_numbers(chosen["site"], self.sites)] = chosen["index"]
        if "routes" not in results:
            return design, Routes.none()
        stops = results["routes"].sort("scenario", "route", "stop")
        known = {
            "scenario": self.scenarios,
            "depot": self.sites,
            "vehicle": self.vehicles["vehicle"],
            "customer": self.customers,
        }
        numbered = pl.DataFrame({name: _numbers(stops[name], names) for name, names in known.items()})
        routes = (
            numbered.with_columns(stops["route"])
            .filter(pl.all_horizontal(pl.col(known) >= 0))
            .group_by("route", "scenario", "depot", "vehicle", maintain_order=True)
            .agg("customer")
        )
        return design, Routes.listed(routes.drop("route").rows())

    def decisions(self, problem: Problem, solution: Solution) -> Frames:
        scenario, lane = np.nonzero(solution.supply > 1e-12 * problem.peak)
        flows = self.lanes[lane].select(LANE)
        emitted = {
            (scenario, account): float(amount)
            for scenario, amounts in zip(self.scenarios, solution.emitted(problem), strict=True)
            for account, amount in zip(self.scheme.accounts, amounts, strict=True)
        }
        chosen = self.options[solution.design[solution.design != CLOSED]]
        busy = pl.concat([self.sites[solution.routes.depot], flows["origin"]])
        return {
            "facilities": without_idle(self.instance, chosen, busy),
            "flows": flows.with_columns(scenario=self.scenarios[scenario], quantity=solution.supply[scenario, lane]),
            "legs": self._legs(solution.routes),
            "carbon_accounts": self.scheme.claim(emitted),
        }

    def _legs(self, routes: Routes) -> pl.DataFrame:
        routes = routes[np.lexsort((routes.stops[:, 0], routes.depot, routes.scenario))]
        numbers = np.arange(len(routes)) - np.searchsorted(routes.scenario, routes.scenario) + 1
        customers = self.customers.to_list()
        rows = []
        for index, number in enumerate(numbers.tolist()):
            depot = self.sites[int(routes.depot[index])]
            path = [depot, *(customers[stop] for stop in routes.stops[index] if stop != END), depot]
            route = (
                self.scenarios[int(routes.scenario[index])],
                number,
                self.vehicles["vehicle"][int(routes.vehicle[index])],
            )
            rows += [(*route, leg, path[leg - 1], path[leg]) for leg in range(1, len(path))]
        return pl.DataFrame(rows, schema=_LEGS, orient="row")
