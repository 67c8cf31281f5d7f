"""Schedules, kept as Prefect deployments so that they outlast any process."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from greenlane.flows.alerts import trigger
from greenlane.flows.home import own_home, usual_home
from greenlane.flows.server import Server, connected
from greenlane.flows.timing import Timing, describe
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import refuse, suggestion

if TYPE_CHECKING:
    from prefect.client.schemas.responses import DeploymentResponse

    from greenlane.flows.deployments import Deployments

log = logging.getLogger("greenlane")


@contextmanager
def deployments_on(server: Server, warehouse: Path | None = None) -> Iterator["Deployments"]:
    """This user's deployments on the server in use, with those of an earlier release carried over."""
    from prefect import get_client

    from greenlane.flows.carry_over import carry_over
    from greenlane.flows.deployments import Deployments

    if (home := own_home()) != usual_home():
        log.warning(
            "%s cannot be written, so schedules depend on %s, which the system may empty. "
            "Set PREFECT_HOME to a folder that lasts.",
            usual_home(),
            home,
        )
    with get_client(sync_client=True) as client:
        deployments = Deployments(client, warehouse)
        if server.is_own:
            carry_over(deployments)
        yield deployments


def add_schedule(
    name: str,
    instance: str,
    settings: Overrides,
    timing: Timing,
    warehouse: Path,
    *,
    pool: str | None = None,
    advance_horizon: bool = False,
) -> None:
    """Check the source and deploy the schedule: in the work pool `pool`, or else in the one that `serve` works for."""
    from greenlane.tasks.locate import find_request
    from greenlane.tasks.period_dates import period_containing

    if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,63}", name):
        raise refuse(f"'{name}' cannot name a schedule", "Use up to 64 letters, digits, dashes and underscores.")
    request = find_request(instance, warehouse, settings)
    request.instance(settings)
    if advance_horizon:
        if "horizon.start" in flatten(settings):
            raise refuse("--advance-horizon sets horizon.start itself", "Leave out one of the two.")
        period_containing(request.source.snapshot, date.today())
    # The run may start in another folder. Links are kept, so that repointing one changes the source.
    path = Path(instance).expanduser()
    parameters = {
        "schedule": name,
        "instance": str(path.absolute()) if path.exists() else instance,
        "warehouse": str(warehouse),
        "settings": flatten(settings),
        "ledger": timing.on_alert,
        "advance_horizon": advance_horizon,
        "timezone": timing.timezone,
    }
    with connected() as server, deployments_on(server, warehouse) as deployments:
        if name in deployments.schedules():
            raise refuse(f"there is already a schedule '{name}'", f"Remove it first: greenlane schedule remove {name}")
        triggers = [trigger(warehouse, request.source.name)] if timing.on_alert else []
        deployments.create("replan", name, parameters, pool, schedules=timing.schedules(), triggers=triggers)


def list_schedules() -> list[dict[str, Any]]:
    """This user's schedules, in the order of their names."""
    with connected() as server, deployments_on(server) as deployments:
        schedules = deployments.schedules()
    return [
        {
            "name": name,
            "when": _when(deployment),
            "paused": deployment.paused,
            "instance": deployment.parameters.get("instance"),
            "settings": deployment.parameters.get("settings"),
            "warehouse": deployment.parameters.get("warehouse"),
            "pool": deployment.work_pool_name,
        }
        for name, deployment in sorted(schedules.items())
    ]


def remove_schedule(name: str) -> None:
    """End a schedule. Its runs stay in the warehouse."""
    with connected() as server, deployments_on(server) as deployments:
        deployments.delete(_named(deployments, name))


def accept_held_input(name: str) -> str:
    """Ask for a firing that may plan with the input that was held back. Returns the held run's id."""
    from greenlane.flows.replanning import held_run

    with connected() as server, deployments_on(server) as deployments:
        deployment = _named(deployments, name)
        held = held_run(Path(deployment.parameters["warehouse"]), name)
        if held is None:
            raise refuse(f"the schedule '{name}' has held nothing back", "There is nothing to accept.")
        deployments.client.create_flow_run_from_deployment(deployment.id, parameters={"accepted": held.instance_hash})
    return held.run_id


def _named(deployments: "Deployments", name: str) -> "DeploymentResponse":
    known = deployments.schedules()
    if name not in known:
        remedy = suggestion(name, known, "`greenlane schedule list` shows yours.")
        raise refuse(f"there is no schedule '{name}'", remedy)
    return known[name]


def _when(deployment: "DeploymentResponse") -> str:
    times = [describe(entry.schedule) for entry in deployment.schedules]
    if deployment.parameters.get("ledger"):
        times.append("on a quota alert")
    return "; ".join(times)
