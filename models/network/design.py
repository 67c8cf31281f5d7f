"""What is decided once: which options and lanes open."""

from typing import Any

import pyomo.core as pyo

from greenlane.models.network.layout import Layout, positions
from greenlane.models.solver.matrix import total, weighted

_STATUS_BOUNDS = {"candidate": (0, 1), "open": (1, 1), "closed": (0, 0)}


def add_design(design: Any, layout: Layout) -> None:
    """Fill the block with the binaries, their constraints and `cost`."""
    status = dict(layout.facilities.select("site", "status").iter_rows())
    kept = set(layout.switched.filter("is_kept")["lane"])
    design.open = pyo.Var(layout.sites, domain=pyo.Binary, bounds=lambda _, site: _STATUS_BOUNDS[status[site]])
    design.chosen = pyo.Var(range(layout.options.height), domain=pyo.Binary)
    design.count = pyo.Var(list(layout.bypassing), domain=pyo.Integers)
    design.lane_open = pyo.Var(
        layout.switched["lane"].to_list(), domain=pyo.Binary, bounds=lambda _, lane: (int(lane in kept), 1)
    )
    for family in (one_option, facility_count, lane_ends, single_source, cover):
        design.add_component(family.__name__, rows := pyo.ConstraintList())
        family(rows, design, layout)

    options, close_costs = layout.options, layout.facilities["close_cost"]
    design.cost = pyo.Expression(
        expr=weighted(zip(options["fixed_cost"] + options["change_cost"], design.chosen.values(), strict=True))
        + weighted(zip(layout.switched["fixed_cost"], design.lane_open.values(), strict=True))
        + close_costs.sum()
        - weighted(zip(close_costs, design.open.values(), strict=True))
    )


def one_option(rows: Any, design: Any, layout: Layout) -> None:
    """Σ chosen over a site's options = open."""
    for site in layout.sites:
        rows.add(total(design.chosen[option] for option in layout.options_at[site]) == design.open[site])


def facility_count(rows: Any, design: Any, layout: Layout) -> None:
    """count = Σ open over a role, with limits.min ≤ count ≤ limits.max.

    Even without limits it pays to have this integer: branching and cutting on it settles much of the gap at once.
    """
    for role, count in design.count.items():
        fewest, most = layout.settings.limits.count(role)
        sites = layout.facilities.filter(role=role)["site"]
        count.bounds = fewest or 0, sites.len() if most is None else most
        rows.add(total(design.open[site] for site in sites) == count)


def size_steps(design: Any, layout: Layout) -> None:
    """at_least = Σ chosen over a site's options with this much room or more.

    Branching on it halves a site's options, where branching on one option rules out next to nothing.
    """
    rooms = layout.options["room"].to_list()
    design.at_least = pyo.Var(pyo.Any, domain=pyo.Binary, dense=False)
    design.size_steps = pyo.ConstraintList()
    for site in layout.sites:
        options = layout.options_at[site]
        for step in sorted({rooms[option] for option in options})[1:]:
            larger = [design.chosen[option] for option in options if rooms[option] >= step]
            if len(larger) > 1:
                design.size_steps.add(total(larger) == design.at_least[site, step])


def lane_ends(rows: Any, design: Any, layout: Layout) -> None:
    """lane_open ≤ open, at each end that is a facility."""
    for lane, *ends in layout.switched.select("lane", "origin", "destination").iter_rows():
        for site in ends:
            if site in design.open:
                rows.add(design.lane_open[lane] <= design.open[site])


def single_source(rows: Any, design: Any, layout: Layout) -> None:
    """Σ lane_open into a customer ≤ 1."""
    if layout.settings.demand.single_source:
        inbound = layout.switched.filter("to_customer")
        lanes = inbound["lane"].to_list()
        for rivals in positions(inbound["destination"].to_list()).values():
            rows.add(total(design.lane_open[lanes[position]] for position in rivals) <= 1)


def cover(rows: Any, design: Any, layout: Layout) -> None:
    """Σ room × chosen over a role ≥ the demand that must pass through it. Implied, but it yields strong cuts."""
    for role in layout.bypassing:
        if needed := layout.must_pass(role):
            options = layout.options.with_row_index().filter(role=role).select("index", "room").iter_rows()
            rows.add(weighted((min(max(room, 0) / needed, 1), design.chosen[option]) for option, room in options) >= 1)
