"""The commands under `analyse`: each one's own options and help, and what they all share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from greenlane.cli import options

RunOption = Annotated[
    str | None,
    typer.Option("--run", metavar="RUN", help="The run whose design to examine. Leave it out if INSTANCE is that run."),
]


def policies() -> None:
    """All six carbon policies side by side, at the instance's price and cap."""


def frontier(
    points: Annotated[int | None, typer.Option(metavar="N", help="How many caps to try; 8 by default.")] = None,
) -> None:
    """Cost against emissions, from the cheapest plan to the cleanest."""


def price_ladder(
    min_price: Annotated[float | None, typer.Option(metavar="PRICE", help="The lowest price; 0 by default.")] = None,
    max_price: Annotated[
        float | None, typer.Option(metavar="PRICE", help="The highest price; four times carbon.price by default.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="PRICE",
            help="How closely to locate a price that cannot be found exactly; 0.1% of the range by default.",
        ),
    ] = None,
) -> None:
    """The carbon prices at which the best design changes."""


def regret(run: RunOption = None) -> None:
    """What keeping a stored run's design costs under new settings or data."""


def uncertainty() -> None:
    """The value of planning for all scenarios and not their mean (VSS), and of a perfect forecast (EVPI)."""


def stress(
    run: RunOption = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="How many samples to draw; 1000 by default.")] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The same seed draws the same samples; 0 by default.")
    ] = None,
) -> None:
    """A network design against fresh samples: its costs, its fill rate, and how often its constraints hold."""


def wrong_price(
    error: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The largest error, as a share; 0.3 by default.")
    ] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Prices to try on each side; 3 by default.")] = None,
) -> None:
    """What a plan loses if the carbon price turns out higher or lower."""


def foresight() -> None:
    """What it costs to plan one period at a time instead of looking ahead."""


def limits() -> None:
    """Which constraints hold a plan back, with the shadow price of each and of carbon."""


def baseline() -> None:
    """What today's network or flows cost on the same data, and what the best plan saves."""


def count(
    role: Annotated[
        str | None,
        typer.Option(metavar="ROLE", help="Which sites to count: supplier, plant or depot; depot by default."),
    ] = None,
    from_: Annotated[
        int | None, typer.Option("--from", metavar="N", help="The fewest open sites; 1 by default.")
    ] = None,
    to: Annotated[
        int | None, typer.Option(metavar="N", help="The most open sites; by default all that are not closed.")
    ] = None,
) -> None:
    """Cost, emissions and average distance for each number of open sites."""


def outage(run: RunOption = None) -> None:
    """The demand lost and the extra cost if each open facility fails in turn."""


def alternatives(
    count: Annotated[
        int | None, typer.Option(metavar="N", help="How many designs, counting the best; 5 by default.")
    ] = None,
    within: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Only designs that cost at most this share more than the best, such as 0.01."
        ),
    ] = None,
) -> None:
    """The next best designs, and which sites are in all of them."""


def greenfield(
    sites: Annotated[int | None, typer.Option(metavar="N", help="How many new sites to place.")] = None,
    within: Annotated[
        float | None,
        typer.Option(
            metavar="DISTANCE", help="A service distance. Without --sites, find the fewest sites that meet it."
        ),
    ] = None,
    share: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share of demand to serve within that distance; 1 by default."),
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save the instance with the new sites as candidates.")
    ] = None,
    factor: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="An emission factor for the mode that --write adds if there is none."),
    ] = None,
) -> None:
    """The best places for new sites, anywhere on the map. It needs only customers and their demand."""


# Each function only declares an analysis's own options and help; `_command` adds the rest.
_DECLARATIONS: list[Callable[..., None]] = [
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


def _kind(declaration: Callable[..., None]) -> str:
    return declaration.__name__.replace("_", "-")


def _command(declaration: Callable[..., None]) -> Callable[..., None]:
    """A command that runs the analysis, with its own options between INSTANCE and the shared ones."""
    kind = _kind(declaration)

    def run(
        instance: options.Instance,
        settings: options.Set = None,
        workers: options.Workers = None,
        dask: options.Dask = None,
        fresh: options.Fresh = False,
        as_json: options.Json = False,
        direct: options.Direct = False,
        warehouse: options.Warehouse = None,
        **own_options: object,
    ) -> None:
        overrides = options.pairs(settings)
        from greenlane.cli.analysis_results import print_analysis
        from greenlane.cli.progress import sweep_progress
        from greenlane.flows.sweeping import ExecutionOptions, run_analysis
        from greenlane.warehouse.connection import locate

        with sweep_progress() as watch:
            execution = ExecutionOptions(locate(warehouse), workers, dask, fresh, direct, watch)
            results = run_analysis(kind, instance, overrides, own_options, execution)
        print_analysis(kind, results, as_json=as_json)

    instance, *shared, _ = inspect.signature(run).parameters.values()
    own = inspect.signature(declaration).parameters.values()
    run.__signature__ = inspect.Signature([instance, *own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ |= declaration.__annotations__
    run.__name__ = declaration.__name__
    run.__doc__ = declaration.__doc__
    return run


COMMANDS: options.Commands = {_kind(declaration): _command(declaration) for declaration in _DECLARATIONS}
