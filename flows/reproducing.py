"""Reruns a study of a paper, as sweeps and analyses."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from greenlane.flows.sweeping import ExecutionOptions, Swept, run_analysis, run_sweep
from greenlane.instances.bundle import bundled_instances, bundled_studies
from greenlane.instances.generators import generate
from greenlane.schemas.run import Run
from greenlane.tasks.papers.judging import judge
from greenlane.tasks.papers.study import Analysis, Generated, Study, StudyResults, Sweep
from greenlane.tasks.studies import read_study
from greenlane.tasks.writing.instance import write_draft
from greenlane.warehouse.queries import answer


def run_study(study: Study, options: ExecutionOptions) -> StudyResults:
    """Solve the study's cases, reusing those that the warehouse holds, and judge its findings."""
    tables = []
    runs: list[Run] = []
    for part in study.parts:
        if isinstance(part, Analysis):
            folder = bundled_instances()[part.instance]
            swept = run_analysis(part.kind, folder, {}, dict(part.options), options)
            tables.append(swept.table)
        else:
            swept = _run_sweep(part, options)
            labels = [pl.lit(value).alias(name) for name, value in part.labels.items()]
            tables.append(swept.table.select(*labels, pl.exclude("case_number", "reused")))
        runs += swept.runs

    table = pl.concat(tables, how="diagonal_relaxed").drop("sweep_id", strict=False)
    if study.query is not None:
        with answer(options.warehouse, study.query) as relation:
            further_columns = pl.DataFrame(relation)
        table = table.join(further_columns, on="run_id", how="left", maintain_order="left")
    if study.derive is not None:
        table = study.derive(table)
    return judge(study, table, runs)


def _run_sweep(sweep: Sweep, options: ExecutionOptions) -> Swept:
    instance = sweep.instance
    grid = sweep.grid
    if sweep.saved is not None:
        saved = read_study(bundled_studies()[sweep.saved])
        instance = instance or saved.instance
        grid = grid.laid_over(saved.grid)
    assert instance is not None, "a sweep names an instance or a saved study"
    with _folder_of(instance) as folder:
        return run_sweep(folder, grid, options)


@contextmanager
def _folder_of(instance: str | Generated) -> Iterator[Path]:
    """The instance's own folder, so that a user's folder of the same name cannot take its place."""
    if isinstance(instance, str):
        yield bundled_instances()[instance]
        return
    draft = generate(instance.family, instance.size, instance.seed, instance.parameters)
    name = "-".join(filter(None, [instance.family, instance.size, f"seed-{instance.seed}"]))
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, name)
        write_draft(draft, folder)
        yield folder
