"""No product goes round a cycle. The binaries that say so are added only for a product that a plan sends round one."""

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from greenlane.models.network.data import Network, grouped
from greenlane.models.network.operations import Operations, units
from greenlane.models.network.rows import Rows, at_least, at_most, family
from greenlane.models.solver.arrays import Ints


def loop_sizes(links: Sequence[tuple[Hashable, Hashable]]) -> Ints:
    """For each link, the size of the largest set of nodes round which it can lead; 0 if it is on no cycle."""
    if not links:
        return np.zeros(0, dtype=np.int64)
    numbers: dict[Hashable, int] = {}
    origins, destinations = np.array([[numbers.setdefault(end, len(numbers)) for end in link] for link in links]).T
    graph = sparse.csr_array((np.ones(len(links)), (origins, destinations)), (len(numbers), len(numbers)))
    _, component = connected_components(graph, connection="strong")
    sizes: Ints = np.where(component[origins] == component[destinations], np.bincount(component)[component[origins]], 0)
    return sizes


def products_in_cycles(arcs: pl.DataFrame) -> frozenset[str]:
    """The products that these flows, or these arcs, can take round a cycle within one period and scenario."""
    stage = [name for name in ("scenario", "period") if name in arcs.columns]
    transfers = arcs.filter(~pl.col("to_customer")).select("origin", "destination", "product", *stage)
    # Most networks run one way, which shows without looking at products.
    if not loop_sizes(transfers.select("origin", "destination").unique().rows()).any():
        return frozenset()
    links = [((origin, *rest), (destination, *rest)) for origin, destination, *rest in transfers.iter_rows()]
    return frozenset(transfers.filter(loop_sizes(links) > 0)["product"])


def tempted_products(network: Network) -> frozenset[str]:
    """The products that a lower limit or a discount could send round a cycle."""
    has_motive = (
        network.has_any("options", pl.col("min_throughput") > 0)
        or bool(network.tiers)
        or any(rule.least or rule.is_ratio for rule in network.rules)
        or network.instance.extra_constraints is not None
    )
    if not has_motive:
        return frozenset()
    return frozenset(product for period in network.every_period() for product in products_in_cycles(period.transfers))


@family()
def no_cycle(operations: Operations) -> Rows:
    """flow ≤ its bound × leads, and rank at the destination ≥ rank at the origin + 1 wherever leads = 1."""
    forbidden = operations.case.acyclic
    if not forbidden:
        return
    transfers = [flow for flow in operations.flows if not flow.arc.to_customer and flow.arc.product in forbidden]
    links = grouped(transfers, lambda flow: (flow.arc.origin, flow.arc.destination, flow.arc.product))
    sizes = loop_sizes([((origin, product), (destination, product)) for origin, destination, product in links])
    leads = {}
    for (key, flows), size in zip(links.items(), sizes.tolist(), strict=True):
        if not size:
            continue
        origin, destination, product = key
        leads[key] = operations.binary("leads", key)
        first, second = (operations.variable("rank", (site, product), size - 1) for site in (origin, destination))
        yield at_most((*key, "flow"), units(flows), max(flow.most for flow in flows) * len(flows) * leads[key])
        yield at_least((*key, "rank"), second, first + 1 - size * (1 - leads[key]))
        if (reverse := (destination, origin, product)) in leads:
            yield at_most((*key, "one way"), leads[key] + leads[reverse], 1)
