"""Reads the chain, and finds the first block that is not as it was signed."""

import json
from dataclasses import dataclass, field

import polars as pl

from greenlane.schemas.problems import InputError
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import Row, select
from greenlane.warehouse.ledger.hashing import block_hash, run_hashes
from greenlane.warehouse.ledger.keys import is_signed
from greenlane.warehouse.migrate import STORE

NO_BLOCK = "0" * 64
# Times are hashed, and pass through Python, as this text.
_TIME = "'%Y-%m-%dT%H:%M:%S.%f'"


@dataclass(frozen=True)
class Fault:
    """Where the ledger was altered. The reason completes a sentence that starts with the block."""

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
        """The hash of the last block."""
        return self.hashes[-1] if self.hashes else NO_BLOCK

    def missing_head(self, head: str | None) -> Fault | None:
        """A chain may have grown since `head` was kept, but it must still hold it."""
        if head in (None, NO_BLOCK, *self.hashes):
            return None
        reason = "is missing, or the chain was rewritten before it: no block has the head hash that was given"
        return Fault(len(self.hashes) + 1, reason)

    def add(self, block: Row) -> None:
        """Extend the chain by a sound block, noting the member that it admits or the plan that it adopts."""
        self.hashes.append(block["hash"])
        details = json.loads(block["details"])
        if block["kind"] == "member":
            self.members.setdefault(details["member"], details["public_key"])
        elif block["kind"] == "plan":
            self.plans[block["block"]] = details


def read_chain(connection: Connection) -> Chain:
    """Read the ledger, and check each block's number, hash and signature."""
    blocks = _read_table(connection, "ledger_blocks", time_column="recorded_at")
    entries = _read_table(connection, "ledger_entries", time_column="date")
    chain = Chain(entries)
    entries_by_block = entries.partition_by("block", as_dict=True)
    for number, block in enumerate(blocks.iter_rows(named=True), 1):
        own_entries = entries_by_block.pop((number,), entries.clear())
        chain.fault = _numbering_fault(number, block) or _content_fault(chain, block, own_entries)
        if chain.fault:
            return chain
        chain.add(block)
    if entries_by_block:
        (first_missing,) = min(entries_by_block)
        chain.fault = Fault(first_missing, "is missing, though entries name it")
    return chain


def _read_table(connection: Connection, table: str, time_column: str) -> pl.DataFrame:
    as_text = f"strftime({time_column}, {_TIME}) AS {time_column}"
    return select(connection, f"SELECT * REPLACE ({as_text}) FROM {STORE}.{table} ORDER BY ALL")


def _numbering_fault(expected: int, block: Row) -> Fault | None:
    if block["block"] > expected:
        return Fault(expected, "is missing")
    if block["block"] < expected:
        return Fault(block["block"], "is one too many: its number is taken or impossible")
    return None


def _content_fault(chain: Chain, block: Row, entries: pl.DataFrame) -> Fault | None:
    """Why the block cannot be the next of the chain, if it cannot."""
    number = block["block"]
    member = block["member"]
    if block["previous_hash"] != chain.head:
        return Fault(number, "does not follow from the block before it")
    if block["hash"] != block_hash(block, entries.iter_rows(named=True)):
        return Fault(number, "does not match its hash: it, or an entry in it, was edited, added, removed or moved")
    key = chain.members.get(member) if chain.hashes else _founding_key(block)
    if key is None:
        return Fault(number, f"is signed as '{member}', whom no member has admitted")
    if not is_signed(key, block["hash"], block["signature"]):
        return Fault(number, f"is not signed with the key of '{member}'")
    return None


def _founding_key(block: Row) -> str | None:
    """The first block admits its own signer."""
    try:
        details = json.loads(block["details"])
        admits_its_signer = block["kind"] == "member" and block["member"] == details["member"]
        return str(details["public_key"]) if admits_its_signer else None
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
    return chain.fault or chain.missing_head(head)
