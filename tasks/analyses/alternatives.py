"""The best designs in order of cost, and the sites that all of them open.

A design is the set of facilities that are open in each period. Once the best design of a region of designs is
listed, the rest of that region is split into parts that hold every other design exactly once, and each is solved.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from greenlane.models.inputs.sites import is_free
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses.checks import require_whole_number
from greenlane.tasks.analyses.figures import open_facilities
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.designs import change_of_design
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.revised import rewritten

# Near ties would change places within the usual gap.
_GAP = 1e-7
_ROUNDING = 1e-9
_SITES_SCHEMA = {"site": pl.String, "designs": pl.Int64}

# For each period, the facilities that are a choice.
Choices = dict[str, list[str]]


@dataclass(frozen=True)
class _Rule:
    """In this period, between `fewest` and `most` of these sites are open."""

    sites: tuple[str, ...]
    period: str
    fewest: int | None = None
    most: int | None = None


# The designs that meet all of these rules.
Region = tuple[_Rule, ...]


def analyse(request: PlanRequest, settings: Overrides, *, count: int = 5, within: float | None = None) -> Analysis:
    """Up to `count` designs, the best included, that cost at most the share `within` more than the best."""
    require_whole_number("--count", count, least=1)
    if within is not None and not within >= 0:
        raise refuse(f"--within cannot be {within:g}", "Give a share of the best cost, such as 0.01.")
    instance = request.instance(settings)
    _check_model(instance)
    choices = _choices(instance)
    precision = {}
    if "solver.gap" not in settings:
        precision["solver.gap"] = min(_GAP, instance.settings.solver.gap)

    (best,) = yield [Case(unlisted=precision)]
    if best.objective is None:
        return pl.DataFrame()
    cost_limit = math.inf
    if within is not None:
        cost_limit = best.objective + (within + _ROUNDING) * abs(best.objective)

    listed = [best]
    solved = [best]
    region: Region = ()  # where the design that was listed last is the best
    waiting: list[tuple[Run, Region]] = []  # each region that is not split yet, with its best design
    while len(listed) < count:
        parts = list(_split(region, listed[-1], choices))
        runs = yield [_case(request, settings, part, precision) for part in parts]
        solved += runs
        for run, part in zip(runs, parts, strict=True):
            if run.objective is not None and run.objective <= cost_limit:
                waiting.append((run, part))
        if not waiting:
            break
        waiting.sort(key=lambda entry: _cost(entry[0]))
        run, region = waiting.pop(0)
        listed.append(run)
    return _answer(sorted(listed, key=_cost), solved)


def _check_model(instance: Instance) -> None:
    settings = instance.settings
    if settings.model != "network":
        message = f"the {settings.model} model has no list of alternatives"
        raise refuse(message, "Sweep force.closed or an edit instead.")
    if settings.uncertainty.is_committed:
        raise refuse("alternatives cannot be listed with committed recourse", "Set uncertainty.recourse=demand.")
    if settings.solver.method not in ("auto", "milp", "benders"):
        raise refuse(f"alternatives cannot be listed by {settings.solver.method}", "Set solver.method=auto.")


def _choices(instance: Instance) -> Choices:
    """The candidates. One that is free and that no rule counts is left out: idle, it would make the same plan anew."""
    candidates = instance["facilities"].filter(status="candidate")
    limits = instance.settings.limits
    counted_roles = [role for role in FACILITY_ROLES if limits.count(role) != (None, None)]
    charged_sites = instance["options"].filter(~is_free())["site"]
    is_charged = pl.col("site").is_in(charged_sites.implode())
    is_counted = pl.col("role").is_in(counted_roles)
    matters = is_charged | is_counted | (pl.col("close_cost") != 0)
    that_matter = candidates.filter(matters.any().over("site"))
    has_rules_on_opening = "open" in instance.given("constraints")["measure"]
    if that_matter.height and not has_rules_on_opening:
        candidates = that_matter
    sites = pl.col("site").unique(maintain_order=True)
    by_period = candidates.group_by("period", maintain_order=True).agg(sites)
    return dict(by_period.iter_rows())


def _split(region: Region, run: Run, choices: Choices) -> Iterator[Region]:
    """Another design first differs from the run's in some period: by closing a site, or else by opening one more."""
    facilities = for_models(run.tables)["facility_periods"].filter("is_open")
    opened = set(facilities.select("site", "period").rows())
    for period, sites in choices.items():
        used = tuple(site for site in sites if (site, period) in opened)
        unused = tuple(site for site in sites if (site, period) not in opened)
        if used:
            closes_one = _Rule(used, period, most=len(used) - 1)
            if not _contradicts(region, closes_one):
                yield (*region, closes_one)
            keeps_all = _Rule(used, period, fewest=len(used))
            region = (*region, keeps_all)
        if unused:
            opens_one = _Rule(unused, period, fewest=1)
            if not _contradicts(region, opens_one):
                yield (*region, opens_one)
            opens_none = _Rule(unused, period, most=0)
            region = (*region, opens_none)


def _contradicts(region: Region, further: _Rule) -> bool:
    """Whether the region already fixes every site that a further rule could change. Knowing so saves a solve."""
    must_open: set[str] = set()
    must_close: set[str] = set()
    for rule in region:
        if rule.period != further.period:
            continue
        if rule.fewest == len(rule.sites):
            must_open.update(rule.sites)
        if rule.most == 0:
            must_close.update(rule.sites)
    fixed = must_close if further.most is None else must_open
    return fixed.issuperset(further.sites)


def _case(request: PlanRequest, settings: Overrides, region: Region, precision: Overrides) -> Case:
    restricted, without_edits = rewritten(request, settings, partial(_with_rules, region))
    return Case(request=restricted, unlisted={**without_edits, **precision})


def _with_rules(region: Region, inputs: Instance) -> Frames:
    """Each rule becomes a group of sites and a row of `constraints`, so the audit checks it like any other."""
    members = []
    rows = []
    # Numbered on from the rows that are there, which may be those of an earlier alternative.
    for number, rule in enumerate(region, inputs["constraints"].height + 1):
        name = f"alternative rule {number}"
        members += [{"group": name, "member": site} for site in rule.sites]
        row = {
            "constraint": name,
            "measure": "open",
            "site": name,
            "period": rule.period or None,
            "min": rule.fewest,
            "max": rule.most,
        }
        rows.append(row)
    return {
        "groups": _extended(inputs["groups"], pl.DataFrame(members)),
        "constraints": _extended(inputs["constraints"], pl.DataFrame(rows)),
    }


def _extended(table: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """An input table with more rows, numbered on from its own."""
    last_row = max(table["row"], default=1)
    numbered = rows.with_row_index("row", last_row + 1)
    typed = numbered.cast({name: table.schema[name] for name in numbered.columns})
    return pl.concat([table, typed], how="diagonal")


def _cost(run: Run) -> float:
    return math.inf if run.objective is None else run.objective


def _answer(designs: Sequence[Run], solved: Sequence[Run]) -> Answer:
    """A row for each design, and for each site the number of designs that open it."""
    best = designs[0]
    least_cost = _cost(best)
    rows = []
    uses: Counter[str] = Counter()
    for rank, run in enumerate(designs, 1):
        opened = open_facilities(run)["site"].to_list()
        uses.update(opened)
        extra_cost = _cost(run) - least_cost
        row = {
            "rank": rank,
            "run_id": run.run_id,
            "status": run.status,
            "objective": run.objective,
            "extra_cost": extra_cost,
            "extra_share": extra_cost / abs(least_cost) if least_cost else None,
            "emissions": run.emissions,
            "sites": ", ".join(opened),
            "change": change_of_design(best, run),
        }
        rows.append(row)
    sites = pl.DataFrame(uses.most_common(), _SITES_SCHEMA, orient="row")
    sites = sites.with_columns(in_all=pl.col("designs") == len(designs))
    in_all = ", ".join(sites.filter("in_all")["site"])
    table = pl.DataFrame(rows).with_columns(in_all=pl.lit(in_all))
    notes = []
    if any(run.status not in ("optimal", "infeasible") for run in solved):
        notes.append("Not every solve was proven, so a cheaper design may be missing from this list.")
    return Answer(table, {"alternative_sites": sites}, tuple(notes))
