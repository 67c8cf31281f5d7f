"""Which columns of the compiled model belong to which depot."""

import numpy as np

from greenlane.models.network.decomposition.columns import SHARED, Choice
from greenlane.models.network.decomposition.template import Template
from greenlane.models.network.records import Arc
from greenlane.models.network.rows import Variable
from greenlane.models.solver.arrays import Ints
from greenlane.models.solver.matrix import Matrix


class Depots:
    """A depot owns the flows out of it and into it, its throughput, its shortfalls and its own carbon credits."""

    def __init__(self, template: Template) -> None:
        stages = template.stages
        design = template.formulation.design
        (period,) = design.periods
        depots = [site for site, facility in period.facilities.items() if facility.role == "depot"]
        self._number = {site: number for number, site in enumerate(depots)}
        owner = {id(variable): number for variable, number in self._owned(template)}
        self._first, self._second = (
            np.array([owner.get(id(variable), SHARED) for variable in variables], dtype=np.int64)
            for variables in (stages.first.variables, stages.blocks[0].variables)
        )

        place = {id(variable): column for column, variable in enumerate(stages.first.variables)}
        self.choices: list[Choice] = []
        whole = [design.count["depot", period.name]]
        for site in depots:
            is_open = design.open[site, period.name]
            options = [design.chosen[site, option.option, period.name] for option in period.options[site]]
            switches = np.array([place[id(variable)] for variable in (is_open, *options)])
            for setting, chosen in zip(np.eye(len(options)), switches[1:], strict=True):
                self.choices.append(Choice(self._number[site], int(chosen), switches, np.r_[1.0, setting]))
            whole += [is_open, *options, *design.size_steps.get(site, [])]
        # Every integer column that describes depots.
        self.integers = np.array([place[id(variable)] for variable in whole])

        # How much detail each first-stage column settles; branching takes the coarse ones first.
        steps = [step for steps in design.size_steps.values() for step in steps]
        coarse_first = (design.count.values(), design.open.values(), steps, design.chosen.values())
        self.fineness = np.full(len(place), len(coarse_first))
        for level, variables in enumerate(coarse_first):
            self.fineness[[place[id(variable)] for variable in variables]] = level

    def owners(self, matrix: Matrix, scenarios: int) -> Ints:
        """The owner of each column of an extensive form with this many scenarios."""
        owner = np.r_[self._first, np.tile(self._second, scenarios)]
        owner = np.r_[owner, np.full(len(matrix.cost) - len(owner), SHARED)]
        # A plan is scaled by its weight, so it cannot hold a column that is pinned above zero.
        return np.where(matrix.lower > 0, SHARED, owner)

    def _owned(self, template: Template) -> list[tuple[Variable, int]]:
        (scenario,) = template.formulation.scenarios
        owned = [(short, self._of_arc(arc)) for arc, short in scenario.short]
        for operations in filter(None, (scenario.baseline, *scenario.periods)):
            owned += [(flow.quantity, self._of_arc(flow.arc)) for flow in operations.flows]
            owned += [(sent, self._number.get(site, SHARED)) for (site, _), sent in operations.throughput.items()]
        if scenario.settings.carbon.scope == "site":
            owned += [(bought, self._number.get(site, SHARED)) for site, bought in scenario.bought]
        return owned

    def _of_arc(self, arc: Arc) -> int:
        return self._number.get(arc.origin, SHARED if arc.to_customer else self._number.get(arc.destination, SHARED))
