"""OR-Library's p-median files."""

import numpy as np
import polars as pl
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from greenlane.instances.arrays import Array, lane_rows, names, site_rows
from greenlane.instances.counts import MOST_ROWS
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers

ABOUT = (
    "Format and data: J. E. Beasley (1985), OR-Library. Each vertex is a depot and a customer with a demand of 1, "
    "a lane costs the length of the shortest path, and exactly {medians} depots open."
)


def read(numbers: Numbers) -> Draft:
    """The file holds the counts, and the two ends and the length of each edge."""
    vertices = numbers.count("vertices")
    edge_count = numbers.count("edges")
    medians = numbers.count("medians")
    if medians > vertices:
        raise numbers.fault(f"asks for {medians} medians among {vertices} vertices")
    if vertices**2 > MOST_ROWS:
        raise numbers.fault(f"has {vertices:,} vertices, which make more than {MOST_ROWS:,} lanes")
    edges = numbers.take("edges", edge_count, 3)
    ends = edges[:, :2]
    strays = ends[~np.isin(ends, np.arange(1, vertices + 1))]
    if strays.size:
        raise numbers.fault(f"has an edge at vertex {strays[0]:g}, but its vertices are 1 to {vertices}")

    depots = names("D", vertices)
    customers = names("C", vertices)
    lanes = lane_rows(depots, customers, unit_cost=_path_lengths(vertices, edges))
    tables = {
        "sites": pl.concat([site_rows("depot", depots), site_rows("customer", customers)]),
        "lanes": lanes.filter(pl.col("unit_cost").is_finite()),
        "demand": pl.DataFrame({"customer": customers, "quantity": 1.0}),
    }
    settings = {"model": "network", "limits.min_depots": medians, "limits.max_depots": medians}
    return Draft(tables, settings, ABOUT.format(medians=medians))


def _path_lengths(vertices: int, edges: Array) -> Array:
    """The shortest path between each two vertices; infinite where there is none."""
    lengths = np.full((vertices, vertices), np.inf)
    # In the file's order, since the last length of a repeated edge holds.
    for start, end, length in edges:
        first = int(start) - 1
        second = int(end) - 1
        lengths[first, second] = lengths[second, first] = length
    paths: Array = shortest_path(csgraph_from_dense(lengths, null_value=np.inf))
    return paths
