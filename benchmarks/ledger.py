"""Recording and verifying 100,000 entries with the real command: python benchmarks/ledger.py"""

import os
import sys

import numpy as np
import polars as pl
from measure import report, run_parts, timed

ENTRIES = 100_000


def ledger() -> None:
    os.environ["GREENLANE_KEYS"] = "keys"
    timed("plan", "demo", "--direct", "--set", "carbon.policy=cap", "--set", "carbon.cap=1e9")
    timed("ledger", "join", "acme")
    timed("ledger", "adopt", "--from", "2026-01-01", "--to", "2026-12-31")
    lanes = pl.read_csv(timed("sql", "SELECT origin, destination, mode FROM flows", "--format", "csv")[1].encode())
    random = np.random.default_rng(0)
    seconds = pl.Series(np.sort(random.integers(0, 365 * 86400, ENTRIES)))
    lanes.sample(ENTRIES, with_replacement=True, seed=0).with_columns(
        kind=pl.lit("shipment"),
        date=(pl.datetime(2026, 1, 1) + pl.duration(seconds=seconds)).dt.strftime("%F %T"),
        quantity=random.uniform(1, 30, ENTRIES).round(2),
        emissions=random.uniform(0, 5, ENTRIES).round(4),
        reference=pl.format("note-{}", pl.int_range(pl.len())),
    ).write_csv("entries.csv")
    for what, command, key in (
        ("record", ("record", "entries.csv"), "added"),
        ("verify", ("verify",), "entries"),
        ("record again, adding nothing", ("record", "entries.csv"), "already_recorded"),
    ):
        took, answer = timed("ledger", *command, "--json")
        if answer[key] != ENTRIES:
            sys.exit(f"{what}: {answer}")
        report(f"{ENTRIES:,} entries: {what}", took, "s", most=10)


if __name__ == "__main__":
    run_parts({"ledger": ledger})
