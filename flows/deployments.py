"""Greenlane's deployments on a server: which are this user's, and the work pools in which they run.

Import it only after `server.load_prefect`, which turns analytics off.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, TypeVar
from uuid import UUID

import httpx
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate, WorkPoolCreate
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from prefect.flows import load_flow_from_entrypoint
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from greenlane.flows.home import is_users_own, own_pool
from greenlane.schemas.problems import refuse, suggestion

T = TypeVar("T")
FlowName = Literal["replan", "sweep"]
TAG = "greenlane"


def every_page(read: Callable[[int], Sequence[T]]) -> list[T]:
    """All that `read(offset)` finds, since a server gives only some rows at a time."""
    found: list[T] = []
    while page := read(len(found)):
        found += page
    return found


def find_runs(client: SyncPrefectClient, conditions: Mapping[str, object]) -> list[FlowRun]:
    """Every flow run that meets the conditions of a `FlowRunFilter`, the earliest due first."""
    wanted = FlowRunFilter.model_validate(conditions)
    order = FlowRunSort.EXPECTED_START_TIME_ASC
    return every_page(lambda offset: client.read_flow_runs(flow_run_filter=wanted, sort=order, offset=offset))


class Deployments:
    """One user's view of a server, which colleagues and other flows may share.

    Each deployment is tagged with the name of its owner's work pool. Unless the owner names another pool it also runs
    there, in a work queue of its own that lets one run through at a time.
    """

    def __init__(self, client: SyncPrefectClient, warehouse: Path | None = None) -> None:
        self.client = client
        self.pool = own_pool()
        self._warehouse = warehouse

    def of_anyone(self, flow_name: FlowName) -> list[DeploymentResponse]:
        """The deployments of one of Greenlane's flows. A user's own flow of that name has another entry point."""
        named = FlowFilter.model_validate({"name": {"any_": [flow_name]}})
        found = every_page(lambda offset: self.client.read_deployments(flow_filter=named, offset=offset))
        return [entry for entry in found if entry.entrypoint == _entry_point(flow_name)]

    def own(self, flow_name: FlowName) -> list[DeploymentResponse]:
        """This user's deployments of a flow."""
        return [entry for entry in self.of_anyone(flow_name) if self.is_own(entry)]

    def schedules(self) -> dict[str, DeploymentResponse]:
        """This user's schedules, by name."""
        return {entry.parameters.get("schedule", entry.name): entry for entry in self.own("replan")}

    def is_own(self, deployment: DeploymentResponse) -> bool:
        """One that an earlier release made has no pool and no owner's tag, so its warehouse has to tell."""
        if deployment.work_pool_name:
            return self.pool in (deployment.work_pool_name, *deployment.tags)
        if not (stored_in := deployment.parameters.get("warehouse")):
            return False
        warehouse = Path(stored_in)
        if warehouse == self._warehouse:
            return True
        nearest = warehouse if os.path.exists(warehouse) else warehouse.parent  # noqa: PTH110  (never raises)
        return os.name == "posix" and os.path.exists(nearest) and is_users_own(nearest)  # noqa: PTH110

    def create(
        self, flow_name: FlowName, name: str, parameters: Mapping[str, object], pool: str | None = None, **options: Any
    ) -> str:
        """Deploy a flow for this user, with the `options` of `RunnerDeployment.from_flow`. Returns the name it got."""
        name = self._free_name(flow_name, name)
        if pool is None or pool == self.pool:
            self.ensure_pool()
            queue = self._ensure_queue(flow_name, name)
            options |= {"work_pool_name": self.pool, "work_queue_name": queue}
        else:
            self._check_pool(pool)
            # The queues of that pool are not ours to change, so the deployment carries the limit itself.
            options |= {"work_pool_name": pool, "concurrency_limit": 1}
        RunnerDeployment.from_flow(
            load_flow_from_entrypoint(_entry_point(flow_name)),
            name,
            parameters=dict(parameters),
            tags=[TAG, self.pool],
            entrypoint_type=EntrypointType.MODULE_PATH,
            **options,
        ).apply()
        return name

    def adopt(self, flow_name: FlowName, deployment: DeploymentResponse) -> None:
        """Move a deployment that an earlier release made into this user's pool, with the runs that await it."""
        self.ensure_pool()
        waiting = find_runs(self.client, due_runs_of(deployment.id))
        flow: Flow[..., object] = load_flow_from_entrypoint(_entry_point(flow_name))
        update = DeploymentUpdate(
            tags=[*deployment.tags, self.pool],
            work_pool_name=self.pool,
            work_queue_name=self._ensure_queue(flow_name, deployment.name),
            parameter_openapi_schema=flow.parameters.model_dump_for_openapi(),
        )
        self.client.update_deployment(deployment.id, update)
        # A run cannot change its queue, so it is asked for again. One firing of a schedule serves for all.
        to_repeat = waiting[-1:] if flow_name == "replan" else waiting
        for run in to_repeat:
            self.client.create_flow_run_from_deployment(deployment.id, parameters=run.parameters)
        for run in waiting:
            with suppress(ObjectNotFound):
                self.client.set_flow_run_state(run.id, Cancelled(name="Skipped", message="Moved to a work pool."))

    def delete(self, deployment: DeploymentResponse) -> None:
        """Delete a schedule, with the trigger and the work queue that Prefect would leave behind."""
        self.client.delete_resource_owned_automations(f"prefect.deployment.{deployment.id}")
        self.client.delete_deployment(deployment.id)
        queue = _queue_name("replan", deployment.name)
        if deployment.work_pool_name == self.pool and deployment.work_queue_name == queue:
            route = {"work_pool_name": self.pool, "name": queue}
            self.client.request("DELETE", "/work_pools/{work_pool_name}/queues/{name}", path_params=route)

    def ensure_pool(self) -> None:
        """Create this user's work pool, unless the server has it."""
        with suppress(ObjectAlreadyExists):
            self.client.create_work_pool(
                WorkPoolCreate(
                    name=self.pool,
                    type=ProcessWorker.type,
                    description="The schedules and triggered sweeps that one `greenlane serve` carries out.",
                    base_job_template=ProcessWorker.get_default_base_job_template(),
                )
            )

    def _ensure_queue(self, flow_name: FlowName, name: str) -> str:
        queue = _queue_name(flow_name, name)
        try:
            # Prefect's synchronous client has no methods for work queues.
            self.client.request(
                "POST",
                "/work_pools/{work_pool_name}/queues",
                path_params={"work_pool_name": self.pool},
                json={"name": queue, "concurrency_limit": 1},
            )
        except httpx.HTTPStatusError as error:
            if error.response.status_code != httpx.codes.CONFLICT:
                raise
        return queue

    def _check_pool(self, pool: str) -> None:
        pools = every_page(lambda offset: self.client.read_work_pools(offset=offset))
        known = [entry.name for entry in pools]
        if pool not in known:
            remedy = suggestion(pool, known, f"Create it first: prefect work-pool create {pool} --type process")
            raise refuse(f"the Prefect server has no work pool '{pool}'", remedy)

    def _free_name(self, flow_name: FlowName, name: str) -> str:
        """`name`; or, if someone else's deployment has that, `name` with this user's pool added."""
        try:
            holder = self.client.read_deployment_by_name(f"{flow_name}/{name}")
        except ObjectNotFound:
            return name
        own_ids = [entry.id for entry in self.own(flow_name)]
        return name if holder.id in own_ids else f"{name}-{self.pool}"


def due_runs_of(deployment_id: UUID) -> dict[str, object]:
    """The conditions for the runs of a deployment that are due and have not begun."""
    return {
        "deployment_id": {"any_": [deployment_id]},
        "state": {"type": {"any_": ["SCHEDULED"]}},
        "expected_start_time": {"before_": datetime.now(UTC)},
    }


def _queue_name(flow_name: FlowName, name: str) -> str:
    return f"{flow_name}-{name}"


def _entry_point(flow_name: FlowName) -> str:
    return f"greenlane.flows.deployed.{flow_name}"
