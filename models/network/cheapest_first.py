"""Opens sites and lanes stage by stage, from the customers back, always taking the cheapest delivery next."""

import numpy as np
import polars as pl

from greenlane.models.network.greedy_prices import NEGLIGIBLE, Prices
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.schemas.instance import Frames
from greenlane.schemas.network import FACILITY_ROLES, LANE_KEY


class Construction:
    """One pass. It plans on each capacity divided by `margin`, so a larger margin opens more.

    Its arrays have an entry for each option or for each arc. `needs` has one for each node: what is yet to be
    brought there.
    """

    def __init__(self, prices: Prices, margin: float) -> None:
        self.prices = prices
        self.index = index = prices.index
        options = index.options
        self.site = options["site"].replace_strict(index.sites, range(len(index.sites))).to_numpy()
        status = index.facilities["status"].to_numpy()[self.site]
        is_large_enough = (options["room"] >= options["min_throughput"]).to_numpy()
        self.is_forced = status == "open"
        self.is_available = (status != "closed") & is_large_enough
        self.is_chosen = np.zeros(options.height, dtype=bool)
        self.capacity_left = options["room"].to_numpy() / margin

        self.arc_capacity_left = index.arc_capacity.copy()
        self.is_used = np.zeros(index.arcs.height, dtype=bool)
        self.is_single_source = index.arcs["is_sole"].to_numpy()

    def design(self) -> Frames:
        """Open sites and lanes, and return them in the form of a run's results."""
        index = self.index
        roles = [role for role in reversed(FACILITY_ROLES) if role in index.facilities["role"]]
        required = self._needs(index.required)
        optional = np.maximum(self._needs(index.demand) - required, 0)
        for role in roles:
            self._serve(role, required, np.inf)
        shortage_cost = index.settings.demand.shortage_cost
        if shortage_cost is not None and not index.settings.uncertainty.is_committed:
            # What the last stage has taken on, the earlier ones must supply at any price.
            for role in roles:
                self._serve(role, optional, shortage_cost if role == roles[0] else np.inf)
        for role in roles:
            self._reach_least_count(role)

        facilities = index.options.select("site", "option", is_open=self.is_chosen)
        flows = index.arcs.filter(self.is_used).select(LANE_KEY)
        return {"facilities": facilities, "flows": flows}

    def _needs(self, demand: pl.DataFrame) -> Floats:
        """Each node's largest demand, scaled to the total of the largest scenario."""
        nodes = self.prices.nodes
        needs = np.zeros(len(nodes))
        peaks = demand.group_by("customer", "product").agg(pl.max("quantity"))
        for customer, product, quantity in peaks.iter_rows():
            if (customer, product) in nodes:
                needs[nodes[customer, product]] = quantity
        totals = demand.group_by("scenario").agg(pl.sum("quantity"))
        largest_total = float(max(totals["quantity"], default=0.0))
        sum_of_peaks = float(needs.sum()) or 1
        return needs * min(1.0, largest_total / sum_of_peaks)

    def _serve(self, role: str, needs: Floats, highest_price: float) -> None:
        """Meet `needs` from this role, at an average price below `highest_price`, and pass them on to the sites used.

        Each round opens or reuses the one option whose cheapest arcs give the lowest average price. The matrices have
        a row for each option of the role, and a column for each of its arcs from the cheapest on.
        """
        prices = self.prices
        options = np.flatnonzero(self.index.options["role"] == role)
        delivered_price = prices.arc + prices.supply[prices.origin]
        arcs, is_arc = self._ranked_arcs(options, delivered_price)
        if not is_arc.any():
            return
        unit_prices = np.where(is_arc, delivered_price[arcs], 0) + prices.unit[options, None]
        reached = np.unique(prices.destination[arcs[is_arc]])
        while True:
            is_usable = self.is_available | self.is_chosen
            capacity = np.where(is_usable, self.capacity_left, 0)[options, None]
            wanted = np.minimum(needs[prices.destination[arcs]], self.arc_capacity_left[arcs]) * is_arc
            wanted[self.is_single_source[arcs] & (wanted > capacity)] = 0
            totals = np.minimum(wanted.cumsum(axis=1), capacity)

            averages = self._average_prices(options, totals, unit_prices)
            can_send = totals[:, -1] > NEGLIGIBLE
            is_allowed = self._within_count(role, options, float(needs[reached].sum()), can_send)
            averages[~is_allowed] = np.inf
            row, last = np.unravel_index(np.argmin(averages), averages.shape)
            if not averages[row, last] < highest_price:
                return
            self._open(options[row])
            is_wanted = wanted[row, : last + 1] > 0
            for arc in arcs[row, : last + 1][is_wanted]:
                self._ship(options[row], arc, needs)

    def _ranked_arcs(self, options: Ints, delivered_price: Floats) -> tuple[Ints, Flags]:
        """A row of arcs for each option, cheapest first and padded to one length; and which entries are no padding."""
        prices = self.prices
        # Only arcs that lead away from the sources, so that needs cannot go round in a circle.
        leads_deeper = prices.depth[prices.origin] < prices.depth[prices.destination]
        is_delivery = self.index.arcs["to_customer"].to_numpy()
        is_onward = np.isfinite(delivered_price) & (is_delivery | leads_deeper)
        rows = []
        for site in self.site[options]:
            leaving = self.index.arcs_from[self.index.sites[site]]
            onward = [arc for arc in leaving if is_onward[arc]]
            rows.append(sorted(onward, key=delivered_price.__getitem__))
        lengths = np.array([len(row) for row in rows])
        is_arc = np.arange(lengths.max()) < lengths[:, None]
        arcs = np.zeros(is_arc.shape, dtype=np.int64)
        arcs[is_arc] = [arc for row in rows for arc in row]
        return arcs, is_arc

    def _average_prices(self, options: Ints, totals: Floats, unit_prices: Floats) -> Floats:
        """The price of a unit if an option serves its arcs up to each column, which then carry `totals` in all."""
        quantities = np.diff(totals, prepend=0)
        costs = (quantities * unit_prices).cumsum(axis=1)
        is_paid_for = self.is_chosen | self.is_forced
        costs += np.where(is_paid_for, 0, self.prices.fixed)[options, None]
        return np.where(totals > NEGLIGIBLE, costs / np.maximum(totals, NEGLIGIBLE), np.inf)

    def _within_count(self, role: str, options: Ints, needed: float, can_send: Flags) -> Flags:
        """The options that leave enough capacity within reach of the openings that the role's limit still allows."""
        _, most = self.index.settings.limits.count(role)
        if most is None:
            return can_send
        site = self.site[options]
        is_chosen = self.is_chosen[options]
        is_forced = self.is_forced[options]
        is_counted: Flags = is_chosen | is_forced
        openings = most - len(set(site[is_counted]))
        if openings <= 0:
            return is_counted

        capacity = np.minimum(self.capacity_left[options], needed)
        largest_at = np.zeros(len(self.index.sites))
        np.maximum.at(largest_at, site, capacity * self.is_available[options])
        assured = capacity[is_chosen].sum() + largest_at[np.unique(site[is_forced])].sum()
        is_candidate = self.is_available[options] & ~is_forced
        candidates = largest_at[np.unique(site[is_candidate])]
        best = np.sort(candidates)[::-1][:openings]
        # An option takes the place of its own site among the best, or else of the smallest of them.
        displaced = np.maximum(largest_at[site], best.min() if best.size else 0)
        reach = assured + capacity + best.sum() - displaced
        greatest_reach = reach[is_candidate & can_send].max(initial=0)
        enough = min(needed, greatest_reach) * (1 - NEGLIGIBLE)
        return np.asarray(is_counted | (reach >= enough))

    def _open(self, option: int) -> None:
        self.is_available[self.site == self.site[option]] = False
        self.is_chosen[option] = True

    def _ship(self, option: int, arc: int, needs: Floats) -> None:
        """Send all that the arc's end needs and the option has capacity for. Its start then needs that much."""
        origin = self.prices.origin[arc]
        destination = self.prices.destination[arc]
        capacity = self.capacity_left[option]
        wanted = min(needs[destination], self.arc_capacity_left[arc])
        if wanted <= 0 or capacity <= 0:
            return
        if self.is_single_source[arc] and wanted > capacity:
            return
        quantity = min(wanted, capacity)
        needs[destination] -= quantity
        if self.prices.depth[origin] > 0:
            needs[origin] += quantity
        self.capacity_left[option] -= quantity
        self.arc_capacity_left[arc] -= quantity
        self.is_used[arc] = True
        if self.is_single_source[arc]:
            self._close_other_lanes_to_customer(int(arc))

    def _close_other_lanes_to_customer(self, arc: int) -> None:
        destinations = self.index.arcs["destination"]
        lanes = self.index.arcs["lane"]
        is_other_lane = (destinations == destinations[arc]) & (lanes != lanes[arc])
        self.arc_capacity_left[is_other_lane.to_numpy()] = 0

    def _reach_least_count(self, role: str) -> None:
        """Open the sites that must be, and then the cheapest until there are enough."""
        has_role = (self.index.options["role"] == role).to_numpy()
        fewest, _ = self.index.settings.limits.count(role)
        for option in np.lexsort((self.prices.fixed, ~self.is_forced)):
            are_too_few = (self.is_chosen & has_role).sum() < (fewest or 0)
            is_needed = self.is_forced[option] or are_too_few
            if is_needed and has_role[option] and self.is_available[option]:
                self._open(option)
