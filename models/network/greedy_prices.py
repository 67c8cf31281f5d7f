"""What the `greedy` method chooses by: a network as numbered lists, and the price of each arc and option."""

import numpy as np
import polars as pl

from greenlane.models.network.bounds import derive_bounds
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.families.carbon import rate_and_premium
from greenlane.models.network.reach import required
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.schemas.network import LANE_KEY
from greenlane.schemas.settings import WITH_CREDITS

# A quantity below this counts as none.
NEGLIGIBLE = 1e-9


class GreedyIndex:
    """The one period of a network as numbered lists. Quantities are in space, and rates are for a unit of space."""

    def __init__(self, network: Network) -> None:
        (self.period,) = network.periods
        self.settings = network.settings
        self.sites = network.sites
        self.facilities = self.period.table("facilities")
        self.options = self._options()
        self.options_at = _rows_by(self.options["site"])

        must_deliver = required(network, self.period)
        peak = (
            pl.concat([network.peak_demand(), must_deliver], how="diagonal")
            .group_by("period", "customer", "product", maintain_order=True)
            .agg(pl.max("quantity"))
        )
        spaces = {name: product.space for name, product in network.products.items()}
        in_space = pl.col("quantity") * pl.col("product").replace_strict(spaces, return_dtype=pl.Float64)
        self.demand = network.instance["demand"].with_columns(in_space)
        self.required = must_deliver.with_columns(in_space)
        self.peak_total = float(peak.select(in_space.sum()).item())

        arcs = self.period.arcs
        (bounds,) = derive_bounds(network, network.periods, peak)
        self.arc_capacity = bounds.of(arcs) * arcs["space"].to_numpy()
        self.arcs = arcs.with_columns(
            pl.col("cost", "emissions") / pl.col("space"),
            complaint_rate=self._complaint_rate(network) / pl.col("space"),
            lane=pl.struct(LANE_KEY).rank("dense"),
        )
        self.arcs_from = _rows_by(arcs["origin"])

    def carbon_prices(self, penalty: float) -> dict[str, float]:
        """What a unit of emissions costs each site, with `penalty` for using up all that its account may emit."""
        carbon = self.settings.carbon
        market_price = sum(rate_and_premium(self.period))
        prices = {}
        for account in self.period.accounts:
            credits = account.buy_limit if carbon.policy in WITH_CREDITS else 0.0
            ceiling = np.inf
            if account.cap is not None and credits is not None:
                ceiling = account.cap + credits
            if carbon.budget is not None:
                ceiling = min(ceiling, carbon.budget)
            prices[account.account] = market_price + penalty / (ceiling or 1)
        if carbon.scope == "site":
            return prices
        return dict.fromkeys(self.sites, *prices.values())

    def _options(self) -> pl.DataFrame:
        """The options that may be taken. A site that is down has no capacity."""
        down = self.facilities.filter("outage")["site"]
        is_down = pl.col("site").is_in(down.implode())
        capacity = pl.when(is_down).then(0.0).otherwise("room")
        return self.period.table("options").filter("allowed").with_columns(room=capacity)

    def _complaint_rate(self, network: Network) -> pl.Expr:
        """The complaints for each unit on an arc: the sender's and the customer's on a delivery, else none."""
        of_facilities = {site: facility.complaint_rate or 0.0 for site, facility in self.period.facilities.items()}
        of_customers = dict(network.instance["customers"].select("customer", "complaint_rate").rows())
        sender = pl.col("origin").replace_strict(of_facilities, return_dtype=pl.Float64)
        receiver = pl.col("destination").replace_strict(of_customers, default=0.0, return_dtype=pl.Float64)
        return (sender + receiver) * pl.col("to_customer")


class Prices:
    """Cost plus the price of emissions, for each arc and option. A node is one product at one site.

    `penalty` is an extra charge for using up the whole of a limit on emissions, training or complaints.

    Attributes:
        fixed: The price of taking each option.
        unit: The price of sending a unit from each option.
        arc: The price of a unit on each arc, with the lane's fixed cost spread over its capacity.
        origin: The node at which each arc starts.
        destination: The node at which each arc ends.
        supply: The least price of bringing a unit to each node.
        depth: The fewest arcs from a source to each node.
    """

    def __init__(self, index: GreedyIndex, penalty: float) -> None:
        self.index = index
        carbon_prices = index.carbon_prices(penalty)
        self.fixed, self.unit = self._option_prices(carbon_prices, penalty)
        self.arc = self._arc_prices(carbon_prices, penalty)
        self.nodes: dict[tuple[str, str], int] = {}
        self.origin = self._number_nodes("origin")
        self.destination = self._number_nodes("destination")
        self.supply, self.depth = self._shortest_paths()

    def _option_prices(self, carbon_prices: dict[str, float], penalty: float) -> tuple[Floats, Floats]:
        index = self.index
        is_supplier = pl.col("role") == "supplier"
        hours = index.facilities.select("site", training=pl.col("training_hours") * is_supplier)
        options = index.options.join(hours, on="site", maintain_order="left")
        carbon_price = options["site"].replace_strict(carbon_prices, return_dtype=pl.Float64)
        price_of_an_hour = penalty / (index.settings.limits.training_hours or np.inf)
        training = options["training"].fill_null(0.0) * price_of_an_hour
        fixed = options["fixed_cost"] + options["change_cost"] + carbon_price * options["fixed_emissions"]
        unit = options["unit_cost"] + carbon_price * options["unit_emissions"] + training
        return fixed.to_numpy(), unit.to_numpy()

    def _arc_prices(self, carbon_prices: dict[str, float], penalty: float) -> Floats:
        index = self.index
        arcs = index.arcs
        allowed_complaints = (index.settings.limits.complaint_rate or np.inf) * (index.peak_total or 1)
        complaints = arcs["complaint_rate"] * (penalty / allowed_complaints)
        carbon_price = arcs["origin"].replace_strict(carbon_prices, return_dtype=pl.Float64)
        variable = arcs["cost"] + carbon_price * arcs["emissions"] + complaints
        fixed = arcs["fixed_cost"].to_numpy() / np.maximum(index.arc_capacity, NEGLIGIBLE)
        prices: Floats = variable.to_numpy() + fixed
        return prices

    def _number_nodes(self, end: str) -> Ints:
        """The node at this end of each arc. A node gets its number when it is first seen."""
        keys = self.index.arcs.select(end, "product").iter_rows()
        numbers = [self.nodes.setdefault(key, len(self.nodes)) for key in keys]
        return np.array(numbers, dtype=np.int64)

    def _shortest_paths(self) -> tuple[Floats, Floats]:
        """Each node's `supply` and `depth`, by Bellman-Ford. A site's fixed cost is spread over its capacity."""
        index = self.index
        capacity = index.options["room"].clip(NEGLIGIBLE, max(index.peak_total, NEGLIGIBLE))
        when_full = self.unit + self.fixed / capacity.to_numpy()
        handling = {site: when_full[index.options_at[site]].min() for site in index.sites}
        lengths = self.arc + np.array([handling[site] for site in index.arcs["origin"]])

        sources = set(index.facilities.filter("is_source")["site"])
        supply = np.array([0.0 if site in sources else np.inf for site, _ in self.nodes])
        depth = supply.copy()
        for _ in index.sites:
            before = supply.copy()
            np.minimum.at(supply, self.destination, supply[self.origin] + lengths)
            np.minimum.at(depth, self.destination, depth[self.origin] + 1)
            if np.array_equal(before, supply):
                break
        return supply, depth


def _rows_by(sites: pl.Series) -> dict[str, list[int]]:
    """The row numbers of each site; none for a site that has no row."""
    names = sites.to_list()
    return grouped(range(len(names)), names.__getitem__)
