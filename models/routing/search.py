"""The heuristic: race many designs with ever longer annealing, then recombine the routes seen."""

import time
from dataclasses import dataclass

import numpy as np

from greenlane.models.routing.annealing import Annealer
from greenlane.models.routing.designs import Designs
from greenlane.models.routing.master import settle
from greenlane.models.routing.problem import Problem
from greenlane.models.routing.recombination import RoutePool
from greenlane.models.routing.routes import Incumbent, Routes
from greenlane.models.routing.tours import Terrain
from greenlane.models.solver.arrays import Ints

_HOT = 0.6
_COLD = 0.015
"""Temperatures, as shares of the cost of driving to a nearby customer."""

_ROUNDS = ((0.04, 12, 0.12), (0.012, 8, 0.25), (0.004, 4, 0.35))
"""After the first look at every design: how far behind the leader one may be and stay in the race,
how many runs those that stay share, and the round's share of the effort."""


@dataclass
class _Entrant:
    design: Ints
    judge: Designs
    scenarios: list[Annealer]
    value: float = np.inf
    expanded: bool = False

    def routes(self) -> Routes:
        return Routes.join([each.best.routes(s) for s, each in enumerate(self.scenarios)])


def search(
    problem: Problem,
    incumbent: Incumbent,
    seed: int,
    deadline: float,
    effort: float = 1.0,
    start: tuple[Ints, Routes] | None = None,
) -> None:
    """Improve the incumbent. The work done depends on the size and `effort`, if time allows."""
    race = _Race(problem, incumbent, seed, deadline)
    iterations = effort * (20_000 + 30 * problem.customers**3)
    count = int(np.clip(iterations**0.5 / 20, 6, 120))
    race.qualify(count, int(0.15 * iterations / count), start)
    for margin, runs, share in _ROUNDS if effort >= 1 else [(0.02, 3, 0.75)]:
        race.heat(margin, runs, int(share * iterations), share)
    if effort >= 1:
        race.pool.recombine(incumbent, deadline)


def quick_routes(problem: Problem, design: Ints, seed: int, deadline: float) -> Routes:
    """Good routes for a given design. In some scenarios they may break a limit."""
    race = _Race(problem, Incumbent(), seed, deadline)
    entrant = race.enter(design, Designs(problem, 0.0, race.random))
    assert entrant is not None
    race.anneal(entrant, 8 * problem.customers**2, deadline, collect=False)
    return entrant.routes()


class _Race:
    def __init__(self, problem: Problem, incumbent: Incumbent, seed: int, deadline: float) -> None:
        self.problem = problem
        self.incumbent = incumbent
        self.deadline = deadline
        self.random = np.random.default_rng(seed)
        self.entrants: dict[bytes, _Entrant] = {}
        self.pool = RoutePool(problem)
        self.unspent = 1.0
        self.terrains = _terrains(problem)
        size = problem.customers
        unit = problem.cost_unit
        nearby = self.terrains[0].near[:, : min(size, 10)]
        hop = float(np.take_along_axis(problem.distance[:size], nearby, axis=1).mean())
        trip = hop * np.array([0, problem.payload.mean() / 3, 1, 0.1])
        self.step = float((problem.route_rates @ trip).mean()) or unit
        emitted = (problem.fleet.emissions @ trip).mean() + problem.options.fixed_emissions.mean() / size
        emitted += problem.demand.mean() * problem.lanes.unit_emissions.sum() / max(len(problem.lane_cost), 1)
        self.per_emission = float(unit / (emitted or 1.0))
        per_load = unit / problem.demand[problem.demand > 0].mean()
        self.usual = np.array([per_load, per_load, self.per_emission, unit * size])

    def until(self, share: float) -> float:
        """The deadline of a phase; time that earlier phases left over is shared out."""
        now = time.monotonic()
        end = now + (self.deadline - now) * share / self.unspent
        self.unspent -= share
        return end

    def enter(self, design: Ints, judge: Designs) -> _Entrant | None:
        network = judge.network(design)
        key = design.tobytes() + network.unit_cost.tobytes()
        if key in self.entrants:
            return None
        seeds = self.random.integers(2**63, size=len(self.terrains)).tolist()
        annealers = [
            Annealer(terrain, network, self.usual, seed) for terrain, seed in zip(self.terrains, seeds, strict=True)
        ]
        self.entrants[key] = _Entrant(design, judge, annealers)
        return self.entrants[key]

    def anneal(self, entrant: _Entrant, iterations: int, end: float, collect: bool) -> None:
        for index, annealer in enumerate(entrant.scenarios):
            now = time.monotonic()
            annealer.run(
                max(iterations, 10 * self.problem.customers),
                (_HOT * self.step, _COLD * self.step),
                now + (end - now) / (len(entrant.scenarios) - index),
                self.pool.collector(index) if collect else None,
            )
        entrant.value = float(self.problem.probability @ [a.value for a in entrant.scenarios])

    def submit(self, entrant: _Entrant) -> None:
        """Offer an entrant's plan, and rank it by its exact cost from now on."""
        solution = settle(self.problem, entrant.design, entrant.routes())
        self.incumbent.offer(solution)
        entrant.value = solution.objective if solution else entrant.value + self.usual[3]

    def ranking(self) -> list[_Entrant]:
        return sorted(self.entrants.values(), key=lambda entrant: entrant.value)

    def qualify(self, count: int, iterations: int, start: tuple[Ints, Routes] | None) -> None:
        """Give a short run to the designs estimated best, then to the neighbours of the leaders."""
        problem = self.problem
        shadows = np.unique(np.minimum(problem.carbon.steepest, self.per_emission * np.array([0, 1, 30])))
        judges = [Designs(problem, float(shadow), self.random) for shadow in shadows]
        if start and judges[0].estimate(start[0][None])[1][0]:
            entrant = self.enter(start[0], judges[0])
            assert entrant is not None
            for index, annealer in enumerate(entrant.scenarios):
                annealer.adopt(start[1].of(index))
            self.anneal(entrant, iterations, -np.inf, collect=False)
            self.submit(entrant)
            self.anneal(entrant, iterations, self.until(0.01), collect=False)
        screened = self.until(0.08)
        lists = [[(d, j) for d in j.promising(count // 2, 2 + count // 3, screened)] for j in judges]
        waiting = [some[rank] for rank in range(count) for some in lists if rank < len(some)]
        end = self.until(0.1)
        places = count * len(judges)
        for left in range(places, 0, -1):
            entrant = self.next_entrant(waiting)
            now = time.monotonic()
            if entrant is None:
                break
            # Short of time, fewer designs with a fair run each beat many with none.
            self.anneal(entrant, iterations, now + (end - now) / min(left, 60), collect=False)
            if self.incumbent.solution is None:
                self.submit(entrant)
            if now > (end if self.incumbent.solution else self.deadline):
                break
        # The designs estimated best are often the tightest; the roomiest is the likeliest to work.
        roomiest = judges[0].widest
        if self.incumbent.solution is None and (entrant := self.enter(roomiest, judges[0])):
            self.anneal(entrant, iterations, self.until(0.01), collect=False)
            self.submit(entrant)

    def next_entrant(self, waiting: list[tuple[Ints, Designs]]) -> _Entrant | None:
        while True:
            while waiting:
                if entrant := self.enter(*waiting.pop(0)):
                    return entrant
            leader = next((each for each in self.ranking() if not each.expanded), None)
            if leader is None:
                return None
            leader.expanded = True
            around = leader.judge.neighbours(leader.design)
            if len(around):
                costs, works = leader.judge.estimate(around)
                known = {entrant.design.tobytes() for entrant in self.entrants.values()}
                order = [row for row in np.argsort(costs) if works[row]]
                fresh = [around[row] for row in order if around[row].tobytes() not in known]
                waiting += [(design, leader.judge) for design in fresh[:8]]

    def heat(self, margin: float, runs: int, iterations: int, share: float) -> None:
        """Anneal the leaders further."""
        ranking = self.ranking()
        close = [
            e for e in ranking if e.value - ranking[0].value <= margin * abs(ranking[0].value - self.problem.constant)
        ]
        field = (close * runs)[:runs]
        end = self.until(share)
        for index, entrant in enumerate(field):
            now = time.monotonic()
            if now > self.deadline:
                return
            stop = now + (end - now) / (len(field) - index)
            self.anneal(entrant, iterations // len(field), stop, collect=True)
            self.submit(entrant)


def _terrains(problem: Problem) -> list[Terrain]:
    size = problem.customers
    fleet = problem.fleet
    inbound = problem.distance.T.copy()
    apart = (problem.distance + inbound)[:size, :size]
    np.fill_diagonal(apart, -1)
    near = np.argsort(apart, axis=1, kind="stable")[:, :200].copy()
    risks = (problem.delivery_risk, problem.supply_risk)
    budgets = np.array([float(risk.legs) if risk else 0.0 for risk in risks])
    return [
        Terrain(
            problem.distance,
            inbound,
            near,
            demand,
            np.flatnonzero(demand > 0),
            problem.payload,
            fleet.count,
            problem.route_rates,
            fleet.emissions,
            problem.risk_rates,
            budgets,
        )
        for demand in problem.demand
    ]
