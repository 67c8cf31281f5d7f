"""Lets a function of the user's add Pyomo constraints to the model."""

import pickle

import pyomo.core as pyo

from greenlane.models.network.builder import Builder


def add_extra_constraints(builder: Builder) -> None:
    """Call the instance's function, if it has one, with the model."""
    function = builder.network.instance.extra_constraints
    if function is None:
        return
    model = builder.model
    sizes = {name: len(model.component(name)) for name in builder.variable_stages}
    objective = model.cost.expr
    pickle.loads(function)(model)
    # Pyomo makes a new variable for a key that it does not know, and a constraint on that would hold nothing back.
    for name, size in sizes.items():
        keys = list(model.component(name))
        if unknown := keys[size:]:
            raise ValueError(f"extra_constraints names {name}[{unknown[0]!r}], which the model does not have")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if model.cost.expr is not objective or len(objectives) != 1:
        raise ValueError("extra_constraints may add variables and constraints, but not change the cost")
