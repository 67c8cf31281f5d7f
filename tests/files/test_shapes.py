"""Tables put together from several sheets and files, and what happens to whatever is not read."""

import datetime

import openpyxl
import polars as pl
import pytest

from greenlane.flows import check, plan
from greenlane.schemas.tables import TABLES
from greenlane.tasks.ingest import read_frames, read_path

from support import CASES, frame, greenlane, problems, solved, tiny, write

FAULTS = CASES / "faults"
DEGREE_IN_MILES = 69.0933


def folder_of(tmp_path, study="", **texts):
    folder = tmp_path / "instance"
    folder.mkdir()
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "study.toml").write_text(study)
    return folder


def table_of(folder, name, *columns, settings=None):
    source = read_path(folder, settings)
    assert source.problems == ()
    return source.snapshot.tables[name].select(columns).rows()


def said(folder, settings=None):
    return "\n".join(map(str, problems(folder, settings)))


@pytest.mark.parametrize(
    ("name", "cost"), [("miles", DEGREE_IN_MILES), ("two-lane-files", 160), ("no-customer-column", 30)]
)
def test_faults(name, cost):
    assert solved(FAULTS / name).objective == pytest.approx(cost, rel=1e-5)


def test_long_headers_are_refused_with_the_setting_that_reads_them():
    renames = ["Annual_Fixed_Cost=fixed_cost", "Capacity_Units_Annual=capacity"]
    found = problems(FAULTS / "long-headers")
    assert [f'input.rename = "{rename}"' in each.remedy for each, rename in zip(found, renames, strict=True)] == [
        True
    ] * 2
    assert solved(FAULTS / "long-headers", {"input.rename": renames}).objective == 120


GLOBE = {
    "sites": "site,role,lat,lon\nAlder,depot,40,-90\nBirch,customer,41,-90\nCedar,customer,42,-90",
    "demand": "customer,quantity\nBirch,1",
}


@pytest.mark.parametrize("header", ["cost_rate ($/mile)", "Cost rate [USD per ton-mile]", "cost_rate_mi"])
def test_a_unit_in_a_header_is_the_unit_of_the_run(header, tmp_path):
    run = solved(folder_of(tmp_path, modes=f"mode,{header}\ntruck,1", **GLOBE))
    assert run.objective == pytest.approx(DEGREE_IN_MILES, rel=1e-5) and run.settings["units"]["distance"] == "miles"


@pytest.mark.slow
def test_a_stored_run_keeps_the_unit_and_the_mapping_of_its_files(tmp_path):
    depots = "Name,lat,lon\nAlder,40,-90"
    customers = "Name,lat,lon,demand\nBirch,41,-90,1"
    modes = "mode,cost_rate ($/mile)\ntruck,1"
    study = '[[input.tables]]\nsource = "ours"\ntable = "depots"'
    first = plan(folder_of(tmp_path, study, ours=depots, customers=customers, modes=modes), direct=True)
    again = plan(first.run_id, direct=True)
    assert again.objective == first.objective == pytest.approx(DEGREE_IN_MILES, rel=1e-5)
    assert again.instance_hash == first.instance_hash


def test_units_that_disagree_are_an_error_until_one_is_converted(tmp_path):
    modes = "mode,cost_rate ($/mile)\ntruck,1"
    folder = folder_of(tmp_path, modes=modes, distances="from,to,Distance (km)\nAlder,Birch,160.9344", **GLOBE)
    assert "is in km, but modes.csv, cost_rate is in miles" in said(folder)
    converted = {"input.rename": "Distance (km)=distance/1.609344"}
    assert solved(folder, converted).objective == pytest.approx(100)
    assert "this is 'km', but modes.csv, cost_rate is in miles" in said(folder, converted | {"units.distance": "km"})


def test_the_globe_is_not_measured_in_an_unknown_unit(tmp_path):
    folder = folder_of(tmp_path, modes="mode,cost_rate\ntruck,1", **GLOBE)
    assert "cannot be given in 'leagues'" in said(folder, {"units.distance": "leagues"})
    (folder / "distances.csv").write_text("from,to,distance\nAlder,Birch,5")
    assert "cannot be given in 'leagues'" in said(folder, {"units.distance": "leagues"})
    (folder / "distances.csv").write_text("from,to,distance\nAlder,Birch,5\nAlder,Cedar,9")
    assert solved(folder, {"units.distance": "leagues"}).objective == 5


def test_listed_and_made_distances_are_counted(tmp_path):
    files = GLOBE | {"demand": "customer,quantity\nBirch,1\nCedar,1", "distances": "from,to,distance\nAlder,Birch,5"}
    folder = folder_of(tmp_path, modes="mode,cost_rate\ntruck,1", vehicles="vehicle,capacity\nvan,5", **files)
    note = "Of {} distances, 1 are listed and {} are made from latitude and longitude, in km."
    assert note.format(2, 1) in check(folder)
    assert note.format(3, 2) in check(folder, {"model": "routing"})


@pytest.mark.parametrize(
    ("name", "text", "words", "ignore"),
    [
        ("tolls", "bridge,charge\nTacoma,4", "a cost", "tolls.csv"),
        ("extra", "src,dst\nA,X", "lanes", "extra"),
        ("grid", ",X,Y\nA,1,2", "lanes", "grid.csv"),
        ("Plant capacities", "a,b\nA,4", "a capacity", "Plant capacities"),
        ("demand_old", "customer,quantity\nX,4", "demand", "demand_old.csv"),
        ("demand", "customer,quantity,Peak demand\nX,10,14\nY,10,12", "demand", "demand.Peak demand"),
        ("lanes", "from,to,unit_cost,Fuel surcharge ($)\nA,X,1,1\nA,Y,5,1", "a cost", "Fuel surcharge ($)"),
    ],
    ids=["tolls", "lanes", "matrix", "capacities", "old demand", "demand column", "cost column"],
)
def test_what_looks_important_is_refused_until_it_is_ignored(name, text, words, ignore, tmp_path):
    folder = write(tmp_path / "instance", tiny())
    (folder / f"{name}.csv").write_text(text)
    (problem,) = problems(folder)
    assert problem.file == f"{name}.csv" and words in problem.message and "input.ignore" in problem.remedy
    assert solved(folder, {"input.ignore": [ignore]}).objective == 160


def test_what_looks_harmless_is_only_noted(tmp_path):
    folder = write(
        tmp_path / "instance", tiny(demand="customer,quantity,Cost centre,Zip\nX,10,4711,1000\nY,10,4712,2000")
    )
    (folder / "cases.csv").write_text("demand.shortage_cost,carbon.price\n1,2")
    (folder / "contacts.csv").write_text("who,about\nFinance,costs")
    notes = " ".join(check(folder))
    assert all(name in notes for name in ("Cost centre", "cases.csv", "contacts.csv"))


def test_a_rate_by_distance_is_not_taken_for_a_lanes_cost(tmp_path):
    folder = write(tmp_path / "instance", tiny(lanes="from,to,miles,Cost ($/mile)\nA,X,10,0.5\nA,Y,20,0.25"))
    assert "unit_cost*distance" in said(folder)
    assert solved(folder, {"input.rename": "Cost ($/mile)=unit_cost*distance"}).objective == 200


def test_a_multiple_in_a_row_of_units_is_not_dropped_with_the_row(tmp_path):
    folder = write(tmp_path / "instance", tiny(sites="site,role,fixed_cost\n,,k€\nA,depot,0.1\nB,depot,0.12"))
    assert "its numbers are scaled" in said(folder)
    assert solved(folder, {"input.rename": "fixed_cost=fixed_cost*1000"}).objective == 160


def test_a_missing_table_lists_what_was_found_and_suggests_only_the_models_tables(tmp_path):
    folder = write(tmp_path / "instance", tiny(demand=None, ofers="a\nb", people="a\nb"))
    (problem,) = problems(folder)
    assert "lanes.csv; ofers.csv; people.csv; sites.csv" in problem.remedy and "offers" not in str(problem)
    assert "Did you mean 'offers.csv'?" in said(folder, {"model": "sourcing"})


ROLES = {
    "Warehouses": "Warehouse,Fixed cost\nA,100\nB,120",
    "Customers": "Name,Demand\nX,10\nY,10",
    "lanes_unit_cost": ",X,Y\nA,1,5\nB,4,2",
}


def test_a_file_for_each_role_needs_no_setting(tmp_path):
    assert solved(folder_of(tmp_path, **ROLES)).objective == 160


def test_customers_alone_are_sites_and_demand(tmp_path):
    folder = folder_of(tmp_path, customers="customer,lat,lon,tonnes\nX,1,2,10")
    assert table_of(folder, "sites", "site", "role") == [("X", "customer")]
    assert table_of(folder, "demand", "customer", "quantity") == [("X", 10)]


def test_a_fault_in_a_joined_table_names_its_own_file_and_row(tmp_path):
    files = ROLES | {"limits": "site,capacity\nA,5\nB,-5", "Warehouses": "Warehouse,Fixed cost\nA,100\nB,120\nA,90"}
    found = problems(folder_of(tmp_path, 'input.tables = ["limits=sites"]', **files))
    assert {(problem.file, problem.row, problem.message) for problem in found} == {
        ("limits.csv", 3, "'-5' is negative"),
        ("Warehouses.csv", 4, "'A' is a duplicate of row 2 of Warehouses.csv"),
    }


def test_two_files_that_disagree_are_refused_until_they_are_told_apart_or_added(tmp_path):
    files = {"lanes_road": "from,to,cost\nA,X,1\nA,Y,5", "lanes_rail": "from,to,cost\nA,X,3\nA,Y,4"}
    folder = folder_of(tmp_path, Warehouses=ROLES["Warehouses"], Customers=ROLES["Customers"], **files)
    assert "'A, X' has unit_cost 1 here, and 3 in row 2 of lanes_rail.csv" in said(folder)
    apart = [{"source": name, "table": "lanes", "fill": {"mode": name}} for name in files]
    assert solved(folder, {"input.tables": apart}).objective == 100 + 10 * 1 + 10 * 4
    added = [{"source": "lanes_rail", "table": "lanes", "add": True}]
    assert solved(folder, {"input.tables": added}).objective == 100 + 10 * 4 + 10 * 9


def test_a_second_matrix_makes_no_free_lane(tmp_path):
    files = ROLES | {"lanes_unit_cost": ",X,Y\nA,1,5\nB,,2", "lanes_unit_emissions": ",X,Y\nA,3,3\nB,1,1"}
    folder = folder_of(tmp_path, **files)
    lanes = table_of(folder, "lanes", "origin", "destination", "unit_cost", "unit_emissions")
    assert lanes == [("A", "X", 1, 3), ("A", "Y", 5, 3), ("B", "Y", 2, 1)]
    assert "no other sheet gives a cost for B to X" in " ".join(check(folder))


def test_a_sheet_without_products_describes_the_lane_for_each(tmp_path):
    files = {"lanes_in": "from,to,product,cost\nA,X,tea,1\nA,X,rice,2", "lanes_limits": "from,to,capacity\nA,X,9"}
    folder = folder_of(tmp_path, demand="customer,product,quantity\nX,tea,1", **files)
    assert table_of(folder, "lanes", "product", "unit_cost", "capacity") == [("tea", 1, 9), ("rice", 2, 9)]


def test_a_size_with_a_capacity_and_no_cost_is_not_free(tmp_path):
    sizes = {"room": ",S,L\nA,10,20\nB,10,20", "rent": ",S,L\nA,1,2\nB,1,"}
    entries = [
        {"source": "room", "table": "options", "matrix": "capacity"},
        {"source": "rent", "table": "options", "matrix": "fixed_cost"},
    ]
    assert "'B' has the option 'L' here, but no fixed_cost" in said(
        folder_of(tmp_path, **ROLES, **sizes), {"input.tables": entries}
    )


def test_sites_that_only_other_tables_name_get_their_roles_from_the_lanes(tmp_path):
    lanes = "from,to,cost\nOre,Mill,1\nMill,Shed,1\nShed,Shop,1"
    folder = folder_of(tmp_path, lanes=lanes, demand="customer,quantity\nShop,2")
    roles = dict(table_of(folder, "sites", "site", "role"))
    assert roles == {"Ore": "supplier", "Mill": "plant", "Shed": "depot", "Shop": "customer"}
    assert "taken as depots: Shed" in " ".join(check(folder))


@pytest.mark.parametrize(
    "slip",
    ["Shde,Shop,0", "Mill,Shde,0\nShde,Shop,0", "Shed,Shpo,0"],
    ids=["misspelt origin", "misspelt depot", "misspelt customer"],
)
def test_a_slip_is_not_taken_for_a_new_site(slip, tmp_path):
    lanes = f"from,to,cost\nMill,Shed,1\nShed,Shop,1\n{slip}"
    folder = folder_of(tmp_path, lanes=lanes, depots="name\nShed", demand="customer,quantity\nShop,2")
    assert "unknown site 'Sh" in said(folder) and "Mill" not in said(folder)


def test_one_name_is_a_plant_and_a_market_and_keeps_its_free_lane(tmp_path):
    files = {"plants": "name,capacity\nUS,9\nEU,9", "markets": "name,demand\nUS,1\nEU,2"}
    folder = folder_of(tmp_path, lanes_unit_cost=",US,EU\nUS,0,5\nEU,4,0", **files)
    assert sorted(table_of(folder, "sites", "site", "role")) == [
        (name, role) for name in ("EU", "US") for role in ("customer", "plant")
    ]
    assert len(table_of(folder, "lanes", "origin")) == 4


def test_groups_and_roles_are_not_taken_for_sites(tmp_path):
    files = {"groups": "group,member\nnorth,A", "lanes": "from,to,cost\nnorth,customer,1\ndepot,X,2"}
    folder = folder_of(tmp_path, Warehouses=ROLES["Warehouses"], demand="customer,quantity\nX,1", **files)
    assert table_of(folder, "sites", "site") == [("A",), ("B",), ("X",)]


def test_figures_outside_the_cells_of_an_entry_are_refused(tmp_path):
    folder = folder_of(tmp_path, **ROLES | {"Warehouses": "Warehouse,Fixed cost\nA,100\nB,120\nC,1"})
    entries = {"input.tables": [{"source": "Warehouses", "table": "depots", "cells": "A1:B3"}]}
    assert "the figures in A4:B4 are not read" in said(folder, entries)
    assert solved(folder, entries | {"input.ignore": "Warehouses!A4:B4"}).objective == 160


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("Warehuses=depots", "Did you mean 'Warehouses.csv'?"),
        ("Warehouses=ofers", "the network model has no table 'ofers'"),
        ("Warehouses", "SHEET=TABLE"),
        ({"source": "Warehouses", "table": "depots", "colums": {}}, "entry 1, colums"),
        ({"source": "Warehouses", "table": "depots", "columns": {"Rent": "fixed_cost"}}, "has no column 'Rent'"),
        ({"source": "Warehouses", "table": "depots", "columns": {"Fixed cost": "fixed_cots"}}, "'fixed_cost'?"),
        ({"source": "Warehouses", "table": "depots", "columns": {"Warehouse": "site * 2"}}, "not a column"),
        ({"source": "Warehouses", "table": "depots", "cells": "top"}, "not a range"),
        ({"source": "Warehouses", "table": "sites", "matrix": "capacity"}, "across"),
        ({"table": "modes"}, "has no source"),
    ],
    ids=[
        "misspelt source",
        "unknown table",
        "no table",
        "misspelt key",
        "missing header",
        "misspelt column",
        "factor on a name",
        "bad range",
        "matrix without across",
        "no source",
    ],
)
def test_a_bad_entry_is_explained(entry, words, tmp_path):
    assert words in said(folder_of(tmp_path, **ROLES), {"input.tables": [entry]})


def test_frames_may_be_named_for_roles():
    frames = {"depots": frame(ROLES["Warehouses"]), "customers": frame(ROLES["Customers"]), "lanes": tiny()["lanes"]}
    assert solved(frames).objective == 160


def test_switches_as_people_type_them():
    cells = ["TRUE", "Yes", "y", "1", "x", "false", "NO", "0", None]
    sites = pl.DataFrame({"site": list("abcdefghi"), "role": "customer", "Single sourcing": cells})
    source = read_frames({"sites": sites})
    assert source.snapshot.tables["sites"]["single_source"].to_list() == [True] * 5 + [False] * 3 + [None]
    (problem,) = read_frames({"sites": sites.head(1).with_columns(pl.lit("maybe").alias("Single sourcing"))}).problems
    assert "'maybe' is neither true nor false" in problem.message


@pytest.mark.parametrize(
    ("headers", "periods"),
    [
        ([2026, 2027], ["2026", "2027"]),
        (["Jan", "February"], ["Jan", "February"]),
        (["2026-Q4", "2027-Q1"], ["2026-Q4", "2027-Q1"]),
        ([datetime.date(2026, 1, 1), datetime.date(2026, 2, 1)], ["2026-01-01", "2026-02-01"]),
    ],
    ids=["years", "months", "quarters", "dates"],
)
def test_a_networks_demand_may_have_a_column_for_each_period(headers, periods, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Demand"
    book.active.append(["Customer", *headers])
    book.active.append(["X", 4, 6])
    book.save(tmp_path / "book.xlsx")
    assert table_of(tmp_path, "demand", "period", "quantity") == list(zip(periods, (4, 6), strict=True))


def test_numbered_columns_are_not_taken_for_a_networks_periods(tmp_path):
    assert "input.demand_columns" in said(write(tmp_path / "instance", tiny(demand="customer,P1,P2\nX,1,2")))


def test_the_new_tables_go_by_their_usual_names(tmp_path):
    folder = folder_of(tmp_path, **{"Bill of Materials": "Parent,Child,Qty per\nbike,wheel,2"})
    assert table_of(folder, "bom", "product", "component", "quantity") == [("bike", "wheel", 2)]


def test_the_template_offers_every_table_of_its_model(tmp_path):
    greenlane("init", tmp_path / "network.xlsx")
    offered = set(openpyxl.load_workbook(tmp_path / "network.xlsx").sheetnames)
    assert offered == {"study", *(name for name, table in TABLES.items() if "network" in table.used_by)}
    assert set(read_path(tmp_path / "network.xlsx").snapshot.tables) == {"sites", "options", "lanes", "modes", "demand"}
