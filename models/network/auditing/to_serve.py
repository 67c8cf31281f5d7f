"""Shares a plan's cost and emissions among its demand rows, following the goods."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from greenlane.models.network.auditing.columns import ENGINE, Floats, look_up
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.ledger import Ledger
from greenlane.models.network.auditing.operations import Operations
from greenlane.models.network.auditing.service import DEMAND_ROW
from greenlane.models.network.auditing.throughput import SITE_EMISSIONS

Numbers = NDArray[np.int64]
# Each round passes charges one step on. Only a plan with a cycle, which fails its audit, is not done by then.
_ROUNDS_FOR_A_PERIOD = 1000
# Charges left over below this share of their stage's are the rounding of a difference.
_ROUNDING = 1e-11
# These follow the demand row or the emissions, not the goods.
_NOT_CARRIED = ("shortage", "carbon", "revenue")


@dataclass(frozen=True)
class _Moves:
    """Goods that pass from one node to another, with the discounted cost and the emissions that they gain there."""

    start: Numbers
    end: Numbers
    quantity: Floats
    charges: Floats


def service_table(given: Given, operations: Operations, ledger: Ledger) -> pl.DataFrame:
    """The `service` result.

    All of one product at one site in one period is a pool. Whatever leaves it, on a lane, into another product or
    into next period's stock, takes its share of the pool's charges. What reaches no customer is spread by demand.
    """
    service = operations.service
    stage = service["stage"].to_numpy()
    discount = given.stages["discount"].to_numpy()
    delivered, carried_over = _follow_goods(given, operations, discount)

    cost = sum(amounts for name, amounts in ledger.amounts.items() if name not in _NOT_CARRIED)
    own = sum(operations.sites[name].to_numpy() for name in (*SITE_EMISSIONS.values(), "transport_emissions"))
    emitted = np.reshape(own, (given.stage_count, -1)).sum(axis=1)
    charged = np.column_stack([np.ravel(cost), emitted])
    left_over = charged + carried_over - _sums(stage, delivered, given.stage_count)
    rounding = _ROUNDING * (np.abs(charged) + np.abs(carried_over))
    left_over[np.abs(left_over) <= rounding] = 0.0

    spread = _Spread(given, stage, service["demand"].to_numpy())
    emissions = delivered[:, 1] + spread.by_demand(left_over[:, 1])
    cost = (
        delivered[:, 0]
        + spread.by_demand(left_over[:, 0])
        + spread.by_weight(ledger.amounts["carbon"].ravel(), emissions)
        + spread.over_horizon(ledger.undated)
    )
    return service.select(
        "scenario",
        "customer",
        "product",
        "demand",
        "served",
        (pl.Series(cost / discount[stage]) + pl.col("shortage")).alias("cost_to_serve"),
        pl.Series("emissions_to_serve", emissions),
        "period",
        "revenue",
    )


class _Spread:
    """Shares amounts among the demand rows of their stage, or of their scenario if the stage has none."""

    def __init__(self, given: Given, stage: Numbers, demand: Floats) -> None:
        self._stage = stage
        self._scenario = stage // len(given.periods)
        self._period_count = len(given.periods)
        self._has_rows = np.bincount(stage, minlength=given.stage_count) > 0
        ones = np.ones(len(stage))
        self._of_stage = _shares(stage, demand, otherwise=_shares(stage, ones, 0.0))
        self._of_scenario = _shares(self._scenario, demand, otherwise=_shares(self._scenario, ones, 0.0))

    def by_demand(self, amounts: Floats) -> Floats:
        """Each row's part of its stage's amount, in proportion to its demand."""
        return self._among(amounts, self._of_stage)

    def by_weight(self, amounts: Floats, weights: Floats) -> Floats:
        """The same in proportion to `weights`, where the stage has any."""
        return self._among(amounts, _shares(self._stage, weights, self._of_stage))

    def over_horizon(self, amounts: Floats) -> Floats:
        """Each row's part of its scenario's amount, in proportion to its demand."""
        return amounts[self._scenario] * self._of_scenario

    def _among(self, amounts: Floats, shares: Floats) -> Floats:
        homeless = np.where(self._has_rows, 0.0, amounts).reshape(-1, self._period_count).sum(axis=1)
        return amounts[self._stage] * shares + self.over_horizon(homeless)


def _shares(group: Numbers, weights: Floats, otherwise: Floats | float) -> Floats:
    """Each weight's share of its group's, or `otherwise` in a group that weighs nothing."""
    whole = np.bincount(group, weights)[group]
    return np.where(whole > 0, weights / np.where(whole > 0, whole, 1.0), otherwise)


def _sums(group: Numbers, charges: Floats, size: int) -> Floats:
    return np.column_stack([np.bincount(group, column, size) for column in charges.T]).astype(np.float64)


def _follow_goods(given: Given, operations: Operations, discount: Floats) -> tuple[Floats, Floats]:
    """The charges that reach each demand row; and, by stage, those that stock brings in less those it takes out."""
    nodes_in_a_stage = given.facility_count * len(given.products)
    # Demand rows are numbered after the nodes. Then come a node for what is never delivered, and one that nothing
    # reaches, from which charges enter.
    first_row = given.stage_count * nodes_in_a_stage
    undelivered = first_row + operations.service.height
    outside = pl.lit(undelivered + 1)
    quantity = pl.col("quantity")
    moves = [_shipments(operations, first_row, discount)]
    if operations.production.height:
        emissions = pl.col("emissions") + pl.col("electricity")
        moves.append(_moves(operations.production, outside, pl.col("node"), quantity, discount, emissions=emissions))
    if operations.consumed.height:
        consumed = operations.consumed.with_columns(stage=0, cost=0.0, emissions=0.0)
        moves.append(_moves(consumed, pl.col("node"), pl.col("made"), quantity, discount))
    if operations.holdings.height:
        next_node = pl.when("is_last").then(undelivered).otherwise(pl.col("node") + nodes_in_a_stage)
        node = pl.col("node")
        for column, source, sink in (("cycle_stock", outside, node), ("stock", node, next_node)):
            amount = pl.col(column)
            held = operations.holdings.filter(amount > 0).with_columns(
                cost=amount * pl.col("holding_cost"), emissions=amount * pl.col("holding_emissions")
            )
            moves.append(_moves(held, source, sink, amount, discount))

    start = np.concatenate([part.start for part in moves])
    end = np.concatenate([part.end for part in moves])
    borne = _pass_on(start, end, moves, _ROUNDS_FOR_A_PERIOD * len(given.periods))
    arrives = (end >= first_row) & (end < undelivered)
    delivered = _sums(end[arrives] - first_row, borne[arrives], operations.service.height)
    from_stage = start // nodes_in_a_stage
    to_stage = end // nodes_in_a_stage
    is_stock = (start < first_row) & (end < first_row) & (from_stage != to_stage)
    brought_in = _sums(to_stage[is_stock], borne[is_stock], given.stage_count)
    return delivered, brought_in - _sums(from_stage[is_stock], borne[is_stock], given.stage_count)


def _shipments(operations: Operations, first_row: int, discount: Floats) -> _Moves:
    """A flow gains its own charges, its lane's fixed cost by weight, and its origin's general charges by space."""
    sites = operations.sites
    site_cost = sites["fixed"] + sites["handling"] + sites["opening"] + sites["replanning"]
    site_emissions = sites["site_emissions"] + sites["unit_energy"] * sites["grid_factor"] * sites["throughput"]
    of_site = pl.col("space") / look_up(sites["throughput"], "slot")
    of_lane = pl.col("weight") / pl.col("load")
    rows = operations.service.lazy().select(DEMAND_ROW).with_row_index("demand_row")
    flows = (
        operations.flows.lazy()
        .join(rows, left_on=("scenario", "period", "destination", "product"), right_on=DEMAND_ROW, how="left")
        .select(
            "stage",
            "node",
            "quantity",
            end=pl.coalesce("end_node", pl.col("demand_row").cast(pl.Int64) + first_row),
            cost=pl.col("cost")
            + pl.col("duties")
            + of_lane * pl.col("fixed_cost")
            + of_site * look_up(site_cost, "slot"),
            emissions=pl.col("emissions") + of_site * look_up(site_emissions, "slot"),
        )
        .collect(engine=ENGINE)
    )
    return _moves(flows, pl.col("node"), pl.col("end"), pl.col("quantity"), discount)


def _moves(
    frame: pl.DataFrame,
    start: pl.Expr,
    end: pl.Expr,
    quantity: pl.Expr,
    discount: Floats,
    emissions: pl.Expr | None = None,
) -> _Moves:
    frame = frame.with_columns(
        start=start.cast(pl.Int64),
        end=end.cast(pl.Int64),
        quantity=quantity,
        emissions=pl.col("emissions") if emissions is None else emissions,
    )
    cost = frame["cost"].to_numpy() * discount[frame["stage"].to_numpy()]
    charges = np.column_stack([cost, frame["emissions"].to_numpy()])
    return _Moves(
        start=frame["start"].to_numpy(),
        end=frame["end"].to_numpy(),
        quantity=frame["quantity"].to_numpy(),
        charges=charges,
    )


def _pass_on(start: Numbers, end: Numbers, moves: list[_Moves], rounds: int) -> Floats:
    """The charges that each move bears: its own, and its share of all that reached its start."""
    nodes, numbers = np.unique(np.concatenate([start, end]), return_inverse=True)
    start = numbers[: len(start)]
    end = numbers[len(start) :]
    share = _shares(start, np.concatenate([part.quantity for part in moves]), 0.0)[:, None]
    own = np.concatenate([part.charges for part in moves])
    borne = own
    for _ in range(rounds):
        before = borne
        borne = own + share * _sums(end, before, len(nodes))[start]
        if np.array_equal(borne, before):
            break
    return borne
