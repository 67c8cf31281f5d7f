"""What changes the ledger. The quota rule runs inside the transaction of every append."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.schemas.input import Input
from greenlane.schemas.instance import Frames
from greenlane.schemas.problems import Findings, refuse
from greenlane.tasks.ledger.quota import ALERT, new_alerts, read_accounts
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.ledger.appending import Pen, appending
from greenlane.warehouse.ledger.hashing import run_hashes
from greenlane.warehouse.ledger.keys import ensure_key, key_file, public_key
from greenlane.warehouse.snapshots import load_snapshot

_PLAN_KEY = ("run_id", "first_day", "last_day")


@dataclass(frozen=True)
class Signer:
    """Which ledger is written, by whom, and where that member's key is."""

    warehouse: Path
    keys: Path
    member: str | None = None


@dataclass
class Receipt:
    """What a command added to the ledger, and the ledger's last hash and length afterwards."""

    head: str = ""
    blocks: int = 0
    added: int = 0
    already_recorded: int = 0
    alerts: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: list[str] = field(default_factory=list)


@contextmanager
def _watched(signer: Signer, receipt: Receipt) -> Iterator[Pen]:
    """One transaction of appending, which ends with the alerts that it raises, and fills in the receipt."""
    with appending(signer.warehouse) as (connection, chain):
        pen = Pen(connection, chain, signer.member, signer.keys)
        before = read_accounts(connection)
        yield pen
        receipt.alerts = new_alerts(before, read_accounts(connection))
        pen.append("alert", *receipt.alerts.select(ALERT).to_dicts())
        receipt.head = chain.head
        receipt.blocks = len(chain.hashes)


def join(name: str, signer: Signer, public: str | None = None) -> Receipt:
    """Admit a member: the first by its own signature, any other by that of a member."""
    key_file(signer.keys, name)
    public = public and public.lower()
    if public is not None and not re.fullmatch(r"[0-9a-f]{64}", public):
        raise refuse("a public key is 64 hexadecimal digits", f"Its owner gets it from: greenlane ledger key {name}")
    with appending(signer.warehouse) as (connection, chain):
        if name.casefold() in map(str.casefold, chain.members):
            raise refuse(f"'{name}' is already a member", "Choose another name.")
        if not chain.members:
            chain.members[name] = public or public_key(ensure_key(signer.keys, name))
        pen = Pen(connection, chain, signer.member, signer.keys)
        pen.append("member", {"member": name, "public_key": public or public_key(ensure_key(signer.keys, name))})
        return Receipt(chain.head, len(chain.hashes))


def adopt(run: str, signer: Signer, first_day: str | None = None, last_day: str | None = None) -> Receipt:
    """Put a stored run's plan in force: between two days, or else from the next entry on."""
    from greenlane.tasks.ledger.adoption import describe_plan, period

    days = period(first_day, last_day)
    receipt = Receipt()
    plan: dict[str, Any] = {**describe_plan(run, signer.warehouse), **days}
    if all(account["quota"] is None for account in plan["accounts"]):
        receipt.notes.append("This plan has no cap or quota, so the quota rule has nothing to watch.")
    with _watched(signer, receipt) as pen:
        current = next(reversed(pen.chain.plans.values()), None)
        if current and all(current[name] == plan[name] for name in _PLAN_KEY):
            receipt.notes.append("This plan is in force already, so nothing was added.")
        else:
            # A successor with no period of its own takes over from here, as a re-plan with the remaining quota must.
            after = pen.chain.entries.height if current and first_day is None else 0
            if after:
                receipt.notes.append(
                    f"Entries up to {after:,} stay with earlier plans; give a period to count by date."
                )
            hashes = run_hashes(pen.connection, plan["run_id"])
            pen.append("plan", plan | hashes | {"after_entry": after})
            receipt.added = 1
    return receipt


def record(file: Path, signer: Signer, options: Input | None = None) -> Receipt:
    """Append the file's new entries; or none of them, if there is any problem."""
    from greenlane.tasks.ledger.admission import check_names, new_entries
    from greenlane.tasks.ledger.entries import read_entries

    findings = Findings()
    given = read_entries(file, options or Input(), findings)
    if given is None or not signer.warehouse.exists():
        findings.raise_any()
    assert given is not None
    receipt = Receipt(notes=findings.notes)
    with _watched(signer, receipt) as pen:
        connection = pen.connection
        count = pen.chain.entries.height
        fresh = new_entries(given, pen.chain.entries, findings)
        # Appended first, so that the views say which plan each entry counts towards. A problem rolls it back.
        pen.append_entries(fresh, {"file": file.name})
        query = "SELECT plan FROM ledger_entries WHERE entry > ? ORDER BY entry"
        plans = select(connection, query, [count])["plan"]
        inputs = _inputs_of(connection, plans)
        check_names(connection, fresh.with_columns(plans), inputs, findings)
        findings.raise_any()
        receipt.added = fresh.height
        receipt.already_recorded = given.height - fresh.height
    return receipt


def _inputs_of(connection: Connection, plans: pl.Series) -> dict[int, Frames]:
    """The input tables of these adopted plans, by the plan's number."""
    numbers = plans.drop_nulls().unique().to_list()
    query = "SELECT plan, instance_hash FROM ledger_plans JOIN runs USING (run_id) WHERE list_contains(?, plan)"
    inputs = {}
    for plan, instance_hash in connection.execute(query, [numbers]).fetchall():
        inputs[plan] = load_snapshot(connection, instance_hash).tables
    return inputs
