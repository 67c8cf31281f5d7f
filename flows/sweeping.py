"""The sweep flow: ingest once, then fan the cases out. An analysis is a sweep that chooses its cases as it goes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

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
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.job import Job, solve_case
from greenlane.tasks.locate import InstanceLike, find_path, find_request
from greenlane.tasks.markdown import frame_markdown
from greenlane.tasks.run_log import log_notes
from greenlane.tasks.solve import cores
from greenlane.tasks.studies import Study, find_study, save_study
from greenlane.tasks.worker import pool
from greenlane.warehouse import spool
from greenlane.warehouse.sweeps import as_text, sweep_rows

MOST_WORKERS = 1024
_FIGURES = dict.fromkeys(("objective", "bound", "gap", "emissions", "seconds"), pl.Float64)
_RUN_COLUMNS = ("run_id", "status", *_FIGURES, "reason")


@dataclass(frozen=True)
class ExecutionOptions:
    """Where a sweep is solved and stored."""

    warehouse: Path
    workers: int | None = None  # by default one for each core, or for each thread of the cluster
    dask: str | None = None  # the address of a Dask scheduler
    fresh: bool = False  # solve again even what is stored
    direct: bool = False  # run without Prefect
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


def run_sweep(instance: InstanceLike, grid: Grid, execution: ExecutionOptions, save: str | None = None) -> Swept:
    """`instance` may name a study, to which `grid` then adds. `save` names a study to write, if it is sound."""
    name = None
    if study := _named_study(instance, grid):
        grid = grid.laid_over(study.grid)
        instance = study.instance
        name = study.name
    request = find_request(instance, execution.warehouse, grid.fixed)
    runner = SweepRunner(request, grid.fixed, execution.warehouse, execution.fresh, watch=execution.watch)
    analysis = _every_case(grid.cases(), runner.sweep_id)
    first_batch = _check_first_batch(runner, analysis, execution)
    if save is not None:
        name = save_study(save, str(instance), grid).stem
    return _run("sweep", name, runner, analysis, first_batch, execution)


def run_analysis(
    kind: str, instance: InstanceLike, settings: Overrides, options: Mapping[str, object], execution: ExecutionOptions
) -> Swept:
    """Run the analysis `kind`, which chooses each batch of cases from the runs so far."""
    warehouse = execution.warehouse
    request = find_request(instance, warehouse, settings)
    settings = flatten(settings)
    runner = SweepRunner(request, settings, warehouse, execution.fresh, keep_tables=True, watch=execution.watch)
    analysis = start_analysis(kind, request, settings, options, warehouse)
    first_batch = _check_first_batch(runner, analysis, execution)
    return _run(kind, None, runner, analysis, first_batch, execution)


def _named_study(instance: InstanceLike, grid: Grid) -> Study | None:
    """The study that `instance` names. A name that an instance has too means the instance, if anything is varied."""
    if not isinstance(instance, str | Path):
        return None
    name = str(instance)
    varies = bool(grid.over or grid.rows)
    if varies and not name.endswith(".toml") and find_path(name):
        return None
    return find_study(name)


def _every_case(cases: Sequence[Overrides], sweep_id: str) -> Analysis:
    """A plain sweep as an analysis: one batch, and a row for each case."""
    runs = yield [Case(varied) for varied in cases]
    columns = _varied_columns(cases)
    for name in _RUN_COLUMNS:
        columns[name] = [getattr(run, name) for run in runs]
    columns["reused"] = [run.sweep_id != sweep_id for run in runs]
    types = _FIGURES | {"reason": pl.String}
    table = pl.DataFrame(columns, strict=False, schema_overrides=types)
    return table.with_row_index("case_number", 1)


def _varied_columns(cases: Sequence[Overrides]) -> dict[str, Sequence[object]]:
    """Each varied setting's values: as numbers if they all are, and otherwise as text."""
    columns: dict[str, Sequence[object]] = {}
    for key in _varied_settings(cases):
        values = [case.get(key) for case in cases]
        are_numbers = all(value is None or type(value) in (int, float) for value in values)
        columns[key] = values if are_numbers else [as_text(value) for value in values]
    return columns


def _varied_settings(cases: Sequence[Overrides]) -> list[str]:
    """The settings that any case varies, in the order in which they first appear."""
    return list(dict.fromkeys(chain.from_iterable(cases)))


def _check_first_batch(runner: SweepRunner, analysis: Analysis, execution: ExecutionOptions) -> list[CheckedCase]:
    """Bad input is refused here, before a server starts or anything is written."""
    if execution.workers is not None and not 1 <= execution.workers <= MOST_WORKERS:
        raise refuse(f"a sweep cannot have {execution.workers} workers", f"Ask for 1 to {MOST_WORKERS}.")
    if execution.dask is not None:
        check_cluster(execution.dask)
    cases = next(analysis)
    if execution.dask is None:
        workers = execution.workers or cores()
        pool.warm(min(workers, len(cases)))
    return runner.check(cases)


def _run(
    kind: str,
    name: str | None,
    runner: SweepRunner,
    analysis: Analysis,
    first_batch: list[CheckedCase],
    execution: ExecutionOptions,
) -> Swept:
    """Carry out a sweep whose first batch is checked, as a flow of its own unless one has begun."""
    source = runner.request.source
    warehouse = execution.warehouse
    sweep_id = runner.sweep_id
    is_sweep = kind == "sweep"

    def body(engine: Engine) -> Swept:
        rows = sweep_rows(sweep_id, kind, name, source.name, source.snapshot.hash)
        spool.deposit(warehouse, rows)
        try:
            answer = _solve_batches(engine, runner, analysis, first_batch, execution)
            if not is_sweep:
                _deposit_answer(warehouse, sweep_id, kind, answer)
        except BaseException:
            spool.settle(warehouse, patience=2)
            raise
        log_notes(answer.notes)
        earlier_steps = runner.case_steps or list(runner.ingest_steps.values())
        persisting: Step[None] = Step("persist", earlier_steps)
        engine.task(persisting, spool.settle_or_warn)(warehouse)
        engine.publish(f"{kind}-{source.name}", frame_markdown(f"{kind} {sweep_id}", answer.table))
        engine.outcome = outcomes.of_sweep(sweep_id, runner.runs, expects_plans=is_sweep)
        table = _with_sweep_id(answer.table, sweep_id)
        return Swept(sweep_id, runner.runs, table, answer.notes)

    if execution.engine:
        return body(execution.engine)
    execution.watch(Tally("starting", 0, len(first_batch)))
    what = kind
    if is_sweep:
        varied = _varied_settings([item.case.varied for item in first_batch])
        what = f"{len(first_batch)} cases of {', '.join(varied)}"
    return run_flow(
        "sweep" if is_sweep else "analyse",
        f"{name or source.name}: {what}",
        {"instance": source.name, "settings": flatten(runner.fixed)},
        body,
        warehouse=warehouse,
        direct=execution.direct,
    )


def _solve_batches(
    engine: Engine, runner: SweepRunner, analysis: Analysis, batch: list[CheckedCase], execution: ExecutionOptions
) -> Answer:
    """Solve what the analysis asks for, until it has its answer."""
    with _solver(engine, execution) as (workers, solve_job):
        while True:
            runner.ingest(engine, batch)
            runs = runner.solve(batch, workers, solve_job, local=execution.dask is None)
            try:
                batch = runner.check(analysis.send(runs))
            except StopIteration as end:
                return end.value if isinstance(end.value, Answer) else Answer(end.value)


def _deposit_answer(warehouse: Path, sweep_id: str, kind: str, answer: Answer) -> None:
    tables = {kind.replace("-", "_"): answer.table, **answer.details}
    rows = {}
    for name, table in tables.items():
        if table.height:
            rows[f"analysis_{name}"] = _with_sweep_id(table, sweep_id)
    if rows:
        spool.deposit(warehouse, rows)


def _with_sweep_id(table: pl.DataFrame, sweep_id: str) -> pl.DataFrame:
    """The table with the sweep's id as its first column, unless it has no rows."""
    if table.is_empty():
        return table
    return table.select(pl.lit(sweep_id).alias("sweep_id"), pl.all())


@contextmanager
def _solver(engine: Engine, execution: ExecutionOptions) -> Iterator[tuple[int, SolveJob]]:
    """How many cases to solve at once, and the way to solve one."""

    def solve_locally(job: Job, step: Step[Run]) -> Run:
        return engine.task(step, solve_case)(job)

    if execution.dask is None:
        yield execution.workers or cores(), solve_locally
    else:
        with on_cluster(execution.dask, engine) as (threads, solve_job):
            yield execution.workers or threads, solve_job
