"""The Python API."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar, cast

import polars as pl

from greenlane.flows.planning import run_plan
from greenlane.flows.sweeping import ExecutionOptions, run_analysis, run_sweep
from greenlane.schemas.cases import Grid
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.run import Run
from greenlane.tasks.changes import differences
from greenlane.tasks.export.choosing import write_export
from greenlane.tasks.extra_constraints import ExtraConstraints, pack
from greenlane.tasks.foreign_tables import TableLike, as_frame, is_table
from greenlane.tasks.locate import InstanceLike, find_request, stored_plan, stored_run, with_previous
from greenlane.warehouse.connection import locate
from greenlane.warehouse.queries import answer

WarehouseLike = str | os.PathLike[str] | None
Name = TypeVar("Name")


def plan(
    instance: InstanceLike | Run,
    settings: Overrides | None = None,
    *,
    previous: Run | str | None = None,
    extra_constraints: ExtraConstraints | None = None,
    warehouse: WarehouseLike = None,
    direct: bool = False,
) -> Run:
    """Solve an instance, audit the plan and store the run.

    Args:
        instance: A folder, workbook or DuckDB file, a bundled name, a stored run or its id, or a mapping of table
            names to Polars, pandas or Arrow tables.
        settings: Overrides of the instance's own settings, dotted or nested, such as `{"carbon.price": 80}`.
        previous: The run whose plan is in place. The new plan starts from it, and lists what changes.
        extra_constraints: A function that is given the Pyomo model of a network, to add constraints of your own.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.
        direct: Run without Prefect, which saves some seconds and leaves no record there.

    Returns:
        The run, with costs in `units.money` and emissions in `units.emissions`. An infeasible instance and a solver
        that fails raise nothing: the run has that status, and a `reason`.

    Raises:
        InputError: The tables or settings are bad. Nothing has been written.
        GreenlaneError: The Prefect server or the warehouse cannot be used.

    Example:
        >>> from greenlane.flows import plan
        >>> run = plan("recycling", {"carbon.price": 80}, direct=True)
        >>> run.status
        'optimal'
        >>> run.settings["carbon"]["price"]
        80.0
    """
    path = locate(warehouse)
    function = None if extra_constraints is None else pack(extra_constraints)
    request = find_request(_named(instance), path, settings, function)
    request = with_previous(request, _named(previous), path)
    return run_plan(request, settings or {}, path, direct=direct)


def sweep(
    instance: InstanceLike | Run,
    over: Mapping[str, Iterable[object] | str] | None = None,
    *,
    cases: Sequence[Overrides] | TableLike = (),
    settings: Overrides | None = None,
    workers: int | None = None,
    dask: str | None = None,
    fresh: bool = False,
    warehouse: WarehouseLike = None,
    direct: bool = False,
) -> pl.DataFrame:
    """Solve and store an instance for every combination of the `over` lists and the `cases` rows.

    Args:
        instance: As for `plan`, or the name of a saved or bundled study.
        over: Values for each setting: a list, or text such as `"0,50"` or `"0:100:10"`, whose stop is included.
        cases: Settings that vary together: a mapping for each case, or a table with a column for each setting.
        settings: Overrides for every case.
        workers: How many cases to solve at once. By default, one for each core.
        dask: The address of a Dask scheduler to solve them on, such as `tcp://127.0.0.1:8786`.
        fresh: Solve again even the cases that the warehouse already answers.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.
        direct: Run without Prefect, which saves some seconds and leaves no record there.

    Returns:
        A row for each case, in order, with its varied settings, `run_id`, `status` and whether it was `reused`.
        `objective` and `bound` are in `units.money`, `emissions` in `units.emissions`, and `gap` is a share.

    Raises:
        InputError: The tables, or the settings of any case, are bad. Nothing has been written.
        GreenlaneError: The Prefect server or the warehouse cannot be used.

    Example:
        >>> from greenlane.flows import sweep
        >>> table = sweep("recycling", {"carbon.price": [0, 80]}, workers=1, direct=True)
        >>> table.select("carbon.price", "status").rows()
        [(0, 'optimal'), (80, 'optimal')]
    """
    execution = ExecutionOptions(locate(warehouse), workers, dask, fresh, direct)
    grid = Grid(over or {}, _case_rows(cases), settings or {})
    return run_sweep(_named(instance), grid, execution).table


def analyse(
    kind: str,
    instance: InstanceLike | Run,
    settings: Overrides | None = None,
    *,
    workers: int | None = None,
    dask: str | None = None,
    fresh: bool = False,
    warehouse: WarehouseLike = None,
    direct: bool = False,
    **options: object,
) -> pl.DataFrame:
    """Answer a question that takes several solves, and store the answer with its runs.

    Args:
        kind: One of the kinds that `greenlane analyse --help` lists, such as `frontier` or `price-ladder`.
        instance: As for `plan`.
        settings: Overrides for every solve.
        workers: How many cases to solve at once. By default, one for each core.
        dask: The address of a Dask scheduler to solve them on, such as `tcp://127.0.0.1:8786`.
        fresh: Solve again even the cases that the warehouse already answers.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.
        direct: Run without Prefect, which saves some seconds and leaves no record there.
        **options: The options of that kind's command, with underscores, such as `points=5` or `max_price=200`.

    Returns:
        The analysis's rows of the view of the same name, with costs in `units.money` and emissions in
        `units.emissions`. There are none if the instance has no plan to analyse.

    Raises:
        InputError: The tables, settings or options are bad, or the analysis does not suit this model.
        GreenlaneError: The Prefect server or the warehouse cannot be used.

    Example:
        >>> from greenlane.flows import analyse
        >>> table = analyse("wrong-price", "recycling", error=0.5, steps=1, workers=1, direct=True)
        >>> table["price"].to_list()
        [45.0, 135.0]
    """
    execution = ExecutionOptions(locate(warehouse), workers, dask, fresh, direct)
    return run_analysis(kind, _named(instance), settings or {}, options, execution).table


def check(instance: InstanceLike | Run, settings: Overrides | None = None) -> tuple[str, ...]:
    """Check an instance without solving it or writing anything.

    Args:
        instance: As for `plan`.
        settings: Overrides of the instance's own settings.

    Returns:
        The notes on a sound instance, such as on a setting that has no effect.

    Raises:
        InputError: Its `problems` list every fault in the tables and settings.

    Example:
        >>> from greenlane.flows import check
        >>> check("recycling")
        ()
    """
    request = find_request(_named(instance), locate(), settings)
    return request.instance(settings or {}).notes


def sql(query: str, *, warehouse: WarehouseLike = None) -> pl.DataFrame:
    """Answer a read-only query on the warehouse.

    Args:
        query: DuckDB SQL over its views, such as `runs` and `flows`.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.

    Returns:
        The rows. Each run's figures are in its own instance's units.

    Raises:
        InputError: The query is faulty or would write, or there is no warehouse.
        GreenlaneError: Another program keeps the warehouse open for writing.

    Example:
        >>> from greenlane.flows import plan, sql
        >>> run = plan("recycling", direct=True)
        >>> sql(f"SELECT instance, policy FROM runs WHERE run_id = '{run.run_id}'").rows()
        [('recycling', 'tax')]
    """
    with answer(locate(warehouse), query) as relation:
        return pl.DataFrame(relation)


def load_run(run_id: str, *, warehouse: WarehouseLike = None) -> Run:
    """Read a stored run.

    Args:
        run_id: The run's id, its first characters, or `latest`.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.

    Returns:
        The run, with its result tables.

    Raises:
        InputError: There is no such run, or several begin with these characters.

    Example:
        >>> from greenlane.flows import load_run, plan
        >>> run = plan("recycling", direct=True)
        >>> load_run("latest").run_id == run.run_id
        True
    """
    return stored_run(run_id, locate(warehouse))


def compare(first: Run | str, second: Run | str, *, warehouse: WarehouseLike = None) -> pl.DataFrame:
    """List what differs between two stored plans.

    Args:
        first: The earlier run, or its id.
        second: The later run, or its id.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.

    Returns:
        Rows of `kind`, `item`, `change`, `old_value` and `new_value`, as in the `changes` view. Costs are in
        `units.money`, emissions in `units.emissions`, and throughputs and flows in `units.quantity`.

    Raises:
        InputError: A run is not in the warehouse, or has no plan.

    Example:
        >>> from greenlane.flows import compare, plan
        >>> cheap = plan("recycling", {"carbon.price": 0}, direct=True)
        >>> dear = plan("recycling", {"carbon.price": 80}, direct=True)
        >>> compare(cheap, dear).filter(kind="total", item="cost")["change"].item()
        'up'
    """
    path = locate(warehouse)
    before = stored_plan(_named(first), path)
    after = stored_plan(_named(second), path)
    return differences(before, after)


def report(
    name: Run | str | None = None,
    other: Run | str | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    warehouse: WarehouseLike = None,
) -> Path:
    """Write the HTML report of a run, sweep or schedule, as one file that needs no network.

    Args:
        name: A run, the id of a run or sweep, or a schedule's name. By default, whatever was done last.
        other: A second run, to compare the first with.
        output: The file to write. By default it is named for its subject, in the working folder.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.

    Returns:
        The path of the report.

    Raises:
        InputError: Nothing has this name, or `output` is a file that is not an earlier report.

    Example:
        >>> from greenlane.flows import plan, report
        >>> run = plan("recycling", direct=True)
        >>> report(run, output="recycling.html").name
        'recycling.html'
    """
    # Imported here, since the charting library takes long to load.
    from greenlane.tasks.report.writing import write_report

    path = None if output is None else Path(output)
    return write_report(_named(name), _named(other), path, locate(warehouse))


def export(
    name: Run | str | None = None,
    *,
    format: str | None = None,
    output: str | os.PathLike[str] | None = None,
    settings: Overrides | None = None,
    warehouse: WarehouseLike = None,
) -> Path:
    """Write stored results, or a model, for other programs to read.

    Args:
        name: A run, the id of a run or sweep, or a schedule's name. By default, whatever was done last. For a model,
            a run or an instance.
        format: `xlsx`, `csv`, `parquet` or `geojson` for results, and `mps` or `lp` for a model. By default it is the
            ending of `output`, or else `xlsx`.
        output: The file to write; for `csv` and `parquet`, a folder with a file for each table.
        settings: Overrides, for a model only.
        warehouse: The DuckDB file. By default it is `GREENLANE_WAREHOUSE`, or else `greenlane.duckdb`.

    Returns:
        The path of the file or folder. Figures are in the instance's own units.

    Raises:
        InputError: Nothing has this name, the format does not suit it, or `output` is taken.

    Example:
        >>> from greenlane.flows import export, plan
        >>> run = plan("recycling", direct=True)
        >>> folder = export(run, format="csv", output="results")
        >>> (folder / "flows.csv").exists()
        True
    """
    path = None if output is None else Path(output)
    return write_export(_named(name), format, path, settings or {}, locate(warehouse))


def _named(run: Run | Name) -> str | Name:
    """A `Run` stands for its id."""
    return run.run_id if isinstance(run, Run) else run


def _case_rows(cases: Sequence[Overrides] | TableLike) -> Sequence[Overrides]:
    """In a table of cases, a blank cell leaves its setting alone."""
    if not is_table(cases):
        return cast(Sequence[Overrides], cases)
    rows = []
    for row in as_frame(cases, "cases").iter_rows(named=True):
        rows.append({key: value for key, value in row.items() if value is not None})
    return rows
