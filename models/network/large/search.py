"""Finds designs: by rounding and diving from the relaxation, and by solving parts of the best design again."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from greenlane.models.network.large.bulk_rounding import independent_roundings
from greenlane.models.network.large.construction import sites_by_saving
from greenlane.models.network.large.incumbent import Incumbent
from greenlane.models.network.large.neighbourhoods import Neighbourhood, Neighbourhoods
from greenlane.models.network.large.point import Accuracy, Box, Point
from greenlane.models.network.large.propagation import Propagator
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.network.large.tree import Solved, Tree
from greenlane.models.solver.arrays import Floats, Ints

# Rounding opens the sites above these values: one for those that deliver, and one for those further upstream, whose
# loss can cost far more. The last opens all.
_THRESHOLDS = ((0.45, 0.01), (0.45, 0.45), (0.2, 0.2))
_LAST_RESORTS = ((0.01, 0.01), (-1.0, -1.0))
_TRACE = 0.01
_ROUGH = 1e-3
# A step of a dive is solved to this share of its distance from the best design, or to this share of its value.
_DIVE_SHARE = 0.15
_DIVE_ERROR = 1e-4
_DIVE_ROUNDS = 8
_COLD_ROUNDS = 20
_BRANCHES_IN_A_NEIGHBOURHOOD = 12
_BRANCHES_IN_A_DIVE = 50
_PLUNGE_STEPS = 25
# A plunge rounds up while any site is in use to this degree, and otherwise down.
_LEAST_TO_ROUND_UP = 0.35
_NEIGHBOURHOODS_FOR_EACH_DIVE = 9


class Search:
    def __init__(self, relaxation: Relaxation, propagator: Propagator, incumbent: Incumbent) -> None:
        self.relaxation = relaxation
        self.propagator = propagator
        self.incumbent = incumbent
        self.program = relaxation.program
        self.sites = self.program.sites

    def adopt(self, box: Box, values: Floats) -> None:
        """Offer the design nearest to these values of the core's columns, which are NaN where nothing is known."""
        columns = self.sites.columns
        columns = columns[np.argsort(-np.nan_to_num(values[columns]), kind="stable")]
        if rounded := self.propagator.rounded(box, columns, values[columns] > 0.5):
            self._evaluate(rounded, None)

    def construct(self, box: Box) -> Point | None:
        """Open the sites that a greedy search adds, more if the rules need them, and all sites further upstream.

        If those cannot do, as under a tight cap, open all. Returns the design, which may not have had time to settle.
        """
        sites = self.sites
        ranked, paying = sites_by_saving(self.program)
        # The sites that pay are opened best first, and the others are closed worst first.
        turn = np.full(sites.count, sites.count)
        turn[np.append(ranked[:paying], ranked[paying:][::-1])] = np.arange(len(ranked))
        is_wished = ~sites.delivers
        is_wished[ranked[:paying]] = True
        owners = sites.site[~sites.is_option]
        in_turn = np.argsort(turn[owners], kind="stable")
        for wishes in (is_wished[owners][in_turn], np.ones(len(owners), bool)):
            opened = self.propagator.rounded(box, sites.columns[~sites.is_option][in_turn], wishes)
            if opened is not None and (design := self._with_options(opened, None)):
                return design
        return None

    def round_off(self, box: Box, point: Point) -> Point | None:
        """Open the sites that the point uses most, at several thresholds. Quick, and rough.

        Returns the best design, or one that there was no time to settle.
        """
        sites = self.sites
        opens = sites.columns[~sites.is_option]
        delivers = sites.delivers[sites.site[~sites.is_option]]
        use = _without_dips(point.values[opens].reshape(-1, sites.count)).ravel()
        by_use = np.argsort(-use, kind="stable")
        tried = set()
        unsettled = None
        for thresholds in (*_THRESHOLDS, *_LAST_RESORTS):
            if thresholds in _LAST_RESORTS and self.incumbent.design is not None:
                break
            wishes = use > np.where(delivers, *thresholds)
            if wishes.tobytes() not in tried and (
                opened := self.propagator.rounded(box, opens[by_use], wishes[by_use])
            ):
                found = self._with_options(opened, point)
                # Of designs that there was no time to look at, the last opens most and so is likeliest to work.
                if found is not None and (unsettled is None or found.error <= unsettled.error):
                    unsettled = found
            tried.add(wishes.tobytes())
        return self.incumbent.design or unsettled

    def _with_options(self, opened: Box, start: Point | None) -> Point | None:
        """Give each open site the roomiest option that the relaxation uses. None if that is proven no improvement."""
        sites = self.sites
        cutoff = self.incumbent.to_beat
        rounds = _COLD_ROUNDS if start is None else _DIVE_ROUNDS
        sized = self.relaxation.solve(opened, start, Accuracy(cutoff, relative=_ROUGH, rounds=rounds))
        options = sites.columns[sites.is_option]
        by_use_and_room = np.lexsort((-sites.room[sites.is_option], sized.values[options] <= _TRACE))
        whole = self.propagator.rounded(opened, options[by_use_and_room], np.ones(len(options), bool))
        if whole is None or sized.bound >= cutoff:
            return None
        design = self._evaluate(whole, sized)
        return design if design.bound < cutoff else None

    def plunge(self, box: Box, point: Point) -> Iterator[None]:
        """Round many sites at each step, and solve again. That takes a few solves, where a dive takes two a site."""
        box = self._in_use(box, point)
        for _ in range(_PLUNGE_STEPS):
            accuracy = Accuracy(self.incumbent.to_beat, relative=_ROUGH, rounds=_DIVE_ROUNDS)
            sides = self._promising(self._bulk_roundings(box, point), point, accuracy)
            yield
            if not sides:
                break
            box, point = sides[-1]
        self.round_off(box, point)

    def _bulk_roundings(self, box: Box, point: Point) -> list[Box]:
        """The next step of a plunge. Where that rounds a single column, both sides are worth a solve."""
        undecided = box.free(point.fractional(self.sites.columns))
        if not len(undecided):
            return []
        up = bool(point.values[undecided].max() >= _LEAST_TO_ROUND_UP)
        columns = independent_roundings(self.program, point, undecided, up=up)
        if len(columns) == 1:
            return box.split(columns[0], point.values[columns[0]])
        rounded = self.propagator.rounded(box, columns, np.full(len(columns), up))
        return [] if rounded is None else [rounded]

    def steps(self, tree: Tree, seed: int) -> Iterator[None]:
        """Search for ever, pausing after each solve or two."""
        neighbourhoods = Neighbourhoods(self.program, self.incumbent, tree, seed)
        for is_plunge in itertools.cycle([True, False]):
            box, start = tree.best_node()
            if is_plunge:
                yield from self.plunge(box, start)
            else:
                yield from self._dive(tree, self._in_use(box, start), start, _BRANCHES_IN_A_DIVE)
            for _ in range(_NEIGHBOURHOODS_FOR_EACH_DIVE):
                if self.incumbent.design is not None:
                    yield from self._improve(tree, self.incumbent.design, neighbourhoods.next())
                yield

    def _in_use(self, box: Box, point: Point) -> Box:
        """The box without the sites that neither the point nor the best design uses.

        Otherwise each site that a dive makes smaller would open a little of a new one, without end.
        """
        sites = self.sites
        design = self.incumbent.design or point
        use = np.bincount(sites.site, (point.values + design.values + box.lower)[sites.columns], sites.count)
        return box.fixing(sites.columns[use[sites.site] < _TRACE], 0.0)

    def _improve(self, tree: Tree, design: Point, neighbourhood: Neighbourhood) -> Iterator[None]:
        """Hold all but a few sites as they are, and dive."""
        held = self.sites.columns[~neighbourhood.free_sites()[self.sites.site]]
        box = tree.root_box.fixing(held, np.round(design.values[held]))
        neighbourhood.resize(was_exhausted=(yield from self._dive(tree, box, design, _BRANCHES_IN_A_NEIGHBOURHOOD)))

    def _dive(self, tree: Tree, box: Box, start: Point, branches: int) -> Generator[None, None, bool]:
        """Search the box depth first, always into the cheaper side. Returns whether it ended within `branches`."""
        stack = self._promising([box], start, self._dive_accuracy())
        while stack and branches:
            yield
            box, point = stack.pop()
            cutoff = self.incumbent.to_beat
            if point.bound >= cutoff:
                continue
            box, _ = point.fix_by_reduced_cost(box, self.program.integers, cutoff)
            undecided = box.free(point.fractional(self.sites.columns))
            if not len(undecided):
                self._evaluate(box, point)
                continue
            undecided = np.concatenate([undecided, box.free(point.fractional(self.sites.counts))])
            series = self.sites.series[undecided]
            most_urgent = np.argmax(np.bincount(series, np.sqrt(tree.pseudocosts.scores(point, undecided))))
            stack += self._promising(
                _roundings(box, point, undecided[series == most_urgent]), point, self._dive_accuracy()
            )
            branches -= 1
        return not stack

    def _dive_accuracy(self) -> Accuracy:
        return Accuracy(self.incumbent.to_beat, _DIVE_SHARE, _DIVE_ERROR, _DIVE_ROUNDS)

    def _promising(self, boxes: list[Box], start: Point, accuracy: Accuracy) -> list[Solved]:
        """Those of the boxes that may hold a better design, solved, with the cheapest last."""
        promising = []
        for box in filter(None, map(self.propagator.tightened, boxes)):
            point = self.relaxation.solve(box, start, accuracy)
            if (point.value if point.is_settled else point.bound) < accuracy.cutoff:
                promising.append((box, point))
        return sorted(promising, key=lambda solved: -solved[1].value)

    def _evaluate(self, box: Box, point: Point | None) -> Point:
        """Solve with the sites held as the box, or else the point, has them. Offers that design, and returns it."""
        columns = self.sites.columns
        wished = 0.0 if point is None else np.round(point.values[columns])
        fixed = box.fixing(columns, np.clip(wished, box.lower[columns], box.upper[columns]))
        design = self.relaxation.solve(
            self.propagator.tightened(fixed) or fixed, point, Accuracy(self.incumbent.to_beat)
        )
        if design.is_settled or design.error <= _ROUGH * abs(design.value) < math.inf:
            self.incumbent.offer(design)
        return design


def _without_dips(use: Floats) -> Floats:
    """Each site's use by period, raised where it is higher both before and after. A closed site seldom may reopen."""
    level: Floats = np.minimum(np.maximum.accumulate(use), np.maximum.accumulate(use[::-1])[::-1])
    return level


def _roundings(box: Box, point: Point, columns: Ints) -> list[Box]:
    """One decision rounded down in all its periods, up in all, and to the nearest in each if that is neither.

    A period at a time would make a dive as many times longer.
    """
    values = point.values[columns]
    below = np.clip(np.floor(values), box.lower[columns], box.upper[columns] - 1)
    is_nearer_up = values - below > 0.5
    choices = [np.zeros(len(columns), bool), np.ones(len(columns), bool)]
    if is_nearer_up.any() and not is_nearer_up.all():
        choices.append(is_nearer_up)
    return [
        box.within(columns, np.where(up, below + 1, box.lower[columns]), np.where(up, box.upper[columns], below))
        for up in choices
    ]
