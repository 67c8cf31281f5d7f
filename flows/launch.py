"""Starts a flow: in Prefect, or directly."""

import logging
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from greenlane.flows.engine import Engine

T = TypeVar("T")
log = logging.getLogger("greenlane")


def run_flow(
    name: str,
    label: str,
    parameters: Mapping[str, object],
    body: Callable[[Engine], T],
    *,
    warehouse: Path,
    direct: bool,
) -> T:
    """Run `body` as the Prefect flow `name`, shown as `label` with `parameters`; or, if `direct`, without Prefect."""
    warn_if_discarded(warehouse)
    if direct:
        return body(Engine())
    from greenlane.flows.server import connected

    with connected() as server:
        from greenlane.flows.prefect_engine import run_in_prefect

        return run_in_prefect(name, label, {**parameters, "warehouse": warehouse}, body, server)


def warn_if_discarded(warehouse: Path) -> None:
    """Warn if the warehouse is in a folder that Prefect's worker or runner made, and will delete."""
    if "prefect" not in sys.modules:
        return
    temporary = Path(tempfile.gettempdir()).resolve()
    for folder in warehouse.parents:
        made_by_worker = folder.name.startswith(tempfile.gettempprefix()) and folder.name.endswith("prefect")
        if folder.parent == temporary and (made_by_worker or folder.name == "runner_storage"):
            from greenlane.flows.prefect_engine import forward_logs

            forward_logs()
            log.warning(
                "The warehouse %s is in a temporary folder that Prefect deletes, so these results will be lost. "
                "Give `warehouse` an absolute path, or set GREENLANE_WAREHOUSE for the worker.",
                warehouse,
            )
