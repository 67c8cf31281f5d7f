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
    """For each link, the number of nodes in its strongly connected component; 0 if it is on no cycle."""
    if not links:
        return np.zeros(0, dtype=np.int64)
    nodes = dict.fromkeys(end for link in links for end in link)
    numbers = {node: number for number, node in enumerate(nodes)}
    origins = np.array([numbers[origin] for origin, _ in links])
    destinations = np.array([numbers[destination] for _, destination in links])
    shape = len(nodes), len(nodes)
    graph = sparse.csr_array((np.ones(len(links)), (origins, destinations)), shape)
    _, component = connected_components(graph, connection="strong")
    is_on_cycle = component[origins] == component[destinations]
    component_sizes = np.bincount(component)
    sizes: Ints = np.where(is_on_cycle, component_sizes[component[origins]], 0)
    return sizes


def products_in_cycles(arcs: pl.DataFrame) -> frozenset[str]:
    """The products that these flows, or these arcs, can take round a cycle within one period and scenario."""
    if arcs["to_customer"].all():
        return frozenset()
    stage = [name for name in ("scenario", "period") if name in arcs.columns]
    transfers = arcs[["origin", "destination", "product", *stage]].filter(~arcs["to_customer"])
    # Most networks run one way, which shows without looking at products.
    site_pairs = transfers["origin", "destination"].unique().rows()
    if not loop_sizes(site_pairs).any():
        return frozenset()
    links = []
    for origin, destination, *layer in transfers.iter_rows():
        links.append(((origin, *layer), (destination, *layer)))
    return frozenset(transfers["product"].filter(loop_sizes(links) > 0))


def tempted_products(network: Network) -> frozenset[str]:
    """The products that a lower limit or a discount could send round a cycle."""
    has_motive = (
        (network.instance["options"]["min_throughput"] > 0).any()
        or bool(network.tiers)
        or any(rule.least or rule.is_ratio for rule in network.rules)
        or network.instance.extra_constraints is not None
    )
    products: frozenset[str] = frozenset()
    if has_motive:
        for period in network.every_period():
            products |= products_in_cycles(period.transfers)
    return products


@family()
def no_cycle(operations: Operations) -> Rows:
    """flow ≤ its bound × leads, and rank at the destination ≥ rank at the origin + 1 wherever leads = 1."""
    forbidden = operations.case.acyclic
    if not forbidden:
        return
    transfers = [flow for flow in operations.flows if not flow.arc.to_customer and flow.arc.product in forbidden]
    links = grouped(transfers, lambda flow: (flow.arc.origin, flow.arc.destination, flow.arc.product))
    ends = [((origin, product), (destination, product)) for origin, destination, product in links]
    binaries = {}
    for key, size in zip(links, loop_sizes(ends).tolist(), strict=True):
        if not size:
            continue
        origin, destination, product = key
        leads = operations.binary("leads", key)
        binaries[key] = leads
        origin_rank = operations.variable("rank", (origin, product), size - 1)
        destination_rank = operations.variable("rank", (destination, product), size - 1)
        flows = links[key]
        most = max(flow.most for flow in flows) * len(flows)
        yield at_most((*key, "flow"), units(flows), most * leads)
        yield at_least((*key, "rank"), destination_rank, origin_rank + 1 - size * (1 - leads))
        reverse = destination, origin, product
        if reverse in binaries:
            yield at_most((*key, "one way"), leads + binaries[reverse], 1)
