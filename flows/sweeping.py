"""The sweep flow: ingest once, then fan the cases out. An analysis is a sweep that chooses its cases as it goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.flows import outcomes
from greenlane.flows.cluster import check_cluster, on_cluster
from greenlane.flows.engine import Engine, Step
from greenlane.flows.launch import run_flow
from greenlane.flows.sweep_runner import CheckedCase, SolveJob, SweepRunner, Tally
from greenlane.schemas.cases import Grid
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.analyses import start_analysis
from greenlane.tasks.case import Analysis, Answer, Case, solve_case
from greenlane.tasks.locate import InstanceLike, find_path, find_request
from greenlane.tasks.markdown import frame_markdown
from greenlane.tasks.run_log import log_notes
from greenlane.tasks.solve import cores
from greenlane.tasks.studies import find_study, save_study
from greenlane.tasks.worker import pool
from greenlane.warehouse import spool
from greenlane.warehouse.sweeps import as_text, sweep_rows

MOST_WORKERS = 1024
_FIGURES = dict.fromkeys(("objective", "bound", "gap", "emissions", "seconds"), pl.Float64)


@dataclass(frozen=True)
class ExecutionOptions:
    """Where a sweep is solved and stored."""

    warehouse: Path
    workers: int | None = None
    dask: str | None = None
    fresh: bool = False
    direct: bool = False
    watch: Callable[[Tally], None] = lambda tally: None
    # The engine of a flow run that has already begun, as a deployment's has.
    engine: Engine | None = None


@dataclass(frozen=True)
class Swept:
    """A finished sweep or analysis."""

    sweep_id: str
    runs: list[Run]
    table: pl.DataFrame  # a sweep's cases, or an analysis's answer
    notes: tuple[str, ...] = ()

    @property
    def failures(self) -> list[Run]:
        return [run for run in self.runs if run.status == "failed"]


def run_sweep(instance: InstanceLike, grid: Grid, means: ExecutionOptions, save: str | None = None) -> Swept:
    """`instance` may name a study, to which `grid` then adds. `save` names a study to write, if it is sound."""
    varies = bool(grid.over or grid.rows)
    name = None
    named = isinstance(instance, str | Path) and (
        str(instance).endswith(".toml") or not (varies and find_path(instance))
    )
    if named and (study := find_study(str(instance))):
        grid = grid.laid_over(study.grid)
        instance = study.instance
        name = study.name
    request = find_request(instance, means.warehouse, grid.fixed)
    runner = SweepRunner(request, grid.fixed, means.warehouse, means.fresh, watch=means.watch)
    analysis = _every_case(grid.cases(), runner.sweep_id)
    first = _first_batch(runner, analysis, means)
    if save is not None:
        name = save_study(save, str(instance), grid).stem
    return _run("sweep", name, runner, analysis, first, means)


def run_analysis(
    kind: str, instance: InstanceLike, settings: Overrides, options: dict[str, Any], means: ExecutionOptions
) -> Swept:
    """Run the analysis `kind`, which chooses each batch of cases from the runs so far."""
    request = find_request(instance, means.warehouse, settings)
    settings = flatten(settings)
    runner = SweepRunner(request, settings, means.warehouse, means.fresh, keep_tables=True, watch=means.watch)
    analysis = start_analysis(kind, request, settings, options, means.warehouse)
    return _run(kind, None, runner, analysis, _first_batch(runner, analysis, means), means)


def _every_case(cases: list[dict[str, Any]], sweep_id: str) -> Analysis:
    """A plain sweep as an analysis: one batch, and a row for each case."""
    runs = yield [Case(varied) for varied in cases]
    columns = {key: [case.get(key) for case in cases] for key in dict.fromkeys(key for case in cases for key in case)}
    for key, values in columns.items():
        if not all(type(value) in (int, float, type(None)) for value in values):
            columns[key] = list(map(as_text, values))
    columns |= {name: [getattr(run, name) for run in runs] for name in ("run_id", "status", *_FIGURES, "reason")}
    columns["reused"] = [run.sweep_id != sweep_id for run in runs]
    table = pl.DataFrame(columns, strict=False, schema_overrides=_FIGURES | {"reason": pl.String})
    return table.with_row_index("case_number", 1)


def _first_batch(runner: SweepRunner, analysis: Analysis, means: ExecutionOptions) -> list[CheckedCase]:
    """Bad input is refused here, before a server starts or anything is written."""
    if means.workers is not None and not 1 <= means.workers <= MOST_WORKERS:
        raise refuse(f"a sweep cannot have {means.workers} workers", f"Ask for 1 to {MOST_WORKERS}.")
    if means.dask is not None:
        check_cluster(means.dask)
    cases = next(analysis)
    if means.dask is None:
        pool.warm(min(means.workers or cores(), len(cases)))
    return runner.check(cases)


def _run(
    kind: str,
    name: str | None,
    runner: SweepRunner,
    analysis: Analysis,
    first: list[CheckedCase],
    means: ExecutionOptions,
) -> Swept:
    source = runner.request.source
    is_sweep = kind == "sweep"

    def body(engine: Engine) -> Swept:
        spool.deposit(means.warehouse, sweep_rows(runner.sweep_id, kind, name, source.name, source.snapshot.hash))
        try:
            answer = _solve_batches(engine, runner, analysis, first, means)
            table = _of_sweep(answer.table, runner.sweep_id)
            if not is_sweep:
                _deposit_answer(means.warehouse, runner.sweep_id, kind, answer)
        except BaseException:
            spool.settle(means.warehouse, patience=2)
            raise
        log_notes(answer.notes)
        persisting: Step[object] = Step("persist", runner.case_steps or list(runner.ingest_steps.values()))
        engine.task(persisting, spool.settle_or_warn)(means.warehouse)
        summary = frame_markdown(f"{kind} {runner.sweep_id}", table.drop("sweep_id", strict=False))
        engine.publish(f"{kind}-{source.name}", summary)
        engine.outcome = outcomes.of_sweep(runner.sweep_id, runner.runs, expects_plans=is_sweep)
        return Swept(runner.sweep_id, runner.runs, table, answer.notes)

    if means.engine:
        return body(means.engine)
    means.watch(Tally("starting", 0, len(first)))
    varied = ", ".join(dict.fromkeys(key for item in first for key in item.case.varied))
    what = f"{len(first)} cases of {varied}" if is_sweep else kind
    return run_flow(
        "sweep" if is_sweep else "analyse",
        f"{name or source.name}: {what}",
        {"instance": source.name, "settings": flatten(runner.fixed)},
        body,
        warehouse=means.warehouse,
        direct=means.direct,
    )


def _solve_batches(
    engine: Engine, runner: SweepRunner, analysis: Analysis, batch: list[CheckedCase], means: ExecutionOptions
) -> Answer:
    """Solve what the analysis asks for, until it has its answer."""
    with _solver(engine, means) as (workers, solve_job):
        while True:
            runner.ingest(engine, batch)
            runs = runner.solve(batch, workers, solve_job, local=means.dask is None)
            try:
                batch = runner.check(analysis.send(runs))
            except StopIteration as end:
                return end.value if isinstance(end.value, Answer) else Answer(end.value)


def _deposit_answer(warehouse: Path, sweep_id: str, kind: str, answer: Answer) -> None:
    tables = {kind.replace("-", "_"): answer.table, **answer.details}
    if rows := {f"analysis_{name}": _of_sweep(table, sweep_id) for name, table in tables.items() if table.height}:
        spool.deposit(warehouse, rows)


def _of_sweep(table: pl.DataFrame, sweep_id: str) -> pl.DataFrame:
    """The table with the sweep's id as its first column, unless it has no rows."""
    return table.select(pl.lit(sweep_id).alias("sweep_id"), pl.all()) if table.height else table


@contextmanager
def _solver(engine: Engine, means: ExecutionOptions) -> Iterator[tuple[int, SolveJob]]:
    """How many cases to solve at once, and the way to solve one."""
    if means.dask is None:
        yield means.workers or cores(), lambda job, step: engine.task(step, solve_case)(job)
    else:
        with on_cluster(means.dask, engine) as (threads, solve_job):
            yield means.workers or threads, solve_job
