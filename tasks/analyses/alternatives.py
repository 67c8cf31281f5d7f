"""The best designs in order of cost, and the sites that all of them open.

A design is the set of facilities that are open in each period. Once the best design of a region of designs is
listed, the rest of that region is split into parts that hold every other design exactly once, and each is solved.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from greenlane.models.inputs.sites import is_free
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses import whole_number
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.revised import rewritten
from greenlane.tasks.roadmaps import change_of_design

# Near ties would change places within the usual gap.
_GAP = 1e-7
_ROUNDING = 1e-9

# For each period, the facilities that are a choice.
Choices = dict[str, list[str]]


@dataclass(frozen=True)
class _Rule:
    """In this period, between `fewest` and `most` of these sites are open."""

    sites: tuple[str, ...]
    period: str
    fewest: int | None = None
    most: int | None = None


Region = tuple[_Rule, ...]


def analyse(request: PlanRequest, settings: Overrides, *, count: int = 5, within: float | None = None) -> Analysis:
    """Up to `count` designs, the best included, that cost at most the share `within` more than the best."""
    whole_number("--count", count, least=1)
    if within is not None and not within >= 0:
        raise refuse(f"--within cannot be {within:g}", "Give a share of the best cost, such as 0.01.")
    instance = request.instance(settings)
    _check_model(instance)
    choices = _choices(instance)
    precision = {} if "solver.gap" in settings else {"solver.gap": min(_GAP, instance.settings.solver.gap)}

    (best,) = yield [Case(unlisted=precision)]
    if best.objective is None:
        return pl.DataFrame()
    dearest = math.inf if within is None else best.objective + (within + _ROUNDING) * abs(best.objective)
    listed = [best]
    region: Region = ()
    waiting: list[tuple[Run, Region]] = []
    solved = [best]
    while len(listed) < count:
        parts = list(_split(region, listed[-1], choices))
        runs = yield [_case(request, settings, part, precision) for part in parts]
        solved += runs
        waiting += [(run, part) for run, part in zip(runs, parts, strict=True) if _cost(run) < math.inf]
        waiting = sorted((entry for entry in waiting if _cost(entry[0]) <= dearest), key=lambda entry: _cost(entry[0]))
        if not waiting:
            break
        run, region = waiting.pop(0)
        listed.append(run)
    return _answer(sorted(listed, key=_cost), solved)


def _check_model(instance: Instance) -> None:
    settings = instance.settings
    if settings.model != "network":
        raise refuse(
            f"the {settings.model} model has no list of alternatives", "Sweep force.closed or an edit instead."
        )
    if settings.uncertainty.is_committed:
        raise refuse("alternatives cannot be listed with committed recourse", "Set uncertainty.recourse=demand.")
    if settings.solver.method not in ("auto", "milp", "benders"):
        raise refuse(f"alternatives cannot be listed by {settings.solver.method}", "Set solver.method=auto.")


def _choices(instance: Instance) -> Choices:
    """The candidates. One that is free and that no rule counts is left out: idle, it would make the same plan anew."""
    candidates = instance["facilities"].filter(status="candidate")
    counted = [role for role in FACILITY_ROLES if instance.settings.limits.count(role) != (None, None)]
    charged = instance["options"].filter(~is_free())["site"]
    matters = pl.col("site").is_in(charged.implode()) | pl.col("role").is_in(counted) | (pl.col("close_cost") != 0)
    weighty = candidates.filter(matters.any().over("site"))
    if weighty.height and "open" not in instance.given("constraints")["measure"]:
        candidates = weighty
    by_period = candidates.group_by("period", maintain_order=True).agg(pl.col("site").unique(maintain_order=True))
    return dict(by_period.iter_rows())


def _split(region: Region, run: Run, choices: Choices) -> Iterator[Region]:
    """Another design first differs from the run's in some period: by closing a site, or else by opening one more."""
    opened = set(for_models(run.tables)["facility_periods"].filter("is_open").select("site", "period").rows())
    for period, sites in choices.items():
        used = tuple(site for site in sites if (site, period) in opened)
        unused = tuple(site for site in sites if (site, period) not in opened)
        if used:
            yield from _unless_plainly_empty((*region, _Rule(used, period, most=len(used) - 1)))
            region = (*region, _Rule(used, period, fewest=len(used)))
        if unused:
            yield from _unless_plainly_empty((*region, _Rule(unused, period, fewest=1)))
            region = (*region, _Rule(unused, period, most=0))


def _unless_plainly_empty(region: Region) -> Iterator[Region]:
    """Saves a solve where the rules before the last leave it no choice."""
    *earlier, last = region
    alike = [rule for rule in earlier if rule.period == last.period]
    must_open = {site for rule in alike if rule.fewest == len(rule.sites) for site in rule.sites}
    must_close = {site for rule in alike if rule.most == 0 for site in rule.sites}
    if not set(last.sites) <= (must_close if last.most is None else must_open):
        yield region


def _case(request: PlanRequest, settings: Overrides, region: Region, precision: Overrides) -> Case:
    """The rules become rows of `constraints`, so the audit checks them like any other."""

    def ruled(edited: Instance) -> Frames:
        groups = edited["groups"]
        constraints = edited["constraints"]
        # Numbered on from the rows that are there, which may be those of an earlier alternative.
        names = [f"alternative rule {constraints.height + number}" for number in range(1, len(region) + 1)]
        members = [(name, site) for name, rule in zip(names, region, strict=True) for site in rule.sites]
        rows = [
            {"constraint": name, "measure": "open", "site": name, "period": rule.period or None}
            | {"min": rule.fewest, "max": rule.most}
            for name, rule in zip(names, region, strict=True)
        ]
        return {
            "groups": _extended(groups, pl.DataFrame(members, ["group", "member"], orient="row")),
            "constraints": _extended(constraints, pl.DataFrame(rows)),
        }

    restricted, unedited = rewritten(request, settings, ruled)
    return Case(request=restricted, unlisted={**unedited, **precision})


def _extended(table: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    numbered = rows.with_row_index("row", max(table["row"], default=1) + 1)
    return pl.concat([table, numbered.cast({name: table.schema[name] for name in numbered.columns})], how="diagonal")


def _cost(run: Run) -> float:
    return math.inf if run.objective is None else run.objective


def _answer(designs: Sequence[Run], solved: Sequence[Run]) -> Answer:
    best = designs[0]
    opened = [run.tables["facilities"].filter("is_open")["site"].to_list() for run in designs]
    table = pl.DataFrame(
        {
            "rank": rank,
            "run_id": run.run_id,
            "status": run.status,
            "objective": run.objective,
            "extra_cost": _cost(run) - _cost(best),
            "extra_share": (_cost(run) - _cost(best)) / abs(_cost(best)) if _cost(best) else None,
            "emissions": run.emissions,
            "sites": ", ".join(sites),
            "change": change_of_design(best, run),
        }
        for rank, (run, sites) in enumerate(zip(designs, opened, strict=True), 1)
    )
    uses = Counter(site for sites in opened for site in sites).most_common()
    sites = pl.DataFrame(uses, {"site": pl.String, "designs": pl.Int64}, orient="row")
    sites = sites.with_columns(in_all=pl.col("designs") == len(designs))
    table = table.with_columns(in_all=pl.lit(", ".join(sites.filter("in_all")["site"])))
    notes = []
    if any(run.status not in ("optimal", "infeasible") for run in solved):
        notes.append("Not every solve was proven, so a cheaper design may be missing from this list.")
    return Answer(table, {"alternative_sites": sites}, tuple(notes))
