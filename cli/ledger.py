"""The `ledger` commands that write."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import print_json, say, say_notes, tell
from greenlane.schemas.problems import Findings, GreenlaneError

if TYPE_CHECKING:
    from greenlane.flows.ledger import Receipt, Signer
    from greenlane.schemas.input import Input

Name = Annotated[str, typer.Argument(metavar="NAME", help="The member's name.")]
Member = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The member who signs; needed if the folder holds the keys of several."),
]
Keys = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER", help="The folder of private keys; by default GREENLANE_KEYS, or else ~/.greenlane/keys."
    ),
]
NoEvent = Annotated[bool, typer.Option("--direct", help="Record alerts, but send no event to Prefect.")]


def key(name: Name, keys: Keys = None) -> None:
    """Print a member's public key, making its private key if there is none."""
    from greenlane.warehouse.ledger.keys import ensure_key, key_folder, public_key

    private_key = ensure_key(key_folder(keys), name)
    print(public_key(private_key))


def join(
    name: Name,
    public_key: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="Its public key, from `ledger key`. By default a key is made here."),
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
    tell(f"Admitted {name}.{where}\nHead: {receipt.head}")


def adopt(
    run: Annotated[str, typer.Argument(metavar="[RUN]", help="A run id, or latest.")] = "latest",
    first_day: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first day that the quotas cover.")
    ] = None,
    last_day: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day that they cover.")] = None,
    member: Member = None,
    keys: Keys = None,
    direct: NoEvent = False,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Put a plan in force, so that what happens is measured against it."""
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
    direct: NoEvent = False,
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Append what really happened, and check every quota."""
    from greenlane.flows import ledger

    reading = _input_settings(options.pairs(settings))
    signer = _signer(warehouse, keys, member)
    receipt = ledger.record(file, signer, reading)
    counts = {"added": receipt.added, "already_recorded": receipt.already_recorded}
    done = f"Entries: {receipt.added:,} added, {receipt.already_recorded:,} already recorded."
    _conclude(receipt, done, counts, signer, direct=direct, as_json=as_json)


def _input_settings(overrides: dict[str, str]) -> "Input":
    """How to read a file of entries. Any other setting is refused."""
    from greenlane.schemas.overrides import build_settings

    findings = Findings()
    for_input = {name: value for name, value in overrides.items() if name.startswith("input.")}
    settings = build_settings({}, for_input, findings)
    for name in overrides:
        if name not in for_input:
            findings.setting(name, "only input settings apply to a file of entries", "Remove it.")
    findings.raise_any()
    return settings.input


def _signer(warehouse: Path | None, keys: Path | None, member: str | None) -> "Signer":
    from greenlane.flows.ledger import Signer
    from greenlane.warehouse.connection import locate
    from greenlane.warehouse.ledger.keys import key_folder

    return Signer(locate(warehouse), key_folder(keys), member)


def _conclude(
    receipt: "Receipt", done: str, counts: dict[str, int], signer: "Signer", *, direct: bool, as_json: bool
) -> None:
    """Send an event for any new alert, and print what was `done`, or its `counts` as JSON."""
    from greenlane.flows.alerts import announce
    from greenlane.tasks.ledger.quota import ALERT, worded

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
        print_json({**counts, "blocks": receipt.blocks, "head": receipt.head, "alerts": alerts, "event_sent": sent})
    else:
        lines = [done, *worded(receipt.alerts), f"Head: {receipt.head}"]
        tell("\n".join(lines))


COMMANDS: options.Commands = {"join": join, "key": key, "adopt": adopt, "record": record}
