"""Checks entries against the ledger: which are new, what they correct, and whether the plan knows their names."""

from collections.abc import Mapping

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.schemas.ledger import ENTRIES
from greenlane.schemas.problems import ROWS_LISTED, Findings, listing, suggestion
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE

_CONTENT = list(ENTRIES.by_name)
# Entries that agree in these are records of the same event.
_EVENT = ["reference", "kind", "site", "origin", "destination", "mode", "product"]
_FILE = ENTRIES.name


def new_entries(given: pl.DataFrame, recorded: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The rows that the ledger lacks. A row that a file has twice happened twice, so a file may grow by repeats."""
    repeat = pl.int_range(pl.len()).over(_CONTENT)
    given = given.with_columns(repeat=repeat)
    recorded = recorded.with_columns(repeat=repeat)
    key = [*_CONTENT, "repeat"]
    new = given.join(recorded, on=key, how="anti", nulls_equal=True, maintain_order="left")
    not_in_file = recorded.join(given, on=key, how="anti", nulls_equal=True)
    _check_references(new, not_in_file, findings)
    return _with_originals(new.drop("repeat"), recorded, findings)


def _check_references(new: pl.DataFrame, not_in_file: pl.DataFrame, findings: Findings) -> None:
    """A row that was edited in its file, and recorded again, would count twice."""
    with_reference = not_in_file.drop_nulls("reference")
    latest = with_reference.group_by(_EVENT).agg(pl.max("entry"))
    additions = new.filter(pl.col("corrects").is_null())
    edited = additions.join(latest, on=_EVENT, nulls_equal=True, maintain_order="left")
    message = "'{reference}' is already entry {entry}, with another date or other figures"
    remedy = "To replace that entry, put {entry} in a column corrects; else give this row its own reference."
    findings.rows(_FILE, edited, "reference", message, remedy)


def _with_originals(new: pl.DataFrame, recorded: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Give each correction its `original`: the first of the entries that it and earlier corrections replace."""
    replaced = recorded.select(entry="corrects", replaced_by="entry").drop_nulls()
    targets = recorded.join(replaced, on="entry", how="left").select(
        "replaced_by",
        corrects="entry",
        original=pl.coalesce("original", "entry"),
    )
    new = new.join(targets, on="corrects", how="left", maintain_order="left")
    _check_corrections(new.drop_nulls("corrects"), findings)
    return new.drop("replaced_by")


def _check_corrections(corrections: pl.DataFrame, findings: Findings) -> None:
    """Each must name an entry that exists, is current, and is corrected by no other row."""
    unknown = corrections.filter(pl.col("original").is_null())
    findings.rows(_FILE, unknown, "corrects", "there is no entry {corrects}", "The view ledger_entries lists them.")

    outdated = corrections.filter(pl.col("replaced_by").is_not_null())
    message = "entry {corrects} has been replaced by entry {replaced_by}"
    findings.rows(_FILE, outdated, "corrects", message, "Correct entry {replaced_by} instead.")

    repeated = corrections.filter(~pl.col("corrects").is_first_distinct())
    findings.rows(_FILE, repeated, "corrects", "an earlier row corrects entry {corrects} too", "Keep one of them.")


def check_names(connection: Connection, rows: pl.DataFrame, inputs: Mapping[int, Frames], findings: Findings) -> None:
    """`rows` are the new entries, with their `row` and `plan`; `inputs` has the input tables of each of those plans."""
    if unplanned := rows["plan"].null_count():
        findings.note(f"No adopted plan covers {unplanned:,} of the new entries, so no quota counts them yet.")
    shipments = rows.filter(kind="shipment")
    if blank := shipments["emissions"].null_count():
        findings.note(f"Emissions are blank, and so count as 0, for {blank:,} of the new shipments.")

    for plan, tables in inputs.items():
        entries = rows.filter(plan=plan)
        if "sites" in tables:
            sites = tables["sites"]["site"].to_list()
            for column in ("site", "origin", "destination"):
                entries = _with_known_site(entries, column, sites, findings)
        _check_accounts(connection, plan, entries, findings)
        if "sites" in tables:
            _note_unplanned_names(entries.filter(kind="shipment"), tables, findings)


def _check_accounts(connection: Connection, plan: int, entries: pl.DataFrame, findings: Findings) -> None:
    """Where each facility has its own carbon account, every entry must belong to one."""
    query = f"SELECT scope, [a.account FOR a IN accounts] FROM {STORE}.ledger_plans WHERE plan = ?"
    scope, accounts = select(connection, query, [plan]).row(0)
    if scope != "site":
        return
    has_account = pl.coalesce("site", "origin").is_in(accounts).fill_null(False)
    message = "the plan keeps a carbon account for each facility, and this row names none as its site or origin"
    findings.rows(_FILE, entries.filter(~has_account), "site", message, "Name the facility that answers for it.")


def _with_known_site(rows: pl.DataFrame, column: str, sites: list[str], findings: Findings) -> pl.DataFrame:
    """The rows whose `column` is blank or one of the sites. The others are reported."""
    is_known = pl.col(column).is_in(sites).fill_null(True)
    unknown = rows.filter(~is_known).select("row", name=column)
    otherwise = "Correct the name, or adopt a plan whose sites include it."
    listed_names = unknown["name"].head(ROWS_LISTED)
    remedies = {name: suggestion(name, sites, otherwise) for name in listed_names}
    remedy = pl.col("name").replace_strict(remedies, default=otherwise, return_dtype=pl.String)
    findings.rows(_FILE, unknown.with_columns(remedy=remedy), column, "unknown site '{name}'", "{remedy}")
    return rows.filter(is_known)


def _note_unplanned_names(shipments: pl.DataFrame, tables: Frames, findings: Findings) -> None:
    """Goods can really go by a mode, or be a product, that the plan never considered. It may also be a slip."""
    for column in ("mode", "product"):
        planned: set[str | None] = set()
        for table in tables.values():
            if column in table:
                planned.update(table[column].drop_nulls().unique())
        if not planned:
            planned = {None}
        unplanned = set(shipments[column].unique()) - planned
        if unplanned:
            names = sorted(f"'{name}'" if name else "(blank)" for name in unplanned)
            findings.note(f"The plan has no {column} {listing(names)}, so plan_vs_actual lists those shipments apart.")
