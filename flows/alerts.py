"""The Prefect event that announces a ledger's alerts, and the trigger that listens for it."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

from greenlane.flows.server import connected, load_prefect, running_server
from greenlane.schemas.problems import GreenlaneError

if TYPE_CHECKING:
    import polars as pl
    from prefect.events import DeploymentEventTrigger

EVENT = "greenlane.ledger.quota-alert"
# Prefect limits the size of an event; the ledger has every alert.
_MOST_ALERTS = 100


def _resource_id(warehouse: Path, instance: str) -> str:
    # Hashed, because a trigger reads * and ! in a name as patterns.
    digest = hashlib.sha256(f"{warehouse}\n{instance}".encode()).hexdigest()
    return f"greenlane.ledger.{digest[:32]}"


def trigger(warehouse: Path, instance: str) -> "DeploymentEventTrigger":
    """The trigger that fires on the alerts of one instance's ledger."""
    return trigger_for(_resource_id(warehouse, instance))


def trigger_for(resource_id: str) -> "DeploymentEventTrigger":
    """The trigger that fires on the alerts of the ledger that Prefect knows by this id."""
    from prefect.events import DeploymentEventTrigger

    return DeploymentEventTrigger.model_validate({"expect": [EVENT], "match": {"prefect.resource.id": resource_id}})


def _event(alerts: "pl.DataFrame", instance: str, warehouse: Path) -> dict[str, object]:
    largest = alerts.sort("excess", descending=True).head(_MOST_ALERTS)
    resource = {
        "prefect.resource.id": _resource_id(warehouse, instance),
        "prefect.resource.name": f"Ledger of {instance}",
        "greenlane.instance": instance,
        "greenlane.warehouse": str(warehouse),
    }
    return {"event": EVENT, "resource": resource, "payload": {"alerts": largest.to_dicts()}}


def announce(alerts: "pl.DataFrame", warehouse: Path) -> None:
    """Send one event for each instance. Raises `GreenlaneError` unless a lasting server has taken them."""
    load_prefect()
    import httpx
    from prefect import get_client
    from prefect.events import Event

    if not running_server():
        raise GreenlaneError("No Prefect server is running; `greenlane serve` keeps one.")
    events = []
    for (instance,), its_alerts in alerts.group_by("instance"):
        events.append(_event(its_alerts, instance, warehouse))
    # Posted, not handed to `emit_event`, which could not say whether they arrived.
    with connected(), get_client(sync_client=True) as client:
        try:
            body = [Event.model_validate(event).model_dump(mode="json") for event in events]
            client.request("POST", "/events", json=body).raise_for_status()
        except httpx.HTTPError as error:
            raise GreenlaneError(f"The Prefect server did not take the event ({error}).") from None
