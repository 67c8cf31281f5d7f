"""The `ledger` commands that only read."""

import re
from pathlib import Path
from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.ledger import Keys
from greenlane.cli.terminal import ERROR, display, print_json, say_notes
from greenlane.schemas.problems import InputError, refuse


def status(
    notify: Annotated[bool, typer.Option("--notify", help="Send the event again for accounts in trouble.")] = False,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Show the carbon accounts of the plan in force: planned, actual and remaining."""
    from greenlane.cli.frames import frame_table
    from greenlane.flows.alerts import announce
    from greenlane.tasks.ledger.quota import in_force, read_accounts, worded
    from greenlane.warehouse.connection import locate, reading
    from greenlane.warehouse.ledger.appending import sound_chain

    with reading(locate(warehouse)) as connection:
        sound_chain(connection)
        accounts = in_force(read_accounts(connection))
    troubled = accounts.filter(accounts["standing"] != "within")
    if as_json:
        print_json(accounts.to_dicts())
    elif accounts.is_empty():
        print("No plan has been adopted.")
    else:
        shown = ("account", "quota", "planned", "emitted", "bought", "sold", "remaining", "projected", "standing")
        title = f"Run {accounts['run_id'][0]} of {accounts['instance'][0]} is in force."
        display([title, frame_table(accounts.select(shown)), *worded(troubled)])
    if notify and troubled.height:
        announce(troubled, locate(warehouse))


def verify(
    head: Annotated[str | None, typer.Option(metavar="HASH", help="A head hash that was kept elsewhere.")] = None,
    keys: Keys = None,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Check every hash and signature, and name the first bad block."""
    from greenlane.warehouse.connection import exists, locate, reading
    from greenlane.warehouse.ledger.chain import Chain, first_fault, read_chain

    if head is not None and not re.fullmatch(r"[0-9a-f]{64}", head := head.strip().lower()):
        raise refuse("a head hash is 64 hexadecimal digits", "Give all of it, as `record` or `verify` printed it.")
    if exists(path := locate(warehouse)):
        with reading(path) as connection:
            chain = read_chain(connection)
            fault = first_fault(connection, chain, head)
    else:
        say_notes([f"There is no warehouse at {path}."])
        chain = Chain()
        fault = chain.missing_head(head)
    say_notes(_foreign_keys(chain.members, keys))
    figures = {"blocks": len(chain.hashes), "entries": chain.entries.height, "head": chain.head}
    if as_json:
        print_json({"ok": False, "bad_block": fault.block, "reason": str(fault)} if fault else {"ok": True} | figures)
    elif fault:
        print(f"The ledger has been altered: {fault}.")
    else:
        print("The ledger is sound. Blocks: {blocks:,}. Entries: {entries:,}.\nHead: {head}".format(**figures))
    if fault:
        raise typer.Exit(ERROR)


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
    shown = found.select(column.name for column in found if column.null_count() < found.height)
    dates = found["date"].dt.strftime("%F %T").str.strip_suffix(" 00:00:00")
    whole, own = (number(float(found[name].sum())) for name in ("emissions", "attributed"))
    total = f"These shipments emitted {whole}, of which {own} is attributed to {customer}."
    display([frame_table(shown.with_columns(dates), exact=["entry"]), total])


def _foreign_keys(members: dict[str, str], keys: Path | None) -> list[str]:
    """A chain that was rebuilt from its first block is consistent, but holds keys that its members never had."""
    from greenlane.warehouse.ledger.keys import key_folder, load_key, public_key

    notes = []
    for member, held in members.items():
        try:
            if public_key(load_key(key_folder(keys), member)) != held:
                notes.append(
                    f"The key for '{member}' in {key_folder(keys)} is not the one on this ledger. Give --head."
                )
        except InputError:
            continue
    return notes
