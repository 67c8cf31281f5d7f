"""Which columns of the compiled model belong to which depot."""

from collections.abc import Iterable, Iterator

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
        self._owner = {id(variable): number for variable, number in self._owned(template)}
        self._first_owners = self._owners_of(stages.first.variables)
        self._second_owners = self._owners_of(stages.blocks[0].variables)
        self._column = {id(variable): column for column, variable in enumerate(stages.first.variables)}

        self.choices: list[Choice] = []
        integers = [design.count["depot", period.name]]
        for site in depots:
            is_open = design.open[site, period.name]
            options = [design.chosen[site, option.option, period.name] for option in period.options[site]]
            self.choices += self._choices(site, is_open, options)
            integers += [is_open, *options, *design.size_steps.get(site, [])]
        # Every integer column that describes depots.
        self.integers = self._columns(integers)

        # How much detail each first-stage column decides; branching takes the coarse ones first.
        size_steps = [step for steps in design.size_steps.values() for step in steps]
        coarse_first = (design.count.values(), design.open.values(), size_steps, design.chosen.values())
        self.fineness = np.full(len(self._column), len(coarse_first))
        for level, variables in enumerate(coarse_first):
            self.fineness[self._columns(variables)] = level

    def owners(self, matrix: Matrix, scenarios: int) -> Ints:
        """The owner of each column of an extensive form with this many scenarios."""
        owner = np.concatenate([self._first_owners, np.tile(self._second_owners, scenarios)])
        risk_columns = len(matrix.cost) - len(owner)
        owner = np.pad(owner, (0, risk_columns), constant_values=SHARED)
        # A plan is scaled by its weight, so it cannot hold a column that is pinned above zero.
        return np.where(matrix.lower > 0, SHARED, owner)

    def _columns(self, variables: Iterable[Variable]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int64)

    def _owners_of(self, variables: Iterable[Variable]) -> Ints:
        owners = [self._owner.get(id(variable), SHARED) for variable in variables]
        return np.array(owners, dtype=np.int64)

    def _choices(self, site: str, is_open: Variable, options: list[Variable]) -> Iterator[Choice]:
        switches = self._columns([is_open, *options])
        for position in range(1, len(switches)):
            setting = np.zeros(len(switches))
            setting[[0, position]] = 1.0
            yield Choice(self._number[site], int(switches[position]), switches, setting)

    def _owned(self, template: Template) -> Iterator[tuple[Variable, int]]:
        """Each variable of the scenario that a depot could own, with its owner."""
        (scenario,) = template.formulation.scenarios
        for arc, short in scenario.short:
            yield short, self._of_arc(arc)
        for operations in filter(None, (scenario.baseline, *scenario.periods)):
            for flow in operations.flows:
                yield flow.quantity, self._of_arc(flow.arc)
            for (site, _), throughput in operations.throughput.items():
                yield throughput, self._of_site(site)
        if scenario.settings.carbon.scope == "site":
            for site, bought in scenario.bought:
                yield bought, self._of_site(site)

    def _of_site(self, site: str) -> int:
        return self._number.get(site, SHARED)

    def _of_arc(self, arc: Arc) -> int:
        if arc.origin in self._number or arc.to_customer:
            return self._of_site(arc.origin)
        return self._of_site(arc.destination)
