"""Readable ids for parametrised cases."""

import pytest


def named_by_message(cases):
    """Each case ends with the message that it expects, which becomes its id."""
    return [pytest.param(*case, id=case[-1]) for case in cases]
