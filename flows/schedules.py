"""Schedules, kept as Prefect deployments so that they outlast any process."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from greenlane.flows.alerts import trigger
from greenlane.flows.server import connected
from greenlane.flows.timing import Timing, describe
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import refuse, suggestion

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas.responses import DeploymentResponse

TAG = "greenlane"


@contextmanager
def _client() -> Iterator["SyncPrefectClient"]:
    with connected():
        from prefect import get_client

        with get_client(sync_client=True) as client:
            yield client


def ours(client: "SyncPrefectClient") -> list["DeploymentResponse"]:
    """Every deployment that `serve` runs."""
    from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterTags

    tagged = DeploymentFilter(tags=DeploymentFilterTags(all_=[TAG]))
    found: list[DeploymentResponse] = []
    while page := client.read_deployments(deployment_filter=tagged, offset=len(found), limit=200):
        found += page
        if len(page) < 200:
            break
    return found


def _schedules(client: "SyncPrefectClient") -> dict[str, "DeploymentResponse"]:
    return {deployment.name: deployment for deployment in ours(client) if "schedule" in deployment.parameters}


def deploy(flow_name: str, name: str, parameters: dict[str, Any], **timing: Any) -> None:
    from prefect.types.entrypoint import EntrypointType

    from greenlane.flows import deployed

    flow = getattr(deployed, flow_name)
    flow.to_deployment(
        name, parameters=parameters, tags=[TAG], entrypoint_type=EntrypointType.MODULE_PATH, _sync=True, **timing
    ).apply(_sync=True)


def add_schedule(name: str, instance: str, settings: Overrides, timing: Timing, warehouse: Path) -> None:
    from greenlane.tasks.locate import find_subject

    if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,63}", name):
        raise refuse(f"'{name}' cannot name a schedule", "Use up to 64 letters, digits, dashes and underscores.")
    subject = find_subject(instance, warehouse, settings)
    subject.instance(settings)
    # `serve` may run in another folder. Links are kept, so that repointing one changes the source.
    source = str(Path(instance).expanduser().absolute()) if Path(instance).expanduser().exists() else instance
    parameters = {"schedule": name, "instance": source, "warehouse": str(warehouse), "settings": flatten(settings)}
    with _client() as client:
        from prefect.schedules import Cron, Interval

        if name in _schedules(client):
            raise refuse(f"there is already a schedule '{name}'", f"Remove it first: greenlane schedule remove {name}")
        zone = timing.timezone
        when: dict[str, Any] = {"triggers": [trigger(warehouse, subject.source.name)]} if timing.on_alert else {}
        if timing.cron:
            when["schedule"] = Cron(timing.cron, timezone=zone)
        elif timing.every:
            when["schedule"] = Interval(timing.interval(), timezone=zone)
        deploy("replan", name, parameters | {"ledger": timing.on_alert}, **when)


def list_schedules() -> list[dict[str, Any]]:
    with _client() as client:
        deployments = _schedules(client)
    return [
        {
            "name": name,
            "when": "; ".join(
                [describe(entry.schedule) for entry in deployment.schedules]
                + ["on a quota alert"] * bool(deployment.parameters.get("ledger"))
            ),
            "paused": deployment.paused,
        }
        | {key: deployment.parameters.get(key) for key in ("instance", "settings", "warehouse")}
        for name, deployment in sorted(deployments.items())
    ]


def remove_schedule(name: str) -> None:
    with _client() as client:
        known = _schedules(client)
        if name not in known:
            raise refuse(
                f"there is no schedule '{name}'", suggestion(name, known, "`greenlane schedule list` shows them.")
            )
        # Prefect would leave the schedule's trigger behind.
        client.delete_resource_owned_automations(f"prefect.deployment.{known[name].id}")
        client.delete_deployment(known[name].id)
