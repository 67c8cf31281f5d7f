"""The parts of Prefect that Greenlane uses though they are not public still work as it expects."""

import ast

import pytest
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.transactions import get_transaction, transaction

from greenlane.flows.prefect_internals import flush_records, outside_transaction

from support import ROOT, wait_until


@pytest.mark.usefixtures("in_process")
def test_flushing_sends_what_is_queued_and_ends_the_sender(prefect_api):
    sender = EventsWorker.instance()
    emit_event("greenlane.test.flushed", {"prefect.resource.id": "test"})
    flush_records(60)
    assert EventsWorker.instance() is not sender
    flush_records(60)
    wanted = {"filter": {"event": {"name": ["greenlane.test.flushed"]}}}
    wait_until(lambda: prefect_api.post("/events/filter", json=wanted).json()["total"] == 1)


def test_a_users_transaction_is_hidden_and_restored():
    with transaction() as users:
        with outside_transaction():
            assert get_transaction() is None
        assert get_transaction() is users


def test_no_other_file_uses_a_private_name_of_prefect():
    for file in set((ROOT / "flows").glob("*.py")) - {ROOT / "flows" / "prefect_internals.py"}:
        text = file.read_text(encoding="utf-8")
        assert "PREFECT__" not in text and "_sync=" not in text, file
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("prefect"):
                parts = [*node.module.split("."), *(alias.name for alias in node.names)]
                assert not any(part.startswith("_") for part in parts), file
