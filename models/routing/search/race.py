"""The heuristic: race many designs with ever longer annealing, then recombine the routes seen."""

import time
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Incumbent, WarmStart
from greenlane.models.routing.partitioning.master import complete_plan
from greenlane.models.routing.search.annealing import Annealer, Penalties
from greenlane.models.routing.search.designs import DesignEstimator
from greenlane.models.routing.search.recombination import RoutePool
from greenlane.models.routing.search.state import routing_data
from greenlane.models.solver.arrays import Floats, Ints

# The first and last temperature of a run, as shares of the cost of driving to a nearby customer.
_HOT = 0.6
_COLD = 0.015

_SCREENING_SHARE = 0.15
"""The share of the iterations that goes into the first look at every design."""

_NEIGHBOURS_TRIED = 8
"""How many new designs next to a leader are queued at once."""


class _Round(NamedTuple):
    """A round of the race, after the first look at every design."""

    margin: float  # how far behind the leader a design may be and stay in the race, as a share of its cost
    runs: int  # shared by those that stay
    share: float  # of the iterations and of the time


_FULL_ROUNDS = (
    _Round(margin=0.04, runs=12, share=0.12),
    _Round(margin=0.012, runs=8, share=0.25),
    _Round(margin=0.004, runs=4, share=0.35),
)
_SHORT_ROUNDS = (_Round(margin=0.02, runs=3, share=0.75),)


@dataclass
class _Candidate:
    """A design in the race, with an annealer for each scenario."""

    design: Ints
    estimator: DesignEstimator  # the one that proposed it
    annealers: list[Annealer]
    score: float = np.inf
    is_expanded: bool = False  # whether its neighbours have been queued

    def routes(self) -> Routes:
        """Its best routes in every scenario."""
        parts = [annealer.best.routes(scenario) for scenario, annealer in enumerate(self.annealers)]
        return Routes.concatenate(parts)


_Proposal = tuple[Ints, DesignEstimator]


def search(
    problem: Problem,
    incumbent: Incumbent,
    seed: int,
    deadline: float,
    effort: float = 1.0,
    start: WarmStart | None = None,
) -> None:
    """Improve the incumbent. If time allows, the work depends only on the size and on `effort`, where 1 is full."""
    race = _Race(problem, incumbent, seed, deadline)
    iterations = effort * (20_000 + 30 * problem.customers**3)
    designs = int(np.clip(iterations**0.5 / 20, 6, 120))
    race.screen(designs, int(_SCREENING_SHARE * iterations / designs), start)
    is_full = effort >= 1
    for next_round in _FULL_ROUNDS if is_full else _SHORT_ROUNDS:
        race.run_round(next_round, int(next_round.share * iterations))
    if is_full:
        race.pool.recombine(incumbent, deadline)


def quick_routes(problem: Problem, design: Ints, seed: int, deadline: float) -> Routes:
    """Good routes for a given design. In some scenarios they may break a limit."""
    race = _Race(problem, Incumbent(), seed, deadline)
    candidate = race.enter(design, DesignEstimator(problem, 0.0, race.random))
    assert candidate is not None
    race.anneal(candidate, 8 * problem.customers**2, deadline)
    return candidate.routes()


class _Race:
    def __init__(self, problem: Problem, incumbent: Incumbent, seed: int, deadline: float) -> None:
        self.problem = problem
        self.incumbent = incumbent
        self.deadline = deadline
        self.random = np.random.default_rng(seed)
        self.candidates: dict[bytes, _Candidate] = {}
        self.pool = RoutePool(problem)
        self.share_left = 1.0
        self.data = routing_data(problem)

        unit = problem.cost_unit
        hop = _typical_hop(problem, self.data[0].neighbours)
        hop_cost = float((problem.route_rates @ hop).mean()) or unit
        self.temperatures = (_HOT * hop_cost, _COLD * hop_cost)
        # At these penalties, exceeding a limit by one customer's worth costs about as much as serving one.
        self.emission_penalty = unit / (_emissions_per_customer(problem, hop) or 1.0)
        load_penalty = unit / problem.mean_drop
        self.penalties = Penalties(
            initial=np.array([load_penalty, load_penalty, self.emission_penalty]),
            flat=unit * problem.customers,
        )

    def phase_deadline(self, share: float) -> float:
        """The end of a phase that gets this share of the time. What earlier phases left over is shared out."""
        now = time.monotonic()
        end = now + (self.deadline - now) * share / self.share_left
        self.share_left -= share
        return end

    def enter(self, design: Ints, estimator: DesignEstimator) -> _Candidate | None:
        """Add a design to the race; None if it is there already, supplied in the same way."""
        design_data = estimator.design_data(design)
        key = design.tobytes() + design_data.unit_cost.tobytes()
        if key in self.candidates:
            return None
        seeds = self.random.integers(2**63, size=len(self.data)).tolist()
        annealers = []
        for data, seed in zip(self.data, seeds, strict=True):
            annealers.append(Annealer(data, design_data, self.penalties, seed))
        self.candidates[key] = _Candidate(design, estimator, annealers)
        return self.candidates[key]

    def anneal(self, candidate: _Candidate, iterations: int, deadline: float, *, pool_routes: bool = False) -> None:
        """Give each scenario of a candidate one run, and score it by their results."""
        iterations = max(iterations, 10 * self.problem.customers)
        for scenario, annealer in enumerate(candidate.annealers):
            end = _first_part_ends(deadline, parts=len(candidate.annealers) - scenario)
            collect = partial(self.pool.add, scenario) if pool_routes else None
            annealer.run(iterations, self.temperatures, end, collect)
        scores = [annealer.score for annealer in candidate.annealers]
        candidate.score = float(self.problem.probability @ scores)

    def submit(self, candidate: _Candidate) -> None:
        """Offer a candidate's plan to the incumbent, and score it by its exact cost."""
        solution = complete_plan(self.problem, candidate.design, candidate.routes())
        self.incumbent.offer(solution)
        if solution is None:
            candidate.score += self.penalties.flat
        else:
            candidate.score = solution.objective

    def ranking(self) -> list[_Candidate]:
        """The candidates, the best first."""
        return sorted(self.candidates.values(), key=lambda candidate: candidate.score)

    def screen(self, count: int, iterations: int, start: WarmStart | None) -> None:
        """Give a short run to the designs estimated best, then to the neighbours of the leaders.

        Where carbon has a limit, `count` designs are tried at each of several shadow prices.
        """
        problem = self.problem
        incumbent = self.incumbent
        trial_prices = self.emission_penalty * np.array([0, 1, 30])
        shadow_prices = np.unique(np.minimum(trial_prices, problem.carbon.max_premium))
        estimators = [DesignEstimator(problem, price, self.random) for price in shadow_prices.tolist()]
        plain = estimators[0]
        if start and plain.may_work(start.design):
            self._enter_start(start, plain, iterations)
        queue = _first_proposals(estimators, count, self.phase_deadline(0.08))
        end = self.phase_deadline(0.1)
        for runs_left in range(count * len(estimators), 0, -1):
            candidate = self._next_candidate(queue)
            if candidate is None:
                break
            began = time.monotonic()
            # Short of time, fewer designs with a fair run each beat many with none.
            self.anneal(candidate, iterations, _first_part_ends(end, parts=min(runs_left, 60)))
            if incumbent.solution is None:
                self.submit(candidate)
            if began > (end if incumbent.solution else self.deadline):
                break
        # The designs estimated best are often the tightest, and the largest is the likeliest to work.
        if incumbent.solution is None and (candidate := self.enter(plain.largest_design, plain)):
            self.anneal(candidate, iterations, self.phase_deadline(0.01))
            self.submit(candidate)

    def _enter_start(self, start: WarmStart, estimator: DesignEstimator, iterations: int) -> None:
        """Offer an earlier plan as it stands, but for any customers that it lacks, and then improve it."""
        candidate = self.enter(start.design, estimator)
        assert candidate is not None
        for scenario, annealer in enumerate(candidate.annealers):
            annealer.start_from(start.routes.for_scenario(scenario))
        self.anneal(candidate, iterations, deadline=-np.inf)
        self.submit(candidate)
        self.anneal(candidate, iterations, self.phase_deadline(0.01))

    def _next_candidate(self, queue: list[_Proposal]) -> _Candidate | None:
        """Enter the next new design of the queue, which is refilled from around the leaders."""
        while True:
            while queue:
                if candidate := self.enter(*queue.pop(0)):
                    return candidate
            unexpanded = [candidate for candidate in self.ranking() if not candidate.is_expanded]
            if not unexpanded:
                return None
            queue += self._expand(unexpanded[0])

    def _expand(self, leader: _Candidate) -> list[_Proposal]:
        """The best neighbours of a design that may work and are not in the race."""
        leader.is_expanded = True
        estimator = leader.estimator
        neighbours = estimator.neighbours(leader.design)
        if not len(neighbours):
            return []
        costs, may_work = estimator.estimate(neighbours)
        entered = {candidate.design.tobytes() for candidate in self.candidates.values()}
        proposals = []
        for row in np.argsort(costs):
            if may_work[row] and neighbours[row].tobytes() not in entered:
                proposals.append((neighbours[row], estimator))
        return proposals[:_NEIGHBOURS_TRIED]

    def run_round(self, this_round: _Round, iterations: int) -> None:
        """Anneal the leaders further. If they are fewer than the round's runs, they take turns."""
        ranking = self.ranking()
        leaders = []
        for candidate in ranking:
            best_score = ranking[0].score
            margin = this_round.margin * abs(best_score - self.problem.constant)
            if candidate.score - best_score <= margin:
                leaders.append(candidate)
        runs = (leaders * this_round.runs)[: this_round.runs]
        end = self.phase_deadline(this_round.share)
        for done, candidate in enumerate(runs):
            if time.monotonic() > self.deadline:
                return
            run_end = _first_part_ends(end, parts=len(runs) - done)
            self.anneal(candidate, iterations // len(runs), run_end, pool_routes=True)
            self.submit(candidate)


def _first_proposals(estimators: list[DesignEstimator], count: int, deadline: float) -> list[_Proposal]:
    """The best design of each estimator, then the second best of each, and so on."""
    shortlists = [estimator.promising(count // 2, 2 + count // 3, deadline) for estimator in estimators]
    proposals = []
    for rank in range(count):
        for estimator, designs in zip(estimators, shortlists, strict=True):
            if rank < len(designs):
                proposals.append((designs[rank], estimator))
    return proposals


def _first_part_ends(deadline: float, parts: int) -> float:
    """The end of the first of some equal parts of the time from now to the deadline."""
    now = time.monotonic()
    return now + (deadline - now) / parts


def _typical_hop(problem: Problem, neighbours: Ints) -> Floats:
    """The four quantities that rates apply to, on a leg to one of a customer's ten nearest, a third full."""
    from_customers = problem.distance[: problem.customers]
    lengths = np.take_along_axis(from_customers, neighbours[:, :10], axis=1)
    load = problem.payload.mean() / 3
    per_unit_length = np.array([0, load, 1, 0.1])
    return np.asarray(lengths.mean() * per_unit_length)


def _emissions_per_customer(problem: Problem, hop: Floats) -> float:
    """Roughly what serving one customer emits."""
    lanes = problem.lanes
    driving = (problem.fleet.emissions @ hop).mean()
    opening = problem.options.fixed_emissions.mean() / problem.customers
    lane_count = max(len(lanes.plant), 1)
    supply = problem.demand.mean() * lanes.unit_emissions.sum() / lane_count
    return float(driving + opening + supply)
