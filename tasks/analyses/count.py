"""Cost, emissions and average distance for each number of open sites."""

import polars as pl

from greenlane.models.inputs.distances import with_distances
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses import expected, reserve, whole_number
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.roadmaps import change_of_design

_MOST_COUNTS = 1_000
_FIGURES = dict.fromkeys(("cost", "emissions", "average_distance"), pl.Float64)


def analyse(
    request: PlanRequest, settings: Overrides, *, role: str = "depot", from_: int = 1, to: int | None = None
) -> Analysis:
    """By default the count goes up to all the sites of the role that are not closed."""
    if role not in FACILITY_ROLES:
        remedy = suggestion(role, FACILITY_ROLES, f"Use {', '.join(FACILITY_ROLES)}.")
        raise refuse(f"'{role}' is not a role of facilities", remedy)
    limits = (f"limits.min_{role}s", f"limits.max_{role}s")
    reserve(settings, "count", *limits)
    instance = request.instance({**settings, **dict.fromkeys(limits)})
    if instance.settings.model == "sourcing":
        raise refuse("the sourcing model has no sites to count", "Sweep an edit of `offers` instead.")
    sites = instance.given("sites").filter(role=role)
    if sites.is_empty():
        raise refuse(f"this instance has no {role}", "Choose another --role.")
    counts = _counts(from_, sites.filter(pl.col("status").ne_missing("closed")).height if to is None else to)

    runs = yield [Case({limits[1]: count}, unlisted={limits[0]: count}) for count in counts]
    rows = [
        {
            "role": role,
            "count": count,
            "run_id": run.run_id,
            "status": run.status,
            "cost": run.objective,
            "emissions": run.emissions,
            "average_distance": _average_distance(run, instance) if run.has_plan else None,
            "sites": ", ".join(run.tables["facilities"].filter("is_open", role=role)["site"]) if run.has_plan else None,
            "change": change_of_design(before, run),
        }
        for count, before, run in zip(counts, [runs[0], *runs], runs, strict=False)
    ]
    return pl.DataFrame(rows, schema_overrides=_FIGURES | {"sites": pl.String})


def _counts(first: int, last: int) -> range:
    whole_number("--from", first, least=0)
    whole_number("--to", last, least=0)
    if last < first:
        raise refuse(f"there is no count from {first} to {last}", "Give a --from that is no more than --to.")
    if last - first >= _MOST_COUNTS:
        raise refuse(f"that is more than {_MOST_COUNTS:,} counts", "Narrow --from and --to.")
    return range(first, last + 1)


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
    return expected(deliveries, pl.col("weight") * pl.col("distance"), instance) / weight
