"""No module imports itself by way of others, not even inside a function or for its annotations."""

import graphlib

import grimp
import pytest

from greenlane.tasks.analyses import KINDS

FOLDERS = ("cli", "flows", "instances", "models", "schemas", "tasks", "warehouse")


@pytest.fixture(scope="module")
def imports():
    """The modules that each module imports, with those that are loaded by name."""
    graph = grimp.build_graph(*(f"greenlane.{folder}" for folder in FOLDERS), cache_dir=None)
    found = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for kind in KINDS:
        found["greenlane.tasks.analyses"].add(f"greenlane.tasks.analyses.{kind.replace('-', '_')}")
    return found


def test_hidden_imports_are_seen(imports):
    inside_a_function = imports["greenlane.flows.launch"]
    for_annotations = imports["greenlane.flows"]
    assert "greenlane.flows.prefect_engine" in inside_a_function
    assert "greenlane.schemas.run" in for_annotations


def test_no_imports_run_in_a_circle(imports):
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        circle = reversed(error.args[1])
        pytest.fail(" imports ".join(circle))
