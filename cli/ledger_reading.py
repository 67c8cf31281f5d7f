"""The `ledger` commands that only read."""

import re
from pathlib import Path
from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.ledger import Keys
from greenlane.cli.terminal import ERROR, display, print_json, say_notes, tell
from greenlane.schemas.problems import InputError, refuse

_STATUS_COLUMNS = ("account", "quota", "planned", "emitted", "bought", "sold", "remaining", "projected", "standing")


def status(
    notify: Annotated[
        bool,
        typer.Option(
            "--notify", help="Send the alert to Prefect again, for accounts that are over quota or on course to be."
        ),
    ] = False,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Show the carbon accounts of the plan in force: planned, actual and remaining."""
    from greenlane.cli.frames import frame_table
    from greenlane.flows.alerts import announce
    from greenlane.tasks.ledger.quota import in_force, read_accounts, worded
    from greenlane.warehouse.connection import locate, reading
    from greenlane.warehouse.ledger.appending import sound_chain

    path = locate(warehouse)
    with reading(path) as connection:
        sound_chain(connection)
        accounts = in_force(read_accounts(connection))
    troubled = accounts.filter(accounts["standing"] != "within")
    if as_json:
        print_json(accounts.to_dicts())
    elif accounts.is_empty():
        print("No plan has been adopted. `greenlane ledger adopt` puts one in force.")
    else:
        title = f"Run {accounts['run_id'][0]} of {accounts['instance'][0]} is in force."
        shown = frame_table(accounts.select(_STATUS_COLUMNS))
        display([title, shown, *worded(troubled)])
    if notify and troubled.height:
        announce(troubled, path)


def verify(
    head: Annotated[
        str | None,
        typer.Option(metavar="HASH", help="A head hash that you kept elsewhere. The ledger must still contain it."),
    ] = None,
    keys: Keys = None,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Check every hash and signature, and name the first bad block."""
    from greenlane.warehouse.connection import exists, locate, reading
    from greenlane.warehouse.ledger.chain import Chain, first_fault, read_chain

    if head is not None:
        head = _checked_hash(head)
    path = locate(warehouse)
    if exists(path):
        with reading(path) as connection:
            chain = read_chain(connection)
            fault = first_fault(connection, chain, head)
    else:
        say_notes([f"There is no warehouse at {path}."])
        chain = Chain()
        fault = chain.missing_head(head)
    say_notes(_mismatched_keys(chain.members, keys))

    if fault:
        if as_json:
            print_json({"ok": False, "bad_block": fault.block, "reason": str(fault)})
        else:
            tell(f"The ledger has been altered: {fault}.")
        raise typer.Exit(ERROR)
    blocks = len(chain.hashes)
    entries = chain.entries.height
    if as_json:
        print_json({"ok": True, "blocks": blocks, "entries": entries, "head": chain.head})
    else:
        tell(f"The ledger is sound. Blocks: {blocks:,}. Entries: {entries:,}.\nHead: {chain.head}")


def _checked_hash(text: str) -> str:
    digest = text.strip().lower()
    if not re.fullmatch(r"[0-9a-f]{64}", digest):
        raise refuse("a head hash is 64 hexadecimal digits", "Give all of it, as `record` or `verify` printed it.")
    return digest


def trace(
    customer: Annotated[str, typer.Argument(metavar="CUSTOMER", help="The customer, or any other site.")],
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Show the recorded shipments upstream of a customer, with their emissions."""
    from greenlane.cli.frames import frame_table
    from greenlane.tasks.ledger.upstream import upstream
    from greenlane.tasks.wording import number
    from greenlane.warehouse.connection import locate, reading
    from greenlane.warehouse.ledger.appending import sound_chain

    with reading(locate(warehouse)) as connection:
        sound_chain(connection)
        found = upstream(connection, customer)
    if as_json:
        print_json(found.to_dicts())
        return
    filled_columns = [column.name for column in found if column.null_count() < found.height]
    dates = found["date"].dt.strftime("%F %T").str.strip_suffix(" 00:00:00")
    shown = frame_table(found.select(filled_columns).with_columns(dates), exact=["entry"])
    shown.key_columns = 2
    emitted = number(float(found["emissions"].sum()))
    attributed = number(float(found["attributed"].sum()))
    display([shown, f"These shipments emitted {emitted}, of which {attributed} is attributed to {customer}."])


def _mismatched_keys(members: dict[str, str], keys: Path | None) -> list[str]:
    """A chain that was rebuilt from its first block is consistent, but holds keys that its members never had."""
    from greenlane.warehouse.ledger.keys import key_folder, load_key, public_key

    folder = key_folder(keys)
    notes = []
    for member, on_ledger in members.items():
        try:
            private_key = load_key(folder, member)
        except InputError:
            continue
        if public_key(private_key) != on_ledger:
            notes.append(f"The key for '{member}' in {folder} is not the one on this ledger. Give --head.")
    return notes


COMMANDS: options.Commands = {"status": status, "verify": verify, "trace": trace}
