"""The columns in play during one solve of the relaxation, and the steps taken on them.

Each column and row has a *stride*: how far it is still expected to move. Step sizes follow from the strides, and the
strides follow the distances just travelled. That makes the method blind to units. Strides also say what is *near*: a
column whose reduced cost the duals could not reach in one stride is left out of the next round.
"""

import math

import numpy as np
from scipy import sparse

from greenlane.models.network.large.deliveries import columns, price
from greenlane.models.network.large.lagrangian import Evaluation
from greenlane.models.network.large.pdhg import Restricted, take_steps
from greenlane.models.network.large.point import Box, Point
from greenlane.models.network.large.program import Program
from greenlane.models.solver.arrays import Flags, Floats, Ints

# A round restarts this often, each time for so many steps at first.
_RESTARTS = 2
_STEPS = 48
_MOST_STEPS = 16 * _STEPS
# What stood still, or has just entered, gets this share of the stride of what moved.
_IDLE = 0.3
_NEAR = 0.5
_CHEAPEST = 6
_SLOWEST_PACE = 1e-12


class WorkingSet:
    """A *pace* is a mean stride, as a share of the typical size."""

    def __init__(self, program: Program, box: Box, start: Point | None, pace: float, dual_pace: float) -> None:
        self.program = program
        self.box = box
        self.may_open = program.is_gate & (box.upper > 0)
        self.values = np.clip(0.0 if start is None else start.values, box.lower, box.upper)
        self.duals = np.zeros(len(program.row_price)) if start is None else program.fitted(start.duals)
        self._take(program.cheapest(self.duals, self.may_open, _CHEAPEST) if start is None else start.deliveries)
        self.shares = np.zeros(len(self.numbers)) if start is None else start.shares
        # An estimate of the optimum, and how far the violated rows could put it out.
        self.value = -math.inf
        self.doubt = math.inf

        self.steps = _STEPS
        self.pace = pace
        self.dual_pace = dual_pace
        self.stride = pace * program.size
        self.share_stride = np.full(len(self.numbers), pace)
        self.dual_stride = dual_pace * program.row_price

    def advance(self, priced: Evaluation) -> None:
        """Renew the columns in play from the pricing of the current duals, and take a round of steps on them."""
        program = self.program
        core_reach = program.sizes_by_column @ self.dual_stride
        self._renew_deliveries(priced, core_reach)
        is_held = (self.values <= self.box.lower) & (priced.reduced > core_reach)
        in_play = ~is_held & (self.box.lower < self.box.upper)
        in_play[self.columns.gate] = True
        core = np.flatnonzero(in_play)

        values, stride, missing = self._step(
            self._restricted(core),
            np.concatenate([self.values[core], self.shares]),
            np.concatenate([self.stride[core], self.share_stride]),
            np.concatenate([program.size[core], np.ones(len(self.shares))]),
        )
        self.values = self.values.copy()
        self.values[core], self.shares = np.split(values, [len(core)])
        self.stride = _IDLE * self.pace * program.size
        self.stride[core], self.share_stride = np.split(stride, [len(core)])

        cost = program.offset + _dot(program.cost, self.values) + _dot(self.columns.cost, self.shares)
        repair = _dot(self.duals, missing)
        self.value = cost + repair
        self.doubt = abs(repair) + _dot(np.abs(missing), self.dual_stride)

    def lengthen(self) -> None:
        """Take more steps between restarts. A badly conditioned program circles its optimum without them."""
        self.steps = min(2 * self.steps, _MOST_STEPS)

    def quicken(self, pace: float) -> None:
        """Expect every value to move at this pace at least."""
        self.pace = max(self.pace, pace)
        self.stride = np.maximum(self.stride, pace * self.program.size)
        self.share_stride = np.maximum(self.share_stride, pace)

    def _step(self, lp: Restricted, values: Floats, stride: Floats, size: Floats) -> tuple[Floats, Floats, Floats]:
        """Move the duals. Returns the new values and strides, and what each row's activity lacks."""
        row_price = self.program.row_price
        structure = (lp.row.view(np.int32), lp.start.view(np.int32))
        shape = (len(self.duals), len(values))
        rows = sparse.csc_array((lp.coefficient, *structure), shape)
        sizes = sparse.csc_array((np.abs(lp.coefficient), *structure), shape)
        sizes_by_column = sizes.T
        column_weight = (sizes_by_column @ row_price) * size
        row_weight = (sizes @ size) * row_price

        missing = _missing(lp, rows @ values)
        for _ in range(_RESTARTS):
            # The steps of Pock and Chambolle (2011), weighted by the strides.
            pull = sizes_by_column @ self.dual_stride
            push = sizes @ stride + np.abs(missing)
            value_step = 0.99 * stride / np.where(pull > 0, pull, self.dual_pace * self.program.money / size)
            dual_step = self.dual_stride / np.where(push > 0, push, _SLOWEST_PACE * self.program.money / row_price)
            values, self.duals, travel, dual_travel = take_steps(
                lp, values, self.duals, value_step, dual_step, self.steps
            )
            self.pace = _pace(travel / size, column_weight)
            self.dual_pace = _pace(dual_travel / row_price, row_weight)
            stride = np.sqrt(stride * (travel + _IDLE * self.pace * size))
            self.dual_stride = np.sqrt(self.dual_stride * (dual_travel + _IDLE * self.dual_pace * row_price))
            missing = _missing(lp, rows @ values)
        return values, stride, missing

    def _take(self, numbers: Ints) -> None:
        self.numbers = numbers
        self.columns = columns(self.program.deliveries, self.program.wiring, numbers)

    def _renew_deliveries(self, priced: Evaluation, core_reach: Floats) -> None:
        """Drop the deliveries that are far from paying, and bring in those that pay or nearly do."""
        program = self.program
        orders = program.deliveries.orders
        made = self.columns
        shape = (len(self.numbers), len(self.duals))
        reduced = made.cost - sparse.csr_array((made.coefficient, made.row, made.start), shape) @ self.duals
        reach = sparse.csr_array((np.abs(made.coefficient), made.row, made.start), shape) @ self.dual_stride
        port_reach = np.abs(program.wiring.coefficient) * self.dual_stride[program.wiring.row]
        order_reach = port_reach[orders.received] * orders.quantity

        # A closed gate that is far from paying needs none of its deliveries.
        gate_reach = core_reach + priced.gainers * order_reach.mean()
        is_awake = self.may_open & ((self.values > 0) | (priced.reduced < _NEAR * gate_reach))
        is_favoured = self._neediest(priced, reduced, is_awake)
        _, _, entering = price(program.deliveries, priced.prices, is_awake, is_favoured, order_reach, _CHEAPEST)

        is_kept = is_awake[made.gate] & ((self.shares > 0) | (reduced < _NEAR * reach))
        kept = self.numbers[is_kept]
        numbers = np.sort(np.concatenate([kept, entering]))
        self._take(numbers[np.diff(numbers, prepend=-1) > 0])
        places = np.searchsorted(self.numbers, kept)
        self.shares = _placed(self.shares[is_kept], places, np.zeros(len(self.numbers)))
        self.share_stride = _placed(self.share_stride[is_kept], places, np.full(len(self.numbers), _IDLE * self.pace))

    def _neediest(self, priced: Evaluation, reduced: Floats, is_awake: Flags) -> Flags:
        """The gates whose paying deliveries all enter: those that miss the most gain, as far as there is room."""
        gate = self.columns.gate
        count = len(self.values)
        missed_gain = priced.gains - np.bincount(gate, np.minimum(reduced, 0.0), count)
        missed = is_awake * (priced.gainers - np.bincount(gate, reduced < 0, count))
        needy = np.flatnonzero(missed > 0)
        needy = needy[np.argsort(np.maximum(missed_gain, priced.reduced)[needy])]
        room = 2 * len(self.program.deliveries.orders.quantity) + len(self.numbers) / 2
        is_favoured = np.zeros(count, bool)
        is_favoured[needy[np.cumsum(missed[needy]) - missed[needy] < room]] = True
        return is_favoured

    def _restricted(self, core: Ints) -> Restricted:
        """The program in these core columns and the deliveries in play, with all others resting where they are."""
        program = self.program
        made = self.columns
        own = program.by_column[core]
        resting = self.values.copy()
        resting[core] = 0.0
        activity = program.rows @ resting
        first_of_gate = np.flatnonzero(np.diff(made.gate, prepend=-1))
        return Restricted(
            cost=np.concatenate([program.cost[core], made.cost]),
            start=np.concatenate([own.indptr[:-1], made.start + own.nnz]).astype(np.uint32),
            row=np.concatenate([own.indices, made.row]).astype(np.uint32),
            coefficient=np.concatenate([own.data, made.coefficient]),
            lower=self.box.lower[core],
            upper=self.box.upper[core],
            row_lower=program.row_lower - activity,
            row_upper=program.row_upper - activity,
            gate=np.searchsorted(core, made.gate[first_of_gate]).astype(np.uint32),
            first_delivery=(len(core) + np.append(first_of_gate, len(made.gate))).astype(np.uint32),
        )


def _missing(lp: Restricted, activity: Floats) -> Floats:
    return np.clip(activity, lp.row_lower, lp.row_upper) - activity


def _pace(travel: Floats, weight: Floats) -> float:
    """The mean travel of whatever moved."""
    moved = float(weight[travel > 0].sum())
    return _SLOWEST_PACE + (_dot(travel, weight) / moved if moved else 0.0)


def _dot(first: Floats, second: Floats) -> float:
    # NumPy's own product would start threads that `solver.threads` does not allow.
    return float((first * second).sum())


def _placed(values: Floats, places: Ints, background: Floats) -> Floats:
    background[places] = values
    return background
