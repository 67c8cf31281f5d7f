"""The commands under `analyse`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from greenlane.cli import options
from greenlane.cli.terminal import ERROR, NO_PLAN, display, print_json, say, say_notes

if TYPE_CHECKING:
    import polars as pl

# These analyses ask questions to which "no plan exists" is an ordinary answer.
_EXPECT_INFEASIBLE = ("outage", "alternatives")
_NOTHING_FOUND = {"limits": "No limit binds.", "outage": "The plan opens no facility."}
# Columns too long for a terminal, whose gist the others give.
_NOT_SHOWN = {"count": ("role", "sites"), "alternatives": ("sites", "in_all")}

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


def foresight() -> None:
    """What it costs to plan one period at a time instead of looking ahead."""


def limits() -> None:
    """Which limits bind in a plan, what relaxing each is worth, and the shadow carbon price."""


def baseline() -> None:
    """Today's network or flows, priced on the same data, and the saving."""


def count(
    role: Annotated[str | None, typer.Option(help="supplier, plant or depot; depot by default.")] = None,
    from_: Annotated[int | None, typer.Option("--from", help="The fewest open sites; 1 by default.")] = None,
    to: Annotated[int | None, typer.Option(help="The most; by default all that are not closed.")] = None,
) -> None:
    """Cost, emissions and average distance for each number of open sites."""


def outage(run: RunOption = None) -> None:
    """Lose each open facility in turn with the design held, and rank them by demand lost and extra cost."""


def alternatives(
    count: Annotated[int | None, typer.Option(help="How many designs, with the best; 5 by default.")] = None,
    within: Annotated[
        float | None, typer.Option(help="Only designs that cost at most this share more than the best, such as 0.01.")
    ] = None,
) -> None:
    """The next best designs, and which sites are in all of them."""


def greenfield(
    sites: Annotated[int | None, typer.Option(help="How many new sites to place.")] = None,
    within: Annotated[
        float | None, typer.Option(help="A service distance. Without --sites, find the fewest sites that meet it.")
    ] = None,
    share: Annotated[float | None, typer.Option(help="The share of demand to put within it; 1 by default.")] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save the instance with the new sites as candidates.")
    ] = None,
    factor: Annotated[
        str | None, typer.Option(help="An emission factor for the mode that --write adds if there is none.")
    ] = None,
) -> None:
    """The best places for new sites, anywhere on the map. It needs only customers and their demand."""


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
    foresight,
    count,
    outage,
    alternatives,
    greenfield,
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
    run.__name__ = declaration.__name__
    run.__doc__ = declaration.__doc__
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
    from greenlane.cli.progress import sweep_progress
    from greenlane.flows.sweeping import ExecutionOptions, run_analysis
    from greenlane.warehouse.connection import locate

    with sweep_progress() as watch:
        swept = run_analysis(kind, instance, settings, own, ExecutionOptions(locate(warehouse), watch=watch, **means))
    say_notes(dict.fromkeys([*(note for run in swept.runs for note in run.notes), *swept.notes]))
    table = swept.table
    planless = [run for run in swept.runs if not run.has_plan]
    if table.height and kind in _EXPECT_INFEASIBLE:
        planless = [run for run in planless if run.status != "infeasible"]
    if as_json:
        print_json(table.to_dicts())
    elif table.height:
        _show(kind, table)
    elif not planless:
        print(_NOTHING_FOUND.get(kind, "The design is the same throughout."))
    for run in planless[:5]:
        say(f"Run {run.run_id} ended {run.status}: {run.reason}.", "yellow")
    say(f"Analysis {swept.sweep_id} is stored. In SQL: FROM {kind.replace('-', '_')}")
    if swept.failures:
        raise typer.Exit(ERROR)
    if planless and (not table.height or len(planless) == len(swept.runs)):
        raise typer.Exit(NO_PLAN)


def _show(kind: str, table: "pl.DataFrame") -> None:
    import polars as pl

    from greenlane.cli.frames import frame_table
    from greenlane.tasks.wording import percent

    hidden = [name for name in table.columns if name.endswith("_id") and name != "run_id"]
    hidden += _NOT_SHOWN.get(kind, ())
    shares = [name for name in ("share_lost", "extra_share") if name in table.columns]
    degrees = [name for name in ("latitude", "longitude") if name in table.columns]
    percentages = (
        pl.Series(name, [None if share is None else percent(share) for share in table[name]]) for name in shares
    )
    shown = table.with_columns(*percentages, pl.col(degrees).round(4)).drop(hidden)
    made = frame_table(shown, exact=degrees)
    for name in shares:
        made.columns[shown.columns.index(name)].justify = "right"
    display([made])
    if kind == "alternatives":
        always = table["in_all"][0]
        display([f"\nIn all of them: {always}." if always else "\nNo site is in all of them."])
