"""Workbooks, wide tables, databases and size limits."""

import datetime

import duckdb
import openpyxl
import pytest

from greenlane.flows import plan
from greenlane.schemas.size_guards import MOST
from greenlane.schemas.tables import TABLES
from greenlane.tasks.ingest import read_path
from greenlane.tasks.locate import find_path

from support import greenlane, greenlane_json, problems, solved, tiny, write

SHEETS = {
    "Sites": [["Site", "Role", "Fixed cost"], [7, "DC", 100], ["X", "Customer"]],
    "LANES": [["from", "to", "unit cost"], ["7", "X", 1.234]],
    "demand ": [["customer", "quantity"], ["X", "1,000"]],
    "Study": [["Setting", "Value"], ["input.decimal", "point"], ["demand.single_source", True]],
}


def save(path, sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(path)
    return path


def test_a_workbook_is_an_instance_and_its_number_7_is_the_text_7(tmp_path):
    run = solved(save(tmp_path / "plan.xlsx", SHEETS))
    assert run.objective == pytest.approx(100 + 1234) and run.settings["demand"]["single_source"]
    assert solved(tmp_path / "plan.xlsx", {"input.decimal": "comma"}).objective == pytest.approx(101.234)


def test_a_folder_of_workbooks(tmp_path):
    for name in ("Sites", "LANES"):
        save(tmp_path / f"{name}.XLSX", {"Sheet1": SHEETS[name]})
    save(tmp_path / "the rest.xlsx", {name: SHEETS[name] for name in ("demand ", "Study")})
    assert solved(tmp_path).objective == pytest.approx(1334)


@pytest.mark.parametrize(("cell", "words"), [("#N/A", "'#N/A' is not a number"), ("=1+1", "never been calculated")])
def test_a_cell_with_no_value_is_not_a_blank(cell, words, tmp_path):
    lanes = [["from", "to", "capacity"], [7, "X", cell]]
    (problem,) = problems(save(tmp_path / "plan.xlsx", SHEETS | {"LANES": lanes}))
    assert words in problem.message and problem.file == "plan.xlsx, sheet LANES"


def test_merges_dates_and_padded_codes_read_as_shown(tmp_path):
    def dress(book):
        book["demand"].merge_cells("A2:A3")
        book["demand"]["A2"].number_format = "000"

    rows = [["product", "period", "quantity"], [7, datetime.date(2025, 1, 31), 1], [None, 2, 2]]
    demand = read_path(save(tmp_path / "plan.xlsx", {"demand": rows}, dress)).snapshot.tables["demand"]
    assert demand.select("product", "period").rows() == [("007", "2025-01-31"), ("007", "2")]


LANES = "origin,destination,unit_cost\nA,X,1\nA,Y,5\nB,Y,2"
DISTANCES = "origin,destination,distance\nA,X,1\nA,Y,5\nB,Y,2"
SCENARIOS = "customer,scenario,quantity\nX,low,1\nX,high,2\nY,high,4"


@pytest.mark.parametrize(
    ("file", "wide", "long"),
    [
        ("distances", ",X,Y\nA,1,5\nB,,2", DISTANCES),
        ("Distance Matrix", "Distances in km\n\nfrom/to;A;X;Y\nA;0;1;5\nB;;-;2", DISTANCES),
        ("distances", "to,A,B\nX,1,\nY,5,2", DISTANCES),
        ("lanes", "Unit cost,X,Y,Total\nA,1,5,6\nB,,2,2\nTotal,1,7,8", LANES),
        ("lanes_unit_cost", "origin,X,Y\nA,1,5\nB,,2", LANES),
        ("demand", "customer,low,high,Total\nX,1,2,3\nY,,4,4\nTotal,1,6,7", SCENARIOS),
        ("demand", "customer,quantity,high\nX,1,2", "customer,scenario,quantity\nX,,1\nX,high,2"),
        ("demand", "product,1,2,Total\ntea,5,6,11", "product,period,quantity\ntea,1,5\ntea,2,6"),
    ],
    ids=[
        "blank corner",
        "titled matrix",
        "destinations down the side",
        "lanes with totals",
        "named for its column",
        "scenarios",
        "forecast and scenario",
        "periods",
    ],
)
def test_a_wide_table_reads_as_the_long_one(file, wide, long, tmp_path):
    table = next(name for name in ("distances", "lanes", "demand") if file.lower().startswith(name[:4]))
    tables = tiny(scenarios="scenario,probability\nlow,0.5\nhigh,0.5", **{table: long})
    model = {"model": "sourcing" if "period" in long else "network"}
    clean = read_path(write(tmp_path / "long", tables), model)
    folder = write(tmp_path / "wide", {name: frame for name, frame in tables.items() if name != table})
    (folder / f"{file}.csv").write_text(wide)
    source = read_path(folder, model)
    read, expected = (each.snapshot.tables[table].drop("row", "extra").rows() for each in (source, clean))
    assert source.problems == () and read == expected


def test_a_matrix_is_planned_and_repeated_from_the_warehouse(tmp_path):
    folder = write(tmp_path / "wide", tiny(lanes=None))
    (folder / "lanes.csv").write_text(",X,Y\nA,1,5\nB,4,2")
    run = greenlane_json("plan", folder, "--direct", "--set", "input.lane_matrix=unit_cost")
    again = plan(run["run_id"], direct=True)
    assert run["objective"] == again.objective == 160
    assert again.instance_hash == read_path(folder, {"input.lane_matrix": "unit_cost"}).snapshot.hash


@pytest.fixture
def database(tmp_path):
    with duckdb.connect(tmp_path / "erp.duckdb") as connection:
        connection.execute("""
            CREATE TABLE "Sites " AS
                FROM (VALUES ('7', 'DC', 100.0), ('X', 'customer', NULL)) AS t(site, role, fixed_cost);
            CREATE VIEW lanes AS SELECT 7 AS "from", 'X' AS "to", 1.234 AS unit_cost;
            CREATE TABLE orders AS FROM (VALUES ('X', 400), ('X', 600)) AS t(client, amount);
            CREATE TABLE products AS SELECT 'of no concern to a network' AS remark""")
    return tmp_path / "erp.duckdb"


ORDERS = "SELECT client AS customer, sum(amount) AS quantity FROM orders GROUP BY 1"


def test_a_database_is_an_instance_or_a_source_for_one(database, tmp_path):
    assert solved(database, {"input.query.demand": ORDERS}).objective == pytest.approx(1334)
    study = f'[input]\ndatabase = "../erp.duckdb"\nquery.demand = "{ORDERS};"'
    lanes = tiny(lanes="origin,destination,unit_cost\n7,X,2")["lanes"]
    assert solved(write(tmp_path / "mixed", {"lanes": lanes}, study)).objective == 2100


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("DROP TABLE orders", "not one SELECT"),
        (f"{ORDERS}; DELETE FROM orders", "not one SELECT"),
        ("FROM ordres", "does not exist"),
        ("FROM read_csv('demand.csv')", "disabled"),
        ("SELECT range AS quantity FROM range(1000000000000)", "above the limit of 10,000,000"),
    ],
    ids=["drop", "two statements", "unknown table", "another file", "too many rows"],
)
def test_a_query_only_reads_its_database(query, words, database):
    before = database.read_bytes()
    (problem,) = problems(database, {"input.query.demand": query})
    assert words in problem.message and database.read_bytes() == before


def test_the_template_has_a_note_on_each_column(tmp_path):
    greenlane("init", tmp_path / "mine", "--format", "xlsx")
    book = openpyxl.load_workbook(tmp_path / "mine" / "demo.xlsx")
    for_routing_alone = ("delivery_deviation", "supply_deviation")
    offered = [name for name in TABLES["sites"].by_name if name not in for_routing_alone]
    assert [cell.value for cell in book["sites"][1]] == offered
    assert all(cell.comment.text for sheet in book for cell in sheet[1])
    source = read_path(tmp_path / "mine")
    assert source.problems == () and source.snapshot.hash == read_path(find_path("demo")).snapshot.hash
    assert source.study["carbon.price"] == "90"


def test_a_huge_file_is_refused_unread(tmp_path):
    folder = write(tmp_path / "huge", tiny())
    with (folder / "lanes.csv").open("ab") as file:
        file.truncate(MOST["bytes"] + 1)
    assert "bytes, above the limit" in problems(folder)[0].message


@pytest.mark.parametrize("what", ["rows", "columns", "cells", "rows once blanks are filled in", "flows"])
def test_limits(what, tmp_path, monkeypatch):
    monkeypatch.setitem(MOST, what, 3)
    tables = tiny(demand="customer,product,quantity\nX,tea,1\nX,rice,1\nY,,1")
    assert f"{what}, above the limit of 3" in problems(write(tmp_path / "big", tables))[0].message
