"""Single steps of the method for large networks: the greedy start, and the cuts at the root."""

import math

import numpy as np
import pytest
from large.networks import distribution, results_of

from greenlane.models.network.data import Network
from greenlane.models.network.large.construction import sites_by_saving
from greenlane.models.network.large.point import Accuracy, Box
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.network.large.split import Split
from greenlane.models.network.large.supply_cuts import violated_cuts

from support import prepared, solved, tiny


def test_the_greedy_start_adds_the_sites_that_save_most_while_they_pay():
    """Alone, M costs 5 + 80, A 10 + 100 and B 45 + 100. Beside M, A saves 30 for 10, and B saves 30 for 45."""
    tables = tiny(
        sites="site,role,fixed_cost\nA,depot,10\nB,depot,45\nM,depot,5\nX,customer,\nY,customer,",
        lanes="origin,destination,unit_cost\nA,X,1\nA,Y,9\nB,X,9\nB,Y,1\nM,X,4\nM,Y,4",
        demand="customer,quantity\nX,10\nY,10",
    )
    network = Network(prepared(tables))
    ranked, paying = sites_by_saving(Split(network).program)
    assert ([network.sites[site] for site in ranked], paying) == (["M", "A", "B"], 2)


@pytest.mark.parametrize("seed", range(2, 5), ids="seed {}".format)
def test_supply_cuts_raise_the_bound_and_keep_the_optimal_plan(seed):
    tables, settings = distribution(depots=16, customers=30, plants=5, seed=seed)
    optimum = solved(tables, settings | {"solver.method": "milp", "solver.gap": 1e-7})
    assert optimum.status == "optimal"
    split = Split(Network(prepared(tables, settings)), results_of(optimum))
    program = split.program
    box = Box(program.lower, program.upper)
    root = Relaxation(program, math.inf).solve(box, None, Accuracy())
    cuts = list(violated_cuts(program.deliveries, split.inflows, root))
    with_cuts = Relaxation(program.with_cuts(cuts), math.inf)
    assert with_cuts.solve(box, root, Accuracy()).bound > root.value * (1 + 1e-5)

    sites = program.sites.columns
    optimal_sites = box.fixing(sites, np.round(np.nan_to_num(split.start[sites])))
    assert with_cuts.solve(optimal_sites, None, Accuracy()).bound == pytest.approx(optimum.objective, rel=1e-5)
