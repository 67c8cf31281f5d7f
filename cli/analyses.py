"""The commands under `analyse`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from greenlane.cli import options
from greenlane.cli.terminal import ERROR, NO_PLAN, display, print_json, say, say_notes

RunOption = Annotated[
    str | None, typer.Option("--run", metavar="RUN", help="The run whose design is kept, unless INSTANCE is that run.")
]


def policies() -> None:
    """All six carbon policies side by side, at the instance's price and cap."""


def frontier(points: Annotated[int | None, typer.Option(help="How many caps to try; 8 by default.")] = None) -> None:
    """Cost against emissions, from the cheapest plan to the cleanest."""


def price_ladder(
    min_price: Annotated[float | None, typer.Option(help="The lowest price; 0 by default.")] = None,
    max_price: Annotated[float | None, typer.Option(help="The highest; four times carbon.price by default.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="How closely to find a step that is not exact; 0.1% of the range by default.")
    ] = None,
) -> None:
    """The carbon prices at which the best design changes."""


def regret(run: RunOption = None) -> None:
    """What keeping a stored run's design costs under new settings or data."""


def uncertainty() -> None:
    """What planning for all scenarios gains over the mean (VSS), and what a perfect forecast would (EVPI)."""


def stress(
    run: RunOption = None,
    samples: Annotated[int | None, typer.Option(help="How many to draw; 1000 by default.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seeds the samples; 0 by default.")] = None,
) -> None:
    """A network design against fresh samples: its costs, its fill rate, and how often its constraints hold."""


def wrong_price(
    error: Annotated[float | None, typer.Option(help="The largest error, as a share; 0.3 by default.")] = None,
    steps: Annotated[int | None, typer.Option(help="Prices to try on each side; 3 by default.")] = None,
) -> None:
    """What a plan loses if the carbon price turns out higher or lower."""


def limits() -> None:
    """Which limits bind in a plan, what relaxing each is worth, and the shadow carbon price."""


def baseline() -> None:
    """Today's network or flows, priced on the same data, and the saving."""


# Each function only declares an analysis's own options and help; `command` adds the rest.
KINDS: list[Callable[..., None]] = [
    policies,
    frontier,
    price_ladder,
    regret,
    limits,
    baseline,
    uncertainty,
    stress,
    wrong_price,
]


def command(declaration: Callable[..., None]) -> Callable[..., None]:
    kind = declaration.__name__.replace("_", "-")

    def run(
        instance: options.Instance,
        settings: options.Set = None,
        workers: options.Workers = None,
        dask: options.Dask = None,
        fresh: options.Fresh = False,
        as_json: options.Json = False,
        direct: options.Direct = False,
        warehouse: options.Warehouse = None,
        **own: Any,
    ) -> None:
        means = {"workers": workers, "dask": dask, "fresh": fresh, "direct": direct}
        _analyse(kind, instance, options.pairs(settings), own, warehouse, means, as_json=as_json)

    first, *shared, _ = inspect.signature(run).parameters.values()
    parameters = [first, *inspect.signature(declaration).parameters.values(), *shared]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ |= declaration.__annotations__
    run.__name__, run.__doc__ = declaration.__name__, declaration.__doc__
    return run


def _analyse(
    kind: str,
    instance: str,
    settings: dict[str, str],
    own: dict[str, Any],
    warehouse: Path | None,
    means: dict[str, Any],
    *,
    as_json: bool,
) -> None:
    from greenlane.cli.frames import frame_table
    from greenlane.cli.progress import sweep_progress
    from greenlane.flows.sweeping import Means, run_analysis
    from greenlane.warehouse.connection import locate

    with sweep_progress() as watch:
        swept = run_analysis(kind, instance, settings, own, Means(locate(warehouse), watch=watch, **means))
    say_notes(dict.fromkeys(note for run in swept.runs for note in run.notes))
    table, planless = swept.table, [run for run in swept.runs if not run.has_plan]
    if as_json:
        print_json(table.to_dicts())
    elif table.height:
        display([frame_table(table.drop(name for name in table.columns if name.endswith("_id") and name != "run_id"))])
    elif not planless:
        print("No limit binds." if kind == "limits" else "The design is the same throughout.")
    for run in planless[:5]:
        say(f"Run {run.run_id} ended {run.status}: {run.reason}.", "yellow")
    say(f"Analysis {swept.sweep_id} is stored. In SQL: FROM {kind.replace('-', '_')}")
    if swept.failures:
        raise typer.Exit(ERROR)
    if planless and (not table.height or len(planless) == len(swept.runs)):
        raise typer.Exit(NO_PLAN)
