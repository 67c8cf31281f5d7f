"""Reads the chain, and finds the first block that is not as it was signed."""

import json
from dataclasses import dataclass, field

import polars as pl

from greenlane.schemas.problems import InputError
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.ledger.hashing import Row, block_hash, run_hashes
from greenlane.warehouse.ledger.keys import is_signed
from greenlane.warehouse.migrate import STORE

NO_BLOCK = "0" * 64
# Times are hashed, and pass through Python, as this text.
_TIME = "'%Y-%m-%dT%H:%M:%S.%f'"


@dataclass(frozen=True)
class Fault:
    block: int
    reason: str

    def __str__(self) -> str:
        return f"block {self.block} {self.reason}"


@dataclass
class Chain:
    """The sound blocks, up to the first `fault` if there is one."""

    entries: pl.DataFrame = field(default_factory=pl.DataFrame)
    hashes: list[str] = field(default_factory=list)
    members: dict[str, str] = field(default_factory=dict)  # their public keys
    plans: dict[int, Row] = field(default_factory=dict)  # by block
    fault: Fault | None = None

    @property
    def head(self) -> str:
        return self.hashes[-1] if self.hashes else NO_BLOCK

    def short_of(self, head: str | None) -> Fault | None:
        """A chain may have grown since `head` was kept, but it must still hold it."""
        reason = "is missing, or the chain was rewritten before it: no block has the head hash that was given"
        return None if head in (None, NO_BLOCK, *self.hashes) else Fault(len(self.hashes) + 1, reason)

    def take(self, block: Row) -> None:
        self.hashes.append(block["hash"])
        details = json.loads(block["details"])
        if block["kind"] == "member":
            self.members.setdefault(details["member"], details["public_key"])
        elif block["kind"] == "plan":
            self.plans[block["block"]] = details


def read_chain(connection: Connection) -> Chain:
    blocks, entries = (
        select(connection, f"SELECT * REPLACE (strftime({time}, {_TIME}) AS {time}) FROM {STORE}.{table} ORDER BY ALL")
        for table, time in (("ledger_blocks", "recorded_at"), ("ledger_entries", "date"))
    )
    chain = Chain(entries)
    held = entries.partition_by("block", as_dict=True)
    for number, block in enumerate(blocks.iter_rows(named=True), 1):
        if block["block"] != number:
            reason = "is missing" if block["block"] > number else "is one too many: its number is taken or impossible"
            chain.fault = Fault(min(number, block["block"]), reason)
            return chain
        if flaw := _flaw(chain, block, held.pop((number,), entries.clear())):
            chain.fault = Fault(number, flaw)
            return chain
        chain.take(block)
    if held:
        chain.fault = Fault(min(number for (number,) in held), "is missing, though entries name it")
    return chain


def _flaw(chain: Chain, block: Row, entries: pl.DataFrame) -> str | None:
    if block["previous_hash"] != chain.head:
        return "does not follow from the block before it"
    if block["hash"] != block_hash(block, entries.iter_rows(named=True)):
        return "does not match its hash: it, or an entry in it, was edited, added, removed or moved"
    signer = chain.members.get(block["member"]) if chain.hashes else _founding_key(block)
    if signer is None:
        return f"is signed as '{block['member']}', whom no member has admitted"
    if not is_signed(signer, block["hash"], block["signature"]):
        return f"is not signed with the key of '{block['member']}'"
    return None


def _founding_key(block: Row) -> str | None:
    """The first block admits its own signer."""
    try:
        details = json.loads(block["details"])
        return str(details["public_key"]) if (block["kind"], block["member"]) == ("member", details["member"]) else None
    except (ValueError, KeyError, TypeError):
        return None


def first_fault(connection: Connection, chain: Chain, head: str | None = None) -> Fault | None:
    """Besides the chain itself, checks the adopted runs, and that the chain still reaches a `head` kept elsewhere."""
    for number, plan in chain.plans.items():
        try:
            now = run_hashes(connection, plan["run_id"])
        except InputError:
            return Fault(number, f"adopts run {plan['run_id']}, which is no longer in the warehouse")
        for name, part in (("input_hash", "inputs"), ("result_hash", "results")):
            if now[name] != plan[name]:
                return Fault(number, f"adopts run {plan['run_id']}, whose {part} have changed since")
    return chain.fault or chain.short_of(head)
