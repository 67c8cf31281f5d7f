"""Which columns of the compiled model belong to which depot."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from greenlane.models.network.decomposition.columns import SHARED, Choice
from greenlane.models.network.decomposition.template import Template
from greenlane.models.solver.arrays import Ints
from greenlane.models.solver.matrix import Matrix

_COARSE = ("count", "open", "at_least", "chosen")


class Depots:
    """A depot owns the flows out of it and into it, its throughput, its shortfalls and its own carbon credits."""

    def __init__(self, template: Template) -> None:
        layout, stages, design = template.layout, template.stages, template.formulation.model.design
        self._layout = layout
        depots = layout.facilities.filter(role="depot")["site"].to_list()
        self._number = {site: number for number, site in enumerate(depots)}
        self._first, self._second = self._owners(stages.first.variables), self._owners(stages.variables)

        place = {id(variable): column for column, variable in enumerate(stages.first.variables)}
        self.choices: list[Choice] = []
        whole = [design.count["depot"], *(step for (site, _), step in design.at_least.items() if site in self._number)]
        for site in depots:
            options = [design.chosen[option] for option in layout.options_at[site]]
            switches = np.array([place[id(variable)] for variable in (design.open[site], *options)])
            for setting, chosen in zip(np.eye(len(options)), switches[1:], strict=True):
                self.choices.append(Choice(self._number[site], int(chosen), switches, np.r_[1.0, setting]))
            whole += [design.open[site], *options]
        # Every integer column that describes depots.
        self.integers = np.array([place[id(variable)] for variable in whole])
        # How much detail each first-stage column settles; branching takes the coarse ones first.
        names = [variable.parent_component().local_name for variable in stages.first.variables]
        self.fineness = np.array([_COARSE.index(name) if name in _COARSE else len(_COARSE) for name in names])

    def owners(self, matrix: Matrix, scenarios: int) -> Ints:
        """The owner of each column of an extensive form with this many scenarios."""
        owner = np.r_[self._first, np.tile(self._second, scenarios)]
        owner = np.r_[owner, np.full(len(matrix.cost) - len(owner), SHARED)]
        # A plan is scaled by its weight, so it cannot hold a column that is pinned above zero.
        return np.where(matrix.lower > 0, SHARED, owner)

    def _owners(self, variables: Iterable[Any]) -> Ints:
        ends = self._layout.arcs.select("origin", "destination").rows()
        sites = self._layout.options["site"].to_list()

        def owner(variable: Any) -> int:
            name, index = variable.parent_component().local_name, variable.index()
            if name in ("flow", "short"):
                return self._number.get(ends[index][0], self._number.get(ends[index][1], SHARED))
            if name == "throughput":
                return self._number.get(sites[index], SHARED)
            by_site = self._layout.settings.carbon.scope == "site"
            return self._number.get(index, SHARED) if name == "bought" and by_site else SHARED

        return np.array([owner(variable) for variable in variables], dtype=np.int64)
