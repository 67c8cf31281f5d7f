"""The `ledger` commands."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from greenlane.cli import options
from greenlane.cli.terminal import ERROR, display, print_json, say, say_notes
from greenlane.schemas.problems import GreenlaneError, InputError, refuse

if TYPE_CHECKING:
    import polars as pl

    from greenlane.flows.ledger import Receipt, Signer

Name = Annotated[str, typer.Argument(metavar="NAME", help="The member's name.")]
Member = Annotated[
    str | None, typer.Option(metavar="NAME", help="The member who signs; needed if several have a key at hand.")
]
Keys = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="The private keys; else GREENLANE_KEYS, else ~/.greenlane/keys.")
]
Quiet = Annotated[bool, typer.Option("--direct", help="Record alerts, but send no event to Prefect.")]


def key(name: Name, keys: Keys = None) -> None:
    """Print a member's public key, making its private key if there is none."""
    from greenlane.warehouse.ledger.keys import ensure_key, key_folder, public_key

    print(public_key(ensure_key(key_folder(keys), name)))


def join(
    name: Name,
    public_key: Annotated[
        str | None, typer.Option(metavar="HEX", help="Its key, from `ledger key`; else one is made here.")
    ] = None,
    member: Member = None,
    keys: Keys = None,
    warehouse: options.Warehouse = None,
) -> None:
    """Admit a member. The first one starts the ledger; a member signs for each one after it."""
    from greenlane.flows import ledger
    from greenlane.warehouse.ledger.keys import key_file

    signer = _signer(warehouse, keys, member)
    receipt = ledger.join(name, signer, public_key)
    where = "" if public_key else f" Its private key is {key_file(signer.keys, name)}; keep a backup."
    print(f"Admitted {name}.{where}\nHead: {receipt.head}")


def adopt(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run id, or latest.")] = "latest",
    first_day: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The quotas' first day.")] = None,
    last_day: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Their last day.")] = None,
    member: Member = None,
    keys: Keys = None,
    direct: Quiet = False,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Put a plan in force, with the hashes of its inputs and results."""
    from greenlane.flows import ledger

    signer = _signer(warehouse, keys, member)
    receipt = ledger.adopt(run, signer, first_day, last_day)
    _conclude(receipt, "The plan is in force.", {}, signer, direct=direct, as_json=as_json)


def record(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of shipments, emissions and trades.")],
    member: Member = None,
    keys: Keys = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="input.KEY=VALUE", help="Say how the file is to be read.")
    ] = None,
    direct: Quiet = False,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Append what really happened, and check every quota."""
    from greenlane.flows import ledger
    from greenlane.schemas.overrides import build_settings
    from greenlane.schemas.problems import Findings

    findings, given = Findings(), options.pairs(settings)
    reading = build_settings({}, {name: given[name] for name in given if name.startswith("input.")}, findings).input
    for name in given:
        if not name.startswith("input."):
            findings.setting(name, "only input settings apply to a file of entries", "Remove it.")
    findings.raise_any()
    signer = _signer(warehouse, keys, member)
    receipt = ledger.record(file, signer, reading)
    counts = {"added": receipt.added, "already_recorded": receipt.already_recorded}
    done = f"Entries: {receipt.added:,} added, {receipt.already_recorded:,} already recorded."
    _conclude(receipt, done, counts, signer, direct=direct, as_json=as_json)


def status(
    notify: Annotated[bool, typer.Option("--notify", help="Send the event again for accounts in trouble.")] = False,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Show the carbon accounts of the plan in force: planned, actual and remaining."""
    from greenlane.cli.frames import frame_table
    from greenlane.flows.alerts import announce
    from greenlane.tasks.ledger.quota import in_force, read_accounts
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
        display([title, frame_table(accounts.select(shown)), *_worded(troubled)])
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
        fault = chain.short_of(head)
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


def _signer(warehouse: Path | None, keys: Path | None, member: str | None) -> "Signer":
    from greenlane.flows.ledger import Signer
    from greenlane.warehouse.connection import locate
    from greenlane.warehouse.ledger.keys import key_folder

    return Signer(locate(warehouse), key_folder(keys), member)


def _conclude(
    receipt: "Receipt", done: str, counts: dict[str, Any], signer: "Signer", *, direct: bool, as_json: bool
) -> None:
    from greenlane.flows.alerts import announce
    from greenlane.tasks.ledger.quota import ALERT

    say_notes(receipt.notes)
    sent = False
    if receipt.alerts.height and not direct:
        try:
            announce(receipt.alerts, signer.warehouse)
            sent = True
        except GreenlaneError as error:
            say(f"{error} The alert is on the ledger; `greenlane ledger status --notify` sends its event.", "yellow")
    if as_json:
        alerts = receipt.alerts.select(ALERT).to_dicts()
        print_json(counts | {"blocks": receipt.blocks, "head": receipt.head, "alerts": alerts, "event_sent": sent})
    else:
        print(done, *_worded(receipt.alerts), f"Head: {receipt.head}", sep="\n")


def _worded(alerts: "pl.DataFrame") -> list[str]:
    from greenlane.tasks.wording import number

    return [
        f"Alert: {alert['account']} {'has passed' if alert['standing'] == 'breach' else 'is on course to pass'} "
        f"its quota by {number(alert['excess'])}."
        + f" Proposed: buy {number(alert['purchase'])} credits for {number(alert['purchase_cost'])}."
        * (alert["purchase"] > 0)
        + f" No purchase is allowed for {number(alert['uncovered'])} of it." * (alert["uncovered"] > 0)
        for alert in alerts.iter_rows(named=True)
    ]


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
