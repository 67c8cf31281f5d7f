"""Checks entries against the ledger: which are new, what they correct, and whether the plan knows their names."""

from collections.abc import Mapping

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.schemas.ledger import ENTRIES
from greenlane.schemas.problems import Findings, listing, suggestion
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE

_CONTENT = list(ENTRIES.by_name)
_SUBJECT = ["reference", "kind", "site", "origin", "destination", "mode", "product"]
_FILE = ENTRIES.name


def new_entries(given: pl.DataFrame, recorded: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The rows that the ledger lacks. A row that a file has twice happened twice, so a file may grow by repeats."""
    copy = pl.int_range(pl.len()).over(_CONTENT).alias("copy")
    key = [*_CONTENT, "copy"]
    given = given.with_columns(copy)
    recorded = recorded.with_columns(copy)
    fresh = given.join(recorded, on=key, how="anti", nulls_equal=True, maintain_order="left")
    _check_references(fresh, recorded.join(given, on=key, how="anti", nulls_equal=True), findings)
    return _with_originals(fresh.drop("copy"), recorded, findings)


def _check_references(fresh: pl.DataFrame, absent: pl.DataFrame, findings: Findings) -> None:
    """A row that was edited in its file, and recorded again, would count twice."""
    named = absent.drop_nulls("reference").group_by(_SUBJECT).agg(pl.max("entry"))
    edited = fresh.filter(pl.col("corrects").is_null()).join(
        named, on=_SUBJECT, nulls_equal=True, maintain_order="left"
    )
    message = "'{reference}' is already entry {entry}, with another date or other figures"
    remedy = "To replace that entry, put {entry} in a column corrects; else give this row its own reference."
    findings.rows(_FILE, edited, "reference", message, remedy)


def _with_originals(fresh: pl.DataFrame, recorded: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    replaced = recorded.select(entry="corrects", replaced_by="entry").drop_nulls()
    targets = recorded.join(replaced, on="entry", how="left").select(
        "replaced_by", corrects="entry", original=pl.coalesce("original", "entry")
    )
    fresh = fresh.join(targets, on="corrects", how="left", maintain_order="left")
    corrections = fresh.drop_nulls("corrects")
    for broken, message, remedy in (
        (pl.col("original").is_null(), "there is no entry {corrects}", "The view ledger_entries lists them."),
        (
            pl.col("replaced_by").is_not_null(),
            "entry {corrects} has been replaced by entry {replaced_by}",
            "Correct entry {replaced_by} instead.",
        ),
        (~pl.col("corrects").is_first_distinct(), "an earlier row corrects entry {corrects} too", "Keep one of them."),
    ):
        findings.rows(_FILE, corrections.filter(broken), "corrects", message, remedy)
    return fresh.drop("replaced_by")


def check_names(connection: Connection, rows: pl.DataFrame, inputs: Mapping[int, Frames], findings: Findings) -> None:
    """`rows` are the new entries, with their `row` and `plan`; `inputs` has the input tables of each of those plans."""
    if unplanned := rows["plan"].null_count():
        findings.note(f"No adopted plan covers {unplanned:,} of the new entries, so no quota counts them yet.")
    if silent := rows.filter(kind="shipment")["emissions"].null_count():
        findings.note(f"Emissions are blank, and so count as 0, for {silent:,} of the new shipments.")
    for plan, tables in inputs.items():
        own = rows.filter(plan=plan)
        query = f"SELECT scope, [a.account FOR a IN accounts] FROM {STORE}.ledger_plans WHERE plan = ?"
        scope, accounts = select(connection, query, [plan]).row(0)
        if "sites" in tables:
            sites = tables["sites"]["site"].to_list()
            for column in ("site", "origin", "destination"):
                own = _known(own, column, sites, findings)
        if scope == "site":
            holder = pl.coalesce("site", "origin")
            homeless = own.filter(~holder.is_in(accounts).fill_null(False))
            message = "the plan keeps a carbon account for each facility, and this row names none as its site or origin"
            findings.rows(_FILE, homeless, "site", message, "Name the facility that answers for it.")
        _note_strangers(own.filter(kind="shipment"), tables, findings)


def _known(rows: pl.DataFrame, column: str, sites: list[str], findings: Findings) -> pl.DataFrame:
    known = pl.col(column).is_in(sites).fill_null(True)
    bad = rows.filter(~known).select("row", name=column)
    otherwise = "Correct the name, or adopt a plan whose sites include it."
    remedies = {name: suggestion(name, sites, otherwise) for name in bad["name"].head(50)}
    bad = bad.with_columns(remedy=pl.col("name").replace_strict(remedies, default=otherwise, return_dtype=pl.String))
    findings.rows(_FILE, bad, column, "unknown site '{name}'", "{remedy}")
    return rows.filter(known)


def _note_strangers(shipments: pl.DataFrame, tables: Frames, findings: Findings) -> None:
    """Goods can really go by a mode, or be a product, that the plan never considered. It may also be a slip."""
    for column in ("mode", "product"):
        planned = {name for table in tables.values() if column in table for name in table[column].drop_nulls().unique()}
        strangers = set(shipments[column].unique()) - planned - ({None} if not planned else set())
        if strangers and "sites" in tables:
            names = listing(sorted(f"'{name}'" if name else "(blank)" for name in strangers))
            findings.note(f"The plan has no {column} {names}, so plan_vs_actual lists those shipments apart.")
