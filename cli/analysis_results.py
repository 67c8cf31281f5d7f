"""The answer of an analysis on the terminal."""

import textwrap
from collections.abc import Iterator

import polars as pl
import typer
from rich.console import RenderableType

from greenlane.cli.frames import frame_table
from greenlane.cli.terminal import ERROR, NO_PLAN, display, print_json, say, say_notes
from greenlane.flows.sweeping import Swept
from greenlane.tasks.wording import percent

# These analyses ask questions to which "no plan exists" is an ordinary answer.
_EXPECT_INFEASIBLE = ("outage", "alternatives")
_NOTHING_FOUND = {"limits": "No limit binds.", "outage": "The plan opens no facility."}
# Columns whose gist the others give.
_NOT_SHOWN = {"count": ("role", "sites"), "alternatives": ("sites", "in_all"), "limits": ("run_id", "family")}
_CAPTIONS = {"limits": "worth is the shadow price: what one more unit of the limit saves, with the design held fixed"}
_MOST_CHARACTERS = 160
_MOST_REASONS = 5


def print_analysis(kind: str, results: Swept, *, as_json: bool) -> None:
    """Print the answer and its notes, and exit with a code if a run failed or no plan was found."""
    notes = [note for run in results.runs for note in run.notes]
    say_notes(dict.fromkeys([*notes, *results.notes]))

    answer = results.table
    planless = [run for run in results.runs if not run.has_plan]
    if answer.height and kind in _EXPECT_INFEASIBLE:
        planless = [run for run in planless if run.status != "infeasible"]
    if as_json:
        print_json(answer.to_dicts())
    elif answer.height:
        display(answer_sections(kind, answer))
    elif not planless:
        print(_NOTHING_FOUND.get(kind, "The design is the same throughout."))

    for run in planless[:_MOST_REASONS]:
        say(f"Run {run.run_id} ended {run.status}: {run.reason}.", "yellow")
    if len(planless) > _MOST_REASONS:
        say(f"In all, {len(planless):,} runs have no plan. The SQL view runs has each reason.", "yellow")
    view = kind.replace("-", "_")
    say(f"Analysis {results.sweep_id} is stored. All its columns are in SQL: FROM {view}")

    if results.failures:
        raise typer.Exit(ERROR)
    if planless and (answer.is_empty() or len(planless) == len(results.runs)):
        raise typer.Exit(NO_PLAN)


def answer_sections(kind: str, answer: pl.DataFrame) -> Iterator[RenderableType]:
    """The answer as a table, without the columns that would only crowd it."""
    other_ids = [name for name in answer.columns if name.endswith("_id") and name != "run_id"]
    shown = answer.drop(*other_ids, *_NOT_SHOWN.get(kind, ()))
    degrees = [name for name in ("latitude", "longitude") if name in shown]
    shown = shown.with_columns(pl.col(degrees).round(4))
    shares = [name for name in ("share_lost", "extra_share") if name in shown]
    for name in shares:
        percentages = [None if share is None else percent(share) for share in shown[name]]
        shown = shown.with_columns(pl.Series(name, percentages))
    shown = shown.with_columns(pl.col(pl.String).map_elements(_shortened, return_dtype=pl.String))

    table = frame_table(shown, exact=degrees)
    table.caption = table.caption or _CAPTIONS.get(kind)
    for name in shares:
        table.columns[shown.get_column_index(name)].justify = "right"
    yield table
    if kind == "alternatives":
        always_open = answer["in_all"][0]
        yield f"In all of them: {always_open}." if always_open else "No site is in all of them."


def _shortened(text: str) -> str:
    return textwrap.shorten(text, _MOST_CHARACTERS, placeholder=" [more in SQL]")
