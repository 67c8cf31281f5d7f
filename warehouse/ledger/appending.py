"""Appends signed blocks. All the blocks of one command are committed together or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from greenlane.schemas.problems import GreenlaneError, listing, refuse, suggestion
from greenlane.warehouse import publishing, spool
from greenlane.warehouse.connection import Connection, writing
from greenlane.warehouse.frames import Row, insert
from greenlane.warehouse.ledger.chain import Chain, read_chain
from greenlane.warehouse.ledger.hashing import block_hash, canonical
from greenlane.warehouse.ledger.keys import key_file, load_key, public_key, sign

# Checking a signature takes as long as hashing dozens of entries, so entries share blocks.
BLOCK_ENTRIES = 1000


def sound_chain(connection: Connection) -> Chain:
    """The ledger's chain, or an error if it has been altered."""
    chain = read_chain(connection)
    if chain.fault:
        raise GreenlaneError(f"The ledger has been altered: {chain.fault}. Restore the warehouse from a backup.")
    return chain


@contextmanager
def appending(path: Path) -> Iterator[tuple[Connection, Chain]]:
    """One transaction on a ledger that verifies, so that nobody signs on top of an alteration."""
    spool.settle(path)
    with writing(path) as connection:
        connection.begin()
        yield connection, sound_chain(connection)
        connection.commit()
    publishing.refresh(path)


class Pen:
    """Signs as one member. With no name given, that is the only member whose key is in the folder."""

    def __init__(self, connection: Connection, chain: Chain, member: str | None, keys: Path) -> None:
        self.connection = connection
        self.chain = chain
        self.member = _signer(chain, member, keys)
        self.key = load_key(keys, self.member)
        if public_key(self.key) != chain.members[self.member]:
            message = f"this is not the key that the ledger holds for '{self.member}'"
            raise refuse(message, "Give --keys the folder with the right one.", str(key_file(keys, self.member)))

    def append(self, kind: str, *details: Row) -> None:
        """One block for each of `details`."""
        blocks = [self._sign_block(kind, each, pl.DataFrame()) for each in details]
        insert(self.connection, "ledger_blocks", pl.DataFrame(blocks))

    def append_entries(self, entries: pl.DataFrame, details: Row) -> None:
        """Number the entries, and append them in as many blocks as they need, each with these `details`."""
        first_entry = self.chain.entries.height + 1
        first_block = len(self.chain.hashes) + 1
        position = pl.int_range(pl.len(), dtype=pl.Int64)
        numbered = entries.with_columns(
            entry=first_entry + position,
            block=first_block + position // BLOCK_ENTRIES,
        )
        entries = numbered.select(self.chain.entries.columns)
        blocks = [self._sign_block("entries", details, part) for part in entries.iter_slices(BLOCK_ENTRIES)]
        insert(self.connection, "ledger_blocks", pl.DataFrame(blocks))
        insert(self.connection, "ledger_entries", entries)
        self.chain.entries = pl.concat([self.chain.entries, entries])

    def _sign_block(self, kind: str, details: Row, entries: pl.DataFrame) -> Row:
        """Hash and sign the next block, and add it to the chain in memory."""
        header = {
            "block": len(self.chain.hashes) + 1,
            "recorded_at": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}",
            "member": self.member,
            "kind": kind,
            "details": canonical(details),
            "previous_hash": self.chain.head,
        }
        digest = block_hash(header, entries.iter_rows(named=True))
        block = header | {"hash": digest, "signature": sign(self.key, digest)}
        self.chain.add(block)
        return block


def _signer(chain: Chain, member: str | None, keys: Path) -> str:
    """The member who signs: the one named, or else the only one whose key is at hand."""
    if not chain.members:
        raise refuse("the ledger has no member to sign yet", f"Run: greenlane ledger join {member or 'NAME'}")
    if member is None:
        with_key = [name for name in chain.members if key_file(keys, name).exists()]
        candidates = with_key or list(chain.members)
        if len(candidates) > 1:
            raise refuse(f"any of {listing(candidates)} could sign", "Name one with --member.")
        return candidates[0]
    if member not in chain.members:
        remedy = f"The members are {listing(chain.members)}; `greenlane ledger join` admits another."
        raise refuse(f"unknown member '{member}'", suggestion(member, chain.members, remedy))
    return member
