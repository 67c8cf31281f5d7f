"""What the terminal shows fits 80 columns with nothing lost, and the help reads plainly."""

import random
import re
import shlex
from pathlib import Path

import polars as pl
import pytest
import typer
from rich.cells import cell_len
from routing.cases import corner
from sourcing.cases import two_periods

from greenlane.cli.analysis_results import answer_sections
from greenlane.cli.app import app
from greenlane.cli.terminal import display, table, wrapped
from greenlane.flows import plan
from greenlane.instances.bundle import bundled_instances, bundled_studies

from support import greenlane, tiny, write

SUFFIX = " Regional Distribution Centre of Greater Łódź 物流中心 (phase two)"
NAME_COLUMNS = ("site", "origin", "destination", "customer", "supplier", "product", "vehicle")
UNITS = {"units.money": "thousand Swiss francs", "units.emissions": "tonnes of CO2 equivalent"}
TRADE = {"carbon.policy": "trade", "carbon.price": 1, "carbon.cap": 123_456_789_012}


@pytest.fixture(autouse=True)
def _no_chosen_width(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)


def with_long_names(tables):
    return {
        name: rows.with_columns(pl.col(column) + SUFFIX for column in NAME_COLUMNS if column in rows)
        for name, rows in tables.items()
    }


def fitted(*arguments, expect=0):
    """The command's output, which must fit."""
    printed = greenlane(*arguments, expect=expect).stdout
    assert printed and max(map(cell_len, printed.splitlines())) <= 80, printed
    assert "…" not in printed
    return printed


def flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


@pytest.mark.parametrize(
    ("model", "tables"),
    [("network", tiny), ("routing", corner), ("sourcing", two_periods)],
    ids=["network", "routing", "sourcing"],
)
def test_a_summary_with_long_names_fits(model, tables):
    folder = write(Path("a-folder-with-a-long-name-" * 4), with_long_names(tables()))
    settings = flags({"model": model, "solver.method": "milp"} | UNITS | TRADE)
    printed = fitted("plan", folder, "--direct", *settings)
    # Each name is whole if its first and last words appear equally often.
    assert printed.count("Regional") == printed.count("two)") > 0
    assert "123,456,789,012" in printed
    assert printed.startswith(fitted("show"))
    assert "optimal" in fitted("runs")


@pytest.mark.slow
def test_the_other_commands_fit():
    folder = write(Path("mine"), with_long_names(tiny()))
    first = plan(folder, direct=True)
    taxed = [folder, "--direct", *flags({"carbon.policy": "tax", "carbon.price": 1})]
    impossible = flags({"carbon.policy": "cap", "carbon.cap": 1})
    assert "infeasible" in fitted("plan", folder, "--direct", *impossible, expect=3)
    assert "closed" in fitted("plan", *taxed, "--previous", first.run_id)
    assert "opened" in fitted("compare", first.run_id, "latest")
    assert first.instance_hash in fitted("sql", "FROM runs")
    assert "Regional" in fitted("sql", "FROM flows")
    assert "0.09623" in fitted("factors")

    Path("entries.csv").write_text(
        f"kind,date,origin,destination,quantity,emissions\nshipment,2026-06-01,B{SUFFIX},X{SUFFIX},4,12", "utf-8"
    )
    greenlane("ledger", "join", "acme")
    for command in (["adopt"], ["record", "entries.csv"], ["status"], ["trace", f"X{SUFFIX}"], ["verify"]):
        fitted("ledger", *command)

    caps = ["--set", "carbon.policy=cap", "--over", "carbon.cap=1,100", "--over", "scale.demand.quantity=1"]
    assert "lowest" in fitted("sweep", folder, "--direct", "--workers", 1, *caps)
    assert "Total cost" in fitted("sweep", *taxed, "--workers", 1, "--over", f"force.closed=A{SUFFIX},B{SUFFIX}")
    fitted("analyse", "policies", folder, "--direct", "--workers", 1, *flags({"carbon.price": 1, "carbon.cap": 50}))
    for kind in ("outage", "alternatives", "count", "limits"):
        fitted("analyse", kind, *taxed, "--workers", 1)


def test_an_analysis_says_where_it_shortens_a_long_text(capsys):
    answer = pl.DataFrame({"policy": ["tax", "cap"], "change": ["opens A, " * 500, None]})
    display(answer_sections("policies", answer))
    printed = capsys.readouterr().out
    assert "[more in SQL]" in " ".join(printed.split()) and len(printed.splitlines()) < 10


@pytest.mark.parametrize("width", [40, 80, 200], ids=lambda width: f"{width} columns")
def test_no_cell_of_any_table_is_lost(width, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    chance = random.Random(width)
    for _ in range(12):
        labels = chance.randint(1, 4)
        figures = chance.randint(0, 12)
        # Each column of text has a letter of its own, so that what is printed of it can be counted.
        letters = "KLM物"[:labels]
        rows = []
        for _ in range(3):
            texts = [" ".join([letter * chance.choice([3, 9, 110])] * chance.randint(1, 5)) for letter in letters]
            rows.append(texts + [f"{chance.uniform(0, 1e9):,.2f}" for _ in range(figures)])
        display([table(["a heading"] * (labels + figures), rows, text=labels)])

        printed = capsys.readouterr().out
        assert max(map(cell_len, printed.splitlines())) <= width
        for letter in letters:
            repeats = printed.count("\n─") if letter == "K" else 1
            assert printed.count(letter) == repeats * str(rows).count(letter)
        assert {figure for row in rows for figure in row[labels:]} <= set(printed.split())


def test_a_message_wraps_between_words_and_keeps_a_path_whole():
    message = "2 problems:\n  - one two three /a/very/long-path/name four"
    assert wrapped(message, 20) == "2 problems:\n  - one two three\n    /a/very/long-path/name\n    four"


def every_command(command, path=()):
    yield path, command
    for name, below in getattr(command, "commands", {}).items():
        yield from every_command(below, (*path, name))


def test_every_help_fits_explains_each_option_and_shows_no_types():
    commands = dict(every_command(typer.main.get_command(app)))
    assert {("plan",), ("analyse", "frontier"), ("ledger", "record")} <= set(commands)
    for path, command in commands.items():
        context = command.make_context("greenlane", [], resilient_parsing=True)
        shown = re.sub(r"\x1b\[\d+m", "", command.get_help(context))
        assert max(map(len, shown.splitlines())) <= 80, path
        assert not re.search(r"[<>{}|]|\b(None|bool|str|int|float)\b|\[default|\[required", shown), shown
        assert command.help.endswith((".", "demo")), path
        for parameter in command.params:
            assert parameter.help.endswith("."), (path, parameter.name)
            assert parameter.metavar or parameter.is_flag, (path, parameter.name)
            assert all(flag in shown for flag in parameter.opts if flag.startswith("--"))
    assert "--set KEY=VALUE" in fitted("plan", "--help")


def test_examples_lists_everything_with_the_practical_ones_first():
    practical, from_papers = (part.split() for part in fitted("examples").split("From the papers"))
    assert {"demo", "pathway", "bicycles", "recycling", "demo-prices"} <= set(practical)
    assert {"kumar-cap", "zhou-cap", "routing-10"} <= set(from_papers) - set(practical)
    assert {*bundled_instances(), *bundled_studies()} <= {*practical, *from_papers}


@pytest.mark.slow
def test_the_next_steps_after_a_plan_work_as_they_are_printed():
    printed = greenlane("plan", write(Path("mine"), tiny()), "--direct", "--warehouse", "my runs.duckdb").stdout
    steps = re.findall(r"greenlane (.*)", printed.partition("Next:")[2])
    written = [Path(greenlane(*shlex.split(step)).stdout.strip()) for step in steps]
    assert [file.suffix for file in written if file.exists()] == [".html", ".xlsx"]
