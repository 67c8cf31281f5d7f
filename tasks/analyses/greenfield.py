"""The best places for new sites, anywhere on the plane or the globe."""

import json
import math
import os
import time
from pathlib import Path

import polars as pl

from greenlane.models.greenfield.candidates import with_candidates
from greenlane.models.greenfield.cover import cover
from greenlane.models.greenfield.medians import place_medians
from greenlane.models.greenfield.prepare import prepare
from greenlane.models.greenfield.results import tabulate
from greenlane.models.greenfield.surface import Siting
from greenlane.models.inputs.factors import with_factors
from greenlane.schemas.instance import Instance, empty_table
from greenlane.schemas.network import ROLES
from greenlane.schemas.overrides import Overrides, changed
from greenlane.schemas.problems import Findings, listing, refuse
from greenlane.tasks.analyses.checks import require_whole_number
from greenlane.tasks.case import Analysis, Answer
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.revised import revised_input
from greenlane.tasks.wording import counted
from greenlane.tasks.writing.instance import write_instance

_HONOURED = (
    "model",
    "input.",
    "units.",
    "edits.",
    "force.",
    "scale.demand.quantity",
    "scale.products.weight",
    "horizon.start",
    "horizon.end",
    "solver.seed",
    "solver.time_limit",
)
_QUESTION = {
    "sites": pl.Int64,
    "within": pl.Float64,
    "share": pl.Float64,
    "is_fewest": pl.Boolean,
    "settings": pl.String,
}


def analyse(
    request: PlanRequest,
    settings: Overrides,
    *,
    sites: int | None = None,
    within: float | None = None,
    share: float | None = None,
    write: str | os.PathLike[str] | None = None,
    factor: str | None = None,
) -> Analysis:
    """With `sites`, that many medians. Otherwise the fewest sites that put `share` of demand `within` a distance."""
    _check_question(sites, within, share)
    folder = None if write is None else Path(write).expanduser()
    instance, findings = revised_input(request.source, settings)
    _check_writing(instance, folder, factor, findings)
    unused = [key for key in settings if not key.startswith(_HONOURED)]
    if unused and folder is None:
        findings.note(f"Greenfield looks only at demand and distance, so {listing(unused)} has no effect.")
    market = prepare(instance, findings)
    siting = market.siting()
    if sites is not None:
        _check_site_count(siting, sites)
    yield []  # The input is sound, and no case needs a solver.

    solver = instance.settings.solver
    deadline = time.monotonic() + solver.time_limit
    is_fewest = None
    if sites is not None:
        positions = place_medians(siting, sites, solver.seed, deadline)
    else:
        share = share or 1.0
        found = cover(siting, within or 0.0, share, solver.seed, deadline)
        positions = found.sites
        is_fewest = found.is_fewest
        if not is_fewest:
            findings.note(f"It is not proven that fewer than {counted(len(positions), 'new site')} cannot do.")
    if time.monotonic() > deadline:
        findings.note("The search was cut short by solver.time_limit.")

    table, customers = tabulate(market, positions, _names_in_use(instance), within)
    if folder is not None:
        new_sites = table.filter("is_new").select("site", *market.surface.axes)
        tables = with_candidates(request.source.snapshot.tables, instance, new_sites, factor, findings)
        write_instance(tables, changed(instance.settings), folder, "csv")
        findings.note(f"{folder} holds the instance with {counted(new_sites.height, 'new candidate')}.")
    asked = (sites, within, share, is_fewest, json.dumps(instance.settings.model_dump()))
    details = {
        "greenfield_customers": customers,
        "greenfield_questions": pl.DataFrame([asked], _QUESTION, orient="row"),
    }
    return Answer(table, details, tuple(findings.notes))


def _names_in_use(instance: Instance) -> set[str]:
    """What a new site may not be called."""
    groups = instance["groups"]
    return {*instance["sites"]["site"], *groups["group"], *groups["member"], *ROLES}


def _check_question(sites: int | None, within: float | None, share: float | None) -> None:
    if sites is None and within is None:
        raise refuse("greenfield needs a number of sites or a service distance", "Give --sites, or --within.")
    if sites is not None and share is not None:
        raise refuse("--share asks for the fewest sites, and --sites fixes their number", "Give one or the other.")
    if sites is not None:
        require_whole_number("--sites", sites, least=1)
    if within is not None and not 0 < within < math.inf:
        raise refuse(f"--within cannot be {within:g}", "Give a distance above 0.")
    if share is not None and not 0 < share <= 1:
        raise refuse(f"--share cannot be {share:g}", "Give a share above 0 and at most 1, such as 0.95.")


def _check_writing(instance: Instance, folder: Path | None, factor: str | None, findings: Findings) -> None:
    """Find now what would stop the writing after the search."""
    if folder is not None and _is_taken(folder):
        raise refuse("this already exists and is not an empty folder", "Choose a new folder.", str(folder))
    if factor is None:
        return
    if folder is None or "lanes" in instance.tables or instance["modes"].height:
        message = "--factor is for the mode that --write adds to an instance with no lanes and no modes"
        raise refuse(message, "Add --write, or name the factor in the modes table.")
    named = pl.DataFrame({"factor": [factor]})
    mode = pl.concat([empty_table("modes"), named], how="diagonal")
    found = Findings({"modes": "--factor"})
    with_factors(instance.with_tables(modes=mode), found)
    findings.problems += found.problems


def _is_taken(folder: Path) -> bool:
    if folder.is_dir():
        return any(folder.iterdir())
    return folder.exists()


def _check_site_count(siting: Siting, sites: int) -> None:
    """More sites than places with demand would leave some idle, anywhere at all."""
    places = len(siting.points)
    if len(siting.fixed):
        no_new_sites = siting.fixed[:0]
        distances = siting.distances(no_new_sites)
        places = int((distances > 0).sum())
    if sites > places:
        reason = f"there is demand at {counted(places, 'place')} without a depot"
        raise refuse(f"{counted(sites, 'site')} cannot all be used: {reason}", "Ask for fewer.")
