"""Opens sites and lanes stage by stage, from the customers back, always taking the cheapest delivery next."""

import numpy as np
import polars as pl

from greenlane.models.network.bounds import derive_bounds
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.families.carbon import rate_and_premium
from greenlane.models.network.reach import required
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import Frames
from greenlane.schemas.network import FACILITY_ROLES, LANE_KEY
from greenlane.schemas.settings import WITH_CREDITS

_TRACE = 1e-9


class Layout:
    """The one period of a network as numbered lists. Quantities are in space, and rates are for a unit of space."""

    def __init__(self, network: Network) -> None:
        (self.period,) = network.periods
        self.settings = network.settings
        self.sites = network.sites
        self.facilities = self.period.table("facilities")
        options = self.period.table("options").filter("allowed")
        is_down = pl.col("site").is_in(self.facilities.filter("outage")["site"].implode())
        self.options = options.with_columns(room=pl.when(is_down).then(0.0).otherwise("room"))
        self.options_at = grouped(range(options.height), options["site"].to_list().__getitem__)

        spaces = {name: product.space for name, product in network.products.items()}
        in_space = pl.col("quantity") * pl.col("product").replace_strict(spaces, return_dtype=pl.Float64)
        needed = required(network, self.period)
        peak = pl.concat([network.peak_demand(), needed], how="diagonal")
        peak = peak.group_by("period", "customer", "product", maintain_order=True).agg(pl.max("quantity"))
        self.demand, self.required, self.peak = (
            frame.with_columns(in_space) for frame in (network.instance["demand"], needed, peak)
        )

        arcs = self.period.arcs
        (bounds,) = derive_bounds(network, network.periods, peak)
        self.most = bounds.of(arcs) * arcs["space"].to_numpy()
        rates = dict(network.instance["customers"].select("customer", "complaint_rate").rows())
        own_rates = {site: facility.complaint_rate or 0.0 for site, facility in self.period.facilities.items()}
        complaints = pl.col("origin").replace_strict(own_rates, return_dtype=pl.Float64) + pl.col(
            "destination"
        ).replace_strict(rates, default=0.0, return_dtype=pl.Float64)
        self.arcs = arcs.with_columns(
            pl.col("cost", "emissions") / pl.col("space"),
            complaint_rate=complaints * pl.col("to_customer") / pl.col("space"),
            lane=pl.struct(LANE_KEY).rank("dense"),
        )
        self.leaving = grouped(range(arcs.height), arcs["origin"].to_list().__getitem__)

    def carbon_prices(self, toll: float) -> dict[str, float]:
        """What a unit of emissions costs each site, with `toll` for using up the whole of its account's ceiling."""
        carbon = self.settings.carbon
        prices = {}
        for account in self.period.accounts:
            credits = account.buy_limit if carbon.policy in WITH_CREDITS else 0.0
            ceiling = np.inf if account.cap is None or credits is None else account.cap + credits
            ceiling = min(ceiling, np.inf if carbon.budget is None else carbon.budget)
            prices[account.account] = sum(rate_and_premium(self.period)) + toll / (ceiling or 1)
        return prices if carbon.scope == "site" else dict.fromkeys(self.sites, *prices.values())


class Prices:
    """Cost plus the price of emissions, for each arc and option. A node is one product at one site.

    `toll` is an extra charge for using up the whole of a limit on emissions, training or complaints.
    """

    def __init__(self, layout: Layout, toll: float) -> None:
        self.layout = layout
        limits = layout.settings.limits
        carbon = layout.carbon_prices(toll)
        hours = layout.facilities.select("site", training=pl.col("training_hours") * (pl.col("role") == "supplier"))
        options = layout.options.join(hours, on="site", maintain_order="left")
        price = options["site"].replace_strict(carbon, return_dtype=pl.Float64)
        training = options["training"].fill_null(0.0) * (toll / (limits.training_hours or np.inf))
        self.fixed = (options["fixed_cost"] + options["change_cost"] + price * options["fixed_emissions"]).to_numpy()
        self.unit = (options["unit_cost"] + price * options["unit_emissions"] + training).to_numpy()

        arcs = layout.arcs
        peak = layout.peak
        self.most = layout.most
        allowed = (limits.complaint_rate or np.inf) * (float(peak["quantity"].sum()) or 1)
        price = arcs["origin"].replace_strict(carbon, return_dtype=pl.Float64)
        running = arcs["cost"] + price * arcs["emissions"] + arcs["complaint_rate"] * (toll / allowed)
        self.arc = running.to_numpy() + arcs["fixed_cost"].to_numpy() / np.maximum(self.most, _TRACE)

        self.nodes: dict[tuple[str, str], int] = {}
        self.origin, self.destination = (self.number(arcs, end) for end in ("origin", "destination"))
        self.supply, self.depth = self._supply(float(peak["quantity"].sum()))

    def number(self, frame: pl.DataFrame, site: str) -> np.ndarray:
        keys = frame.select(site, "product").iter_rows()
        return np.array([self.nodes.setdefault(key, len(self.nodes)) for key in keys], dtype=np.int64)

    def _supply(self, whole: float) -> tuple[Floats, Floats]:
        """The least cost of a unit at each node, with fixed costs spread over full sites; and the fewest legs."""
        layout = self.layout
        spread = self.unit + self.fixed / layout.options["room"].clip(_TRACE, max(whole, _TRACE)).to_numpy()
        handling = {site: spread[layout.options_at[site]].min() for site in layout.sites}
        legs = self.arc + np.array([handling[site] for site in layout.arcs["origin"]])
        sources = set(layout.facilities.filter("is_source")["site"])
        supply = np.array([0.0 if site in sources else np.inf for site, _ in self.nodes])
        depth = supply.copy()
        for _ in layout.sites:
            before = supply.copy()
            np.minimum.at(supply, self.destination, supply[self.origin] + legs)
            np.minimum.at(depth, self.destination, depth[self.origin] + 1)
            if np.array_equal(before, supply):
                break
        return supply, depth


class Construction:
    """One pass. It plans on each room divided by `margin`, so a larger margin opens more."""

    def __init__(self, prices: Prices, margin: float) -> None:
        self.prices = prices
        self.layout = prices.layout
        options = prices.layout.options
        layout = self.layout
        rules = self.layout.settings.demand
        self.site = options["site"].replace_strict(layout.sites, range(len(layout.sites))).to_numpy()
        self.status = layout.facilities["status"].to_numpy()[self.site]
        usable = (self.status != "closed") & (options["room"] >= options["min_throughput"]).to_numpy()
        self.room = options["room"].to_numpy() / margin
        self.available = usable
        self.chosen = np.zeros(options.height, dtype=bool)
        self.left = prices.most.copy()
        self.used = np.zeros(layout.arcs.height, dtype=bool)
        self.sole = layout.arcs["is_sole"].to_numpy()

        roles = [role for role in reversed(FACILITY_ROLES) if role in layout.facilities["role"]]
        must = self._needs(layout.required)
        extra = np.maximum(self._needs(layout.demand) - must, 0)
        for role in roles:
            self._serve(role, must, np.inf)
        if rules.shortage_cost is not None and not layout.settings.uncertainty.is_committed:
            for role in roles:
                self._serve(role, extra, rules.shortage_cost if role == roles[0] else np.inf)
        for role in roles:
            self._fill_count(role)

    def design(self) -> Frames:
        """In the form of a run's results."""
        facilities = self.layout.options.select("site", "option", is_open=self.chosen)
        return {"facilities": facilities, "flows": self.layout.arcs.filter(self.used).select(LANE_KEY)}

    def _needs(self, demand: pl.DataFrame) -> Floats:
        """Each node's largest demand, scaled to the total of the largest scenario."""
        needs = np.zeros(len(self.prices.nodes))
        nodes = self.prices.nodes
        for customer, product, quantity in demand.group_by("customer", "product").agg(pl.max("quantity")).iter_rows():
            if (customer, product) in nodes:
                needs[nodes[customer, product]] = quantity
        largest = max(demand.group_by("scenario").agg(pl.sum("quantity"))["quantity"], default=0.0)
        return needs * min(1.0, float(largest) / (float(needs.sum()) or 1))

    def _serve(self, role: str, needs: Floats, dearest: float) -> None:
        """Meet `needs` from this role, at an average of at most `dearest`, passing them on to the sites used."""
        prices = self.prices
        options = np.flatnonzero(self.layout.options["role"] == role)
        weight = prices.arc + prices.supply[prices.origin]
        # Only arcs that lead away from the sources, so that needs cannot go round in a circle.
        onward = np.isfinite(weight) & (
            self.layout.arcs["to_customer"].to_numpy()
            | (prices.depth[prices.origin] < prices.depth[prices.destination])
        )
        leaving = [self.layout.leaving[self.layout.sites[site]] for site in self.site[options]]
        ranked = [sorted((arc for arc in arcs if onward[arc]), key=weight.__getitem__) for arcs in leaving]
        if not (width := max(map(len, ranked))):
            return
        real = np.arange(width) < np.array([len(arcs) for arcs in ranked])[:, None]
        arcs = np.array([arcs + [0] * (width - len(arcs)) for arcs in ranked])
        rates = np.where(real, weight[arcs], 0) + prices.unit[options, None]
        reached = np.unique(prices.destination[arcs[real]])
        while True:
            room = np.where(self.available | self.chosen, self.room, 0)[options, None]
            wanted = np.minimum(needs[prices.destination[arcs]], self.left[arcs]) * real
            wanted[self.sole[arcs] & (wanted > room)] = 0
            totals = np.minimum(wanted.cumsum(axis=1), room)
            costs = (np.diff(totals, prepend=0) * rates).cumsum(axis=1)
            costs += np.where(self.chosen | (self.status == "open"), 0, prices.fixed)[options, None]
            averages = np.where(totals > _TRACE, costs / np.maximum(totals, _TRACE), np.inf)
            averages[~self._within_count(role, options, float(needs[reached].sum()), totals[:, -1] > _TRACE)] = np.inf
            row, last = np.unravel_index(np.argmin(averages), averages.shape)
            if not averages[row, last] < dearest:
                return
            self._open(options[row])
            for arc in arcs[row, : last + 1][wanted[row, : last + 1] > 0]:
                self._ship(options[row], arc, needs)

    def _within_count(self, role: str, options: np.ndarray, needed: float, useful: np.ndarray) -> np.ndarray:
        """The options that leave enough room within reach of the openings that remain."""
        most = self.layout.settings.limits.count(role)[1]
        chosen = self.chosen[options]
        if most is None:
            return useful
        site = self.site[options]
        room = np.minimum(self.room[options], needed)
        forced = self.status[options] == "open"
        free = self.available[options] & ~forced
        openings = most - len(set(site[chosen | forced]))
        if openings <= 0:
            return np.asarray(chosen | forced)
        largest = np.zeros(len(self.layout.sites))
        np.maximum.at(largest, site, room * self.available[options])
        assured = room[chosen].sum() + largest[np.unique(site[forced])].sum()
        best = np.sort(largest[np.unique(site[free])])[::-1][:openings]
        reach = assured + room + best.sum() - np.maximum(largest[site], best.min(initial=np.inf) if best.size else 0)
        enough = min(needed, reach[free & useful].max(initial=0)) * (1 - _TRACE)
        return np.asarray(chosen | forced | (reach >= enough))

    def _open(self, option: int) -> None:
        self.available[self.site == self.site[option]] = False
        self.chosen[option] = True

    def _ship(self, option: int, arc: int, needs: Floats) -> None:
        origin = self.prices.origin[arc]
        destination = self.prices.destination[arc]
        quantity = min(needs[destination], self.left[arc])
        if quantity <= 0 or self.room[option] <= 0 or (self.sole[arc] and quantity > self.room[option]):
            return
        quantity = min(quantity, self.room[option])
        needs[destination] -= quantity
        needs[origin] += quantity * (self.prices.depth[origin] > 0)
        self.room[option] -= quantity
        self.left[arc] -= quantity
        self.used[arc] = True
        if self.sole[arc]:
            arcs = self.layout.arcs
            rivals = (arcs["destination"] == arcs["destination"][int(arc)]) & (arcs["lane"] != arcs["lane"][int(arc)])
            self.left[rivals.to_numpy()] = 0

    def _fill_count(self, role: str) -> None:
        """Open the sites that must be, and then the cheapest until there are enough."""
        of_role = (self.layout.options["role"] == role).to_numpy()
        fewest = self.layout.settings.limits.count(role)[0] or 0
        for option in np.lexsort((self.prices.fixed, self.status != "open")):
            wanted = self.status[option] == "open" or (self.chosen & of_role).sum() < fewest
            if of_role[option] and self.available[option] and wanted:
                self._open(option)
