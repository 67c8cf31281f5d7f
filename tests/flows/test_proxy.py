import os
import urllib.request

import pytest

from greenlane.flows.proxy import without_proxy


@pytest.fixture(autouse=True)
def _no_proxy_is_set(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)


def test_nothing_changes_without_a_proxy_or_for_another_machine(monkeypatch):
    before = dict(os.environ)
    with without_proxy("http://127.0.0.1:4200/api"):
        assert os.environ == before
    monkeypatch.setenv("HTTP_PROXY", "http://proxy.invalid")
    with without_proxy("http://localhost.invalid/api"):
        assert "no_proxy" not in os.environ


def test_only_the_server_is_exempt_and_only_while_it_is_used(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", "http://proxy.invalid")
    monkeypatch.setenv("NO_PROXY", "intranet.invalid")
    before = dict(os.environ)
    bypassed = urllib.request.proxy_bypass_environment
    with without_proxy("http://localhost:4200/api"):
        with without_proxy("http://[::1]:4300/api"):
            assert bypassed("::1:4300")
        assert bypassed("localhost:4200") and bypassed("intranet.invalid")
        assert not bypassed("localhost:8888")
    assert os.environ == before


def test_the_systems_proxy_stays_in_force_as_on_windows(monkeypatch):
    # As the standard library has it there: the registry counts only if the environment says nothing.
    registry = {"https": "http://proxy.invalid"}
    monkeypatch.setattr(urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or dict(registry))
    with without_proxy("http://127.0.0.1:4200/api"):
        assert urllib.request.getproxies() == registry | {"no": "127.0.0.1:4200"}
    assert urllib.request.getproxies_environment() == {}
