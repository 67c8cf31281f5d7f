"""The sweep flow: ingest once, then fan the cases out. An analysis is a sweep that chooses its cases as it goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.flows.campaign import Campaign, Checked, Tally
from greenlane.flows.cluster import check_cluster, on_cluster
from greenlane.flows.engine import Engine, run_flow
from greenlane.schemas.cases import Grid
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.analyses import start_analysis
from greenlane.tasks.case import Analysis, Case, Job, solve_case
from greenlane.tasks.locate import InstanceLike, find_path, find_subject
from greenlane.tasks.markdown import frame_markdown
from greenlane.tasks.solve import cores
from greenlane.tasks.studies import find_study, save_study
from greenlane.tasks.worker import pool
from greenlane.warehouse import spool
from greenlane.warehouse.snapshots import store_snapshot
from greenlane.warehouse.sweeps import as_text, sweep_rows

MOST_WORKERS = 1024
_FIGURES = dict.fromkeys(("objective", "bound", "gap", "emissions", "seconds"), pl.Float64)


@dataclass(frozen=True)
class Means:
    """Where a sweep is solved and stored."""

    warehouse: Path
    workers: int | None = None
    dask: str | None = None
    fresh: bool = False
    direct: bool = False
    watch: Callable[[Tally], None] = lambda tally: None


@dataclass(frozen=True)
class Swept:
    sweep_id: str
    runs: list[Run]
    table: pl.DataFrame  # a sweep's cases, or an analysis's answer

    @property
    def failures(self) -> list[Run]:
        return [run for run in self.runs if run.status == "failed"]


def run_sweep(instance: InstanceLike, grid: Grid, means: Means, save: str | None = None) -> Swept:
    """`instance` may name a study, to which `grid` then adds. `save` names a study to write, if it is sound."""
    varies, name = bool(grid.over or grid.rows), None
    named = isinstance(instance, str | Path) and (
        str(instance).endswith(".toml") or not (varies and find_path(instance))
    )
    if named and (study := find_study(str(instance))):
        grid, instance, name = grid.laid_over(study.grid), study.instance, study.name
    subject = find_subject(instance, means.warehouse, grid.fixed)
    campaign = Campaign(subject, grid.fixed, means.warehouse, means.fresh, watch=means.watch)
    analysis = _every_case(grid.cases(), campaign.sweep_id)
    first = _first_batch(campaign, analysis, means)
    if save is not None:
        name = save_study(save, str(instance), grid).stem
    return _run("sweep", name, campaign, analysis, first, means)


def run_analysis(
    kind: str, instance: InstanceLike, settings: Overrides, options: dict[str, Any], means: Means
) -> Swept:
    subject, settings = find_subject(instance, means.warehouse, settings), flatten(settings)
    campaign = Campaign(subject, settings, means.warehouse, means.fresh, keep_tables=True, watch=means.watch)
    analysis = start_analysis(kind, subject, settings, options, means.warehouse)
    return _run(kind, None, campaign, analysis, _first_batch(campaign, analysis, means), means)


def _every_case(cases: list[dict[str, Any]], sweep_id: str) -> Analysis:
    runs = yield [Case(varied) for varied in cases]
    columns = {key: [case.get(key) for case in cases] for key in dict.fromkeys(key for case in cases for key in case)}
    for key, values in columns.items():
        if not all(type(value) in (int, float, type(None)) for value in values):
            columns[key] = list(map(as_text, values))
    columns |= {name: [getattr(run, name) for run in runs] for name in ("run_id", "status", *_FIGURES, "reason")}
    columns["reused"] = [run.sweep_id != sweep_id for run in runs]
    table = pl.DataFrame(columns, strict=False, schema_overrides=_FIGURES | {"reason": pl.String})
    return table.with_row_index("case_number", 1)


def _first_batch(campaign: Campaign, analysis: Analysis, means: Means) -> list[Checked]:
    """Bad input is refused here, before a server starts or anything is written."""
    if means.workers is not None and not 1 <= means.workers <= MOST_WORKERS:
        raise refuse(f"a sweep cannot have {means.workers} workers", f"Ask for 1 to {MOST_WORKERS}.")
    if means.dask is not None:
        check_cluster(means.dask)
    cases = next(analysis)
    if means.dask is None:
        pool.warm(min(means.workers or cores(), len(cases)))
    return campaign.check(cases)


def _run(
    kind: str, name: str | None, campaign: Campaign, analysis: Analysis, first: list[Checked], means: Means
) -> Swept:
    source, cases = campaign.subject.source, [item.case for item in first]
    varied = ", ".join(dict.fromkeys(key for case in cases for key in case.varied))

    def body(engine: Engine) -> Swept:
        spool.deposit(means.warehouse, sweep_rows(campaign.sweep_id, kind, name, source.name, source.snapshot.hash))
        try:
            table = _converse(engine, campaign, analysis, first, means)
            table = table.select(pl.lit(campaign.sweep_id).alias("sweep_id"), pl.all()) if table.height else table
            if kind != "sweep" and table.height:
                spool.deposit(means.warehouse, {f"analysis_{kind.replace('-', '_')}": table})
        except BaseException:
            spool.settle(means.warehouse, patience=2)
            raise
        engine.task("persist", spool.settle_or_warn)(means.warehouse)
        swept = Swept(campaign.sweep_id, campaign.runs, table)
        engine.publish(
            f"{kind}-{source.name}", frame_markdown(f"{kind} {swept.sweep_id}", table.drop("sweep_id", strict=False))
        )
        engine.conclude(f"{len(swept.failures)} of {len(swept.runs)} cases failed" if swept.failures else None)
        return swept

    means.watch(Tally("starting", 0, len(cases)))
    label = f"{name or source.name}: {f'{len(cases)} cases of {varied}' if kind == 'sweep' else kind}"
    parameters = {"instance": source.name, "settings": flatten(campaign.fixed), "warehouse": means.warehouse}
    return run_flow("sweep" if kind == "sweep" else "analyse", label, parameters, body, direct=means.direct)


def _converse(
    engine: Engine, campaign: Campaign, analysis: Analysis, batch: list[Checked], means: Means
) -> pl.DataFrame:
    """Solve what the analysis asks for, until it has its answer."""
    ingested: set[str] = set()
    with _solver(engine, means) as (workers, solve_job):
        while True:
            for subject in (item.subject for item in batch):
                if subject.source.snapshot.hash not in ingested:
                    engine.task("ingest", store_snapshot)(means.warehouse, subject.source.snapshot)
                    ingested.add(subject.source.snapshot.hash)
            runs = campaign.solve(batch, workers, solve_job, local=means.dask is None)
            try:
                batch = campaign.check(analysis.send(runs))
            except StopIteration as end:
                table: pl.DataFrame = end.value
                return table


@contextmanager
def _solver(engine: Engine, means: Means) -> Iterator[tuple[int, Callable[[Job, str], Run]]]:
    if means.dask is None:
        yield (
            means.workers or cores(),
            lambda job, label: engine.task("solve case", solve_case, label, linked=False)(job),
        )
    else:
        with on_cluster(means.dask, engine) as (slots, solve_job):
            yield means.workers or slots, solve_job
