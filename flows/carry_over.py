"""Brings the schedules that an earlier release kept in the user's Prefect database into Greenlane's own.

That database is only read, and directly: a server started on it would migrate it.
"""

import json
import logging
import sqlite3
from contextlib import closing
from pathlib import Path
from uuid import UUID

from filelock import FileLock
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.settings import get_current_settings

from greenlane.flows.alerts import EVENT, trigger_for
from greenlane.flows.deployments import Deployments
from greenlane.flows.home import own_home

log = logging.getLogger("greenlane")


def carry_over(deployments: Deployments) -> None:
    """Copy the schedules once, so that one which is removed afterwards stays removed."""
    done = own_home() / "carried-over"
    with FileLock(done.with_suffix(".lock")):
        if done.exists():
            return
        if database := _earlier_database():
            try:
                _copy_schedules(database, deployments)
            except sqlite3.Error as error:
                log.warning("Any schedules in %s could not be carried over (%s).", database, error)
                return
        done.touch()


def _earlier_database() -> Path | None:
    """The database of the user's own Prefect, on which an earlier release ran its servers."""
    secret = get_current_settings().server.database.connection_url
    url = secret.get_secret_value() if secret else ""
    driver, _, file = url.partition(":///")
    if not driver.startswith("sqlite"):
        log.warning(
            "Greenlane's own server no longer uses your Prefect database. If that holds schedules, "
            "run `prefect server start` and set PREFECT_API_URL to it."
        )
        return None
    database = Path(file.partition("?")[0]).absolute()
    return database if database.exists() else None


def _copy_schedules(database: Path, deployments: Deployments) -> None:
    # Even a read-only connection leaves files beside the database, unless it is told that nobody writes.
    in_use = database.with_name(f"{database.name}-wal").exists()
    access = "mode=ro" if in_use else "immutable=1"
    address = f"{database.as_uri()}?{access}"
    with closing(sqlite3.connect(address, uri=True)) as connection:
        found = connection.execute(
            "SELECT id, name, parameters, paused FROM deployment"
            " WHERE entrypoint = 'greenlane.flows.deployed.replan' AND work_queue_id IS NULL"
        ).fetchall()
        known = deployments.schedules()
        for deployment_id, name, parameters, paused in found:
            if name in known:
                continue
            ledgers = _watched_ledgers(connection, deployment_id)
            deployments.create(
                "replan",
                name,
                json.loads(parameters),
                paused=bool(paused),
                schedules=_times(connection, deployment_id),
                triggers=[trigger_for(ledger) for ledger in ledgers],
            )
            log.info("The schedule %s was carried over from %s.", name, database)


def _times(connection: sqlite3.Connection, deployment_id: str) -> list[DeploymentScheduleCreate]:
    query = "SELECT schedule, active FROM deployment_schedule WHERE deployment_id = ?"
    return [
        DeploymentScheduleCreate(schedule=json.loads(schedule), active=bool(active))
        for schedule, active in connection.execute(query, [deployment_id])
    ]


def _watched_ledgers(connection: sqlite3.Connection, deployment_id: str) -> list[str]:
    """The resource ids of the ledgers whose alerts fire a deployment."""
    query = 'SELECT "trigger" FROM automation WHERE enabled AND instr(actions, ?)'
    with_dashes = str(UUID(deployment_id))
    ledgers = []
    for (text,) in connection.execute(query, [with_dashes]):
        trigger = json.loads(text)
        if trigger.get("expect") == [EVENT]:
            ledgers.append(trigger["match"]["prefect.resource.id"])
    return ledgers
