"""Recording and verifying 100,000 entries with the real command: python benchmarks/ledger.py"""

import os
import sys

import numpy as np
import polars as pl
from measure import report, run_parts, timed

ENTRIES = 100_000


def start_ledger() -> None:
    """Plan the demo under a cap, admit a member, and adopt the plan for a year."""
    os.environ["GREENLANE_KEYS"] = "keys"
    timed("plan", "demo", "--direct", "--set", "carbon.policy=cap", "--set", "carbon.cap=1e9")
    timed("ledger", "join", "acme")
    timed("ledger", "adopt", "--from", "2026-01-01", "--to", "2026-12-31")


def shipments() -> pl.DataFrame:
    """Random shipments through the year, on the lanes of the plan."""
    _, printed = timed("sql", "SELECT origin, destination, mode FROM flows", "--format", "csv")
    lanes = pl.read_csv(printed.encode())
    random = np.random.default_rng(0)
    seconds = pl.Series(random.integers(0, 365 * 86400, ENTRIES)).sort()
    moments = pl.datetime(2026, 1, 1) + pl.duration(seconds=seconds)
    return lanes.sample(ENTRIES, with_replacement=True, seed=0).with_columns(
        kind=pl.lit("shipment"),
        date=moments.dt.strftime("%F %T"),
        quantity=random.uniform(1, 30, ENTRIES).round(2),
        emissions=random.uniform(0, 5, ENTRIES).round(4),
        reference=pl.format("note-{}", pl.int_range(pl.len())),
    )


def time_command(what: str, *arguments: str, counted_as: str) -> None:
    """Time a ledger command, whose answer must count every entry under the key `counted_as`."""
    seconds, answer = timed("ledger", *arguments, "--json")
    if answer[counted_as] != ENTRIES:
        sys.exit(f"{what}: {answer}")
    report(f"{ENTRIES:,} entries: {what}", seconds, "s", most=10)


def ledger() -> None:
    start_ledger()
    shipments().write_csv("entries.csv")
    time_command("record", "record", "entries.csv", counted_as="added")
    time_command("verify", "verify", counted_as="entries")
    time_command("record again, adding nothing", "record", "entries.csv", counted_as="already_recorded")


if __name__ == "__main__":
    run_parts({"ledger": ledger})
