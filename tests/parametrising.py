"""Readable ids for parametrised cases, and a sample of them for the fast set."""

import pytest


def in_words(value):
    """For `ids=`: settings as `key=value`, and a tuple by its members.

    Anything else is left to pytest.
    """
    if isinstance(value, dict):
        return " ".join(f"{key}={setting}" for key, setting in value.items()) or "defaults"
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    return None


def sampled(cases, fast=1):
    """The cases of a test, of which only the first `fast` are in the fast set. A tuple holds several arguments."""
    params = []
    for number, case in enumerate(cases):
        arguments = case if isinstance(case, tuple) else (case,)
        params.append(pytest.param(*arguments, marks=pytest.mark.slow if number >= fast else ()))
    return params
