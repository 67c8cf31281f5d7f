"""Cost, emissions and average distance for each number of open sites."""

import polars as pl

from greenlane.models.inputs.distances import with_distances
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses.checks import require_whole_number, reserve
from greenlane.tasks.analyses.figures import expected, open_facilities
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.designs import change_of_design
from greenlane.tasks.request import PlanRequest

_MOST_COUNTS = 1_000
_FIGURES = dict.fromkeys(("cost", "emissions", "average_distance"), pl.Float64)


def analyse(
    request: PlanRequest, settings: Overrides, *, role: str = "depot", from_: int = 1, to: int | None = None
) -> Analysis:
    """By default the count goes up to all the sites of the role that are not closed."""
    if role not in FACILITY_ROLES:
        remedy = suggestion(role, FACILITY_ROLES, f"Use {', '.join(FACILITY_ROLES)}.")
        raise refuse(f"'{role}' is not a role of facilities", remedy)
    fewest = f"limits.min_{role}s"
    most = f"limits.max_{role}s"
    reserve(settings, "count", fewest, most)
    instance = request.instance({**settings, fewest: None, most: None})
    if instance.settings.model == "sourcing":
        raise refuse("the sourcing model has no sites to count", "Sweep an edit of `offers` instead.")
    sites = instance.given("sites").filter(role=role)
    if sites.is_empty():
        raise refuse(f"this instance has no {role}", "Choose another --role.")
    if to is None:
        to = sites.filter(pl.col("status").ne_missing("closed")).height
    counts = _counts(from_, to)

    runs = yield [Case({most: count}, unlisted={fewest: count}) for count in counts]
    rows = []
    before = runs[0]
    for count, run in zip(counts, runs, strict=True):
        row = {
            "role": role,
            "count": count,
            "run_id": run.run_id,
            "status": run.status,
            "cost": run.objective,
            "emissions": run.emissions,
            "average_distance": _average_distance(run, instance) if run.has_plan else None,
            "sites": _open_sites(run, role) if run.has_plan else None,
            "change": change_of_design(before, run),
        }
        rows.append(row)
        before = run
    return pl.DataFrame(rows, schema_overrides=_FIGURES | {"sites": pl.String})


def _counts(first: int, last: int) -> range:
    require_whole_number("--from", first, least=0)
    require_whole_number("--to", last, least=0)
    if last < first:
        raise refuse(f"there is no count from {first} to {last}", "Give a --from that is no more than --to.")
    if last - first >= _MOST_COUNTS:
        raise refuse(f"that is more than {_MOST_COUNTS:,} counts", "Narrow --from and --to.")
    return range(first, last + 1)


def _open_sites(run: Run, role: str) -> str:
    return ", ".join(open_facilities(run).filter(role=role)["site"])


def _average_distance(run: Run, instance: Instance) -> float | None:
    """The mean length of a delivery, by weight. In routing it is the direct distance from the depot."""
    tables = for_models(run.tables)
    if instance.settings.model == "routing":
        stops = tables["routes"].select("scenario", origin="depot", destination="customer", weight="quantity")
        measured = with_distances(stops, Instance(instance.settings, instance.inputs))
        deliveries = measured.with_columns(distance=pl.coalesce("listed", "straight"))
    else:
        deliveries = tables["flows"].filter("to_customer")
    weight = expected(deliveries, pl.col("weight"), instance)
    if deliveries["distance"].has_nulls() or not weight:
        return None
    weighted_distance = pl.col("weight") * pl.col("distance")
    return expected(deliveries, weighted_distance, instance) / weight
