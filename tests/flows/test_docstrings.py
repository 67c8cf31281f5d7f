"""Every public name is documented, with an example that runs."""

import doctest
import inspect

import pytest

import greenlane.flows

FUNCTIONS = [name for name in greenlane.flows.__all__ if inspect.isfunction(getattr(greenlane.flows, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_describes_its_parameters_its_result_and_its_errors(name):
    function = getattr(greenlane.flows, name)
    for heading in (*inspect.signature(function).parameters, "Returns", "Raises"):
        assert f"{heading}:" in function.__doc__


@pytest.mark.slow
@pytest.mark.parametrize("name", greenlane.flows.__all__)
def test_the_example_runs(name):
    text = getattr(greenlane.flows, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
