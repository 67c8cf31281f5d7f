"""A company's files reach the clean instance's plan through `init --from`, with no edit of the data."""

import csv
import tomllib
from pathlib import Path

import openpyxl
import pytest

from support import frame, greenlane, opened, problems, solved


def rows_of(text):
    """Rows from indented text with bars between cells. Numbers become numbers, as in a spreadsheet."""

    def cell(text):
        for kind in (int, float):
            try:
                return kind(text)
            except ValueError:
                pass
        return text or None

    return [[cell(each.strip()) for each in line.split("|")] for line in text.strip("\n").splitlines()]


def save(path, sheets):
    """A workbook of these sheets, or a folder with a file for each."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, text in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows_of(text):
                sheet.append(row)
        book.save(path)
        return path
    path.mkdir()
    for name, text in sheets.items():
        if name.endswith(".xlsx"):
            save(path / name, {"Sheet1": text})
        else:
            with (path / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows_of(text))
    return path


def clean(**tables):
    return {name: frame(text) for name, text in tables.items()}


# Two echelons. Every figure matters: without any one column, the optimum is another.
ECHELONS = clean(
    sites="""site,role,capacity,fixed_cost,unit_cost
        Gary,plant,70,,2
        Macon,plant,100,,5
        Reno,depot,60,3000,1
        Tulsa,depot,90,2000,0.5
        Erie,depot,200,9000,0.25
        Boston,customer,,,
        Denver,customer,,,
        Miami,customer,,,""",
    demand="customer,quantity\nBoston,40\nDenver,30\nMiami,50",
    lanes="""origin,destination,unit_cost
        Gary,Reno,4\nGary,Tulsa,3\nGary,Erie,1\nMacon,Reno,6\nMacon,Tulsa,2\nMacon,Erie,5
        Reno,Boston,9\nReno,Denver,2\nReno,Miami,8\nTulsa,Boston,6\nTulsa,Denver,4\nTulsa,Miami,3
        Erie,Boston,1\nErie,Miami,7""",
)
PLANTS = """
    Plant Name | Annual Capacity (units) | Production Cost ($/unit)
    Gary       | 70  | 2
    Macon      | 100 | 5"""
WAREHOUSES = """
    Warehouse | State | Max Throughput | Annual Fixed Cost ($) | Handling Cost per Unit
    Reno      | NV    | 60  | 3000 | 1
    Tulsa     | OK    | 90  | 2000 | 0.5
    Erie      | PA    | 200 | 9000 | 0.25"""
CUSTOMERS = """
    Customer No | Customer Name | Annual Demand (units)
    101 | Boston | 40
    102 | Denver | 30
    103 | Miami  | 50"""
INBOUND = """
    Plant | Warehouse | Freight ($/unit)
    Gary|Reno|4\nGary|Tulsa|3\nGary|Erie|1\nMacon|Reno|6\nMacon|Tulsa|2\nMacon|Erie|5"""
OUTBOUND = """
    Ship From | Ship To | Rate per Unit
    Reno|Boston|9\nReno|Denver|2\nReno|Miami|8\nTulsa|Boston|6\nTulsa|Denver|4\nTulsa|Miami|3
    Erie|Boston|1\nErie|Miami|7"""
INBOUND_MATRIX = """
    Freight from plants, $ per unit

    From \\ To | Reno | Tulsa | Erie
    Gary      | 4 | 3 | 1
    Macon     | 6 | 2 | 5"""
OUTBOUND_MATRIX = """
    Delivery cost per unit
           | Reno | Tulsa | Erie
    Boston | 9 | 6 | 1
    Denver | 2 | 4 | n/a
    Miami  | 8 | 3 | 7"""
ROLE_SHEETS = {"Plants": PLANTS, "Warehouses": WAREHOUSES, "Customers": CUSTOMERS}

SIZES = clean(
    sites="site,role\nLille,plant\nTurin,plant\nNorth,customer\nSouth,customer\nWest,customer",
    options="""site,option,capacity,fixed_cost
        Lille,Low,10000,6000\nLille,High,20000,9000\nTurin,Low,10000,4000\nTurin,High,20000,8000""",
    demand="customer,quantity\nNorth,12000\nSouth,8000\nWest,6000",
    lanes="""origin,destination,unit_cost
        Lille,North,1\nLille,South,5\nLille,West,3\nTurin,North,4\nTurin,South,2\nTurin,West,3.5""",
)
SIZE_COSTS = "Supply Region|North|South|West\nLille|1|5|3\nTurin|4|2|3.5"
SIZE_DEMAND = "(Units/month)|Demand\nNorth|12000\nSouth|8000\nWest|6000"

BY_THE_MILE = clean(
    sites="""site,role,latitude,longitude,fixed_cost
        Reno,depot,39.5,-119.8,5000\nErie,depot,42.1,-80.1,4000
        Boston,customer,42.4,-71.1,\nDenver,customer,39.7,-105,""",
    demand="customer,quantity\nBoston,40\nDenver,30",
    modes="mode,cost_rate (per mile)\ntruck,0.5",
)
DEPOT_PLACES = "DC|Lat|Long|Lease cost\nReno|39.5|-119.8|5000\nErie|42.1|-80.1|4000"
STORE_PLACES = "Store|Latitude|Longitude|Volume (tons)\nBoston|42.4|-71.1|40\nDenver|39.7|-105|30"

MEASURED = clean(
    sites="site,role,fixed_cost\nP,plant,\nA,depot,50\nB,depot,60\nU,customer,\nV,customer,",
    demand="customer,quantity\nU,10\nV,20",
    lanes="origin,destination,unit_cost\nP,A,10\nP,B,4\nA,U,6\nA,V,18\nB,U,24\nB,V,3",
)

ROUTES = clean(
    sites="""site,role,x,y,fixed_cost
        Hub,depot,0,0,10\nYard,depot,9,9,12\nAsh,customer,1,4,\nBay,customer,6,2,\nCove,customer,8,7,""",
    demand="customer,quantity\nAsh,4\nBay,5\nCove,6",
    vehicles="vehicle,capacity,fixed_cost,distance_cost\nVan,10,7,2",
)
FLEET = "Vehicle Type|Payload (pallets)|Fixed cost per route|Cost per km\nVan|10|7|2"

BUYING = clean(
    suppliers="supplier,distance\nAcme,100\nBolt,40",
    offers="""supplier,product,unit_cost,capacity,order_cost
        Acme,resin,5,60,30\nAcme,wax,9,50,30\nBolt,resin,7,80,20\nBolt,wax,8,10,20""",
    carriers="vehicle,capacity,cost_rate\nlorry,100,0.01",
    products="product,holding_cost,shortage_cost\nresin,1,50\nwax,2,60",
    demand="product,period,quantity\nresin,Jan,70\nresin,Feb,20\nwax,Jan,15\nwax,Feb,25",
)

MARKETS = clean(
    sites="site,role\nUS,plant\nEU,plant\nUS,customer\nEU,customer",
    options="site,option,capacity,fixed_cost\nUS,Low,5,60\nUS,High,15,90\nEU,Low,5,40\nEU,High,15,70",
    demand="customer,quantity\nUS,12\nEU,4",
    lanes="origin,destination,unit_cost\nUS,US,0\nUS,EU,13\nEU,US,13\nEU,EU,6",
)

SHAPES = {
    "plants and markets of one name": (
        MARKETS,
        "data",
        {
            "capacities": "Region|Low|High\nUS|5|15\nEU|5|15",
            "fixed costs": "Region|Low|High\nUS|60|90\nEU|40|70",
            "landed cost": "Region|US|EU\nUS|0|13\nEU|13|6",
            "forecast": "US|EU\n12|4",
        },
    ),
    "a matrix of rates, and one of distances": (
        MEASURED,
        "book.xlsx",
        {
            "DCs": "DC code|Name|Overhead\n||EUR 000\nD1|A|0.05\nD2|B|0.06",
            "Clients": "Client|Annual units\nU|10\nV|20",
            "Tariff": "EUR per unit per km|A|B|U|V\nP|0.1|0.1\nA|||0.3|0.3\nB|||0.3|0.3",
            "Kilometres": "|A|B|U|V\nP|100|40\nA|||20|60\nB|||80|10",
        },
    ),
    "a rate for each leg, and ids in one sheet for names in another": (
        MEASURED,
        "book.xlsx",
        {
            "Factory": "Name|Country\nP|FR",
            "Warehouses": "Code|Name|Fixed cost\nW-1|A|50\nW-2|B|60",
            "Customers": "Customer|Demand\nU|10\nV|20",
            "Inbound km": "Factory|Warehouse|km\nP|W-1|100\nP|W-2|40",
            "Outbound km": "Warehouse|Customer|km\nA|U|20\nA|V|60\nB|U|80\nB|V|10",
            "Rates": "Leg|Cost per unit-km\nInbound|0.1\nOutbound|0.3",
        },
    ),
    "a sheet for each role": (ECHELONS, "book.xlsx", ROLE_SHEETS | {"Inbound": INBOUND, "Outbound": OUTBOUND}),
    "a file for each role": (ECHELONS, "data", ROLE_SHEETS | {"rates_in": INBOUND, "rates_out": OUTBOUND}),
    "matrices with titles, one turned": (
        ECHELONS,
        "book.xlsx",
        {"Read me": "Network review\nAsk planning before you change anything"}
        | ROLE_SHEETS
        | {"Primary": INBOUND_MATRIX, "Secondary": OUTBOUND_MATRIX},
    ),
    "all on one sheet": (
        ECHELONS,
        "book.xlsx",
        {"Model": "\n".join(["Network data", PLANTS, WAREHOUSES, CUSTOMERS, INBOUND_MATRIX, OUTBOUND_MATRIX])},
    ),
    "a figure on each sheet, and sites named only there": (
        ECHELONS,
        "book.xlsx",
        {
            "Capacities": "Facility|Units per year\nGary|70\nMacon|100\nReno|60\nTulsa|90\nErie|200",
            "Fixed Costs": "Facility|$000\nReno|3\nTulsa|2\nErie|9\nTotal|14",
            "Variable Costs": "Facility|Cost\nGary|2\nMacon|5\nReno|1\nTulsa|0.5\nErie|0.25",
            "Forecast": "Market|Boston|Denver|Miami\nDemand|40|30|50",
            "Transport": INBOUND.replace("Plant | Warehouse", "Source|Dest") + OUTBOUND.partition("Unit")[2],
        },
    ),
    "one list of sites, and orders": (
        ECHELONS,
        "book.xlsx",
        {
            "Facilities": """
                FacilityName|FacilityType|FacilityStatus|ThroughputCapacity|FixedCost|Labour ($/unit)|Fuel ($/unit)
                Gary|Manufacturing|Consider|70||1.5|0.5\nMacon|Manufacturing|Consider|100||4|1
                Reno|Regional DC|Consider|60|3000|1|\nTulsa|Regional DC|Consider|90|2000|0.5|
                Erie|Regional DC|Consider|200|9000|0.25|""",
            "OrderList": "Order ID|Customer|Unit quantity\n1|BOSTON|15\n2|DENVER|30\n3|BOSTON|25\n4|MIAMI|50",
            "TransportationPolicies": INBOUND.replace("Plant | Warehouse", "OriginName|DestinationName")
            + OUTBOUND.partition("Unit")[2],
        },
    ),
    "site-by-size matrices, in a workbook each": (
        SIZES,
        "data",
        {
            "capacity.xlsx": "Capacity (kUnits/month)|Low|High\nLille|10|20\nTurin|10|20",
            "fixed_cost.xlsx": "Fixed Costs (k$/month)|Low|High\nLille|6|9\nTurin|4|8",
            "variable_costs.xlsx": "Variable Costs ($/Unit)|North|South|West\nLille|0.5|0.5|0.5\nTurin|1|1|1",
            "freight_costs.xlsx": "|North|South|West\nLille|0.5|4.5|2.5\nTurin|3|1|2.5",
            "demand.xlsx": SIZE_DEMAND,
        },
    ),
    "sizes named for their capacity": (
        SIZES,
        "data",
        {
            "cap": "Supply_Region|Low_Cap|High_Cap\nLille|10000|20000\nTurin|10000|20000",
            "fix_cost": "Supply_Region|Low_Cap|High_Cap\nLille|6000|9000\nTurin|4000|8000",
            "var_cost": SIZE_COSTS,
            "demand": "Supply_Region|Dmd\nNorth|12000\nSouth|8000\nWest|6000",
        },
    ),
    "a textbook's tableau": (
        SIZES,
        "book.xlsx",
        {
            "Sheet1": """
                Inputs - Costs, Capacities, Demands
                             |Production and transportation cost|||Fixed|Low|Fixed|High
                Supply Region|North|South|West|Cost ($)|Capacity|Cost ($)|Capacity
                Lille        |1|5|3  |6000|10000|9000|20000
                Turin        |4|2|3.5|4000|10000|8000|20000
                Demand       |12000|8000|6000"""
        },
    ),
    "sizes under a header of two rows": (
        SIZES,
        "book.xlsx",
        {
            "Plant options": """
                     |Capacity||Fixed cost
                Plant|Low|High|Low|High
                Lille|10000|20000|6000|9000
                Turin|10000|20000|4000|8000""",
            "Shipping": SIZE_COSTS,
            "Markets": SIZE_DEMAND,
        },
    ),
    "coordinates, and a rate among the assumptions": (
        BY_THE_MILE,
        "book.xlsx",
        {
            "Candidate DCs": DEPOT_PLACES,
            "Stores": STORE_PLACES,
            "Assumptions": "Parameter|Value|Unit\nTransport cost|0.5|$ per ton-mile\nWorking days|250|days",
        },
    ),
    "separate matrices for cost and distance": (
        MEASURED,
        "book.xlsx",
        {
            "Depots": "Name|Rent\nA|50\nB|60",
            "Demand by customer": "Customer|Tonnes\nU|10\nV|20",
            "Cost matrix": "From/To|A|B|U|V\nP|10|4||\nA|||6|18\nB|||24|3",
            "Distance matrix (km)": "From/To|A|B|U|V\nP|100|40|120|70\nA|0|80|20|60\nB|80|0|80|10",
        },
    ),
    "a rate on each lane": (
        MEASURED,
        "data",
        {
            "warehouses": "Name|Rent\nA|50\nB|60",
            "sales": "Customer|Tonnes\nU|10\nV|20",
            "routes": """From|To|Road miles|Cost per tonne-mile
                P|A|100|0.1\nP|B|40|0.1\nA|U|20|0.3\nA|V|60|0.3\nB|U|80|0.3\nB|V|10|0.3""",
        },
    ),
    "sites numbered from 1 in each role": (
        MEASURED,
        "book.xlsx",
        {
            "Plants": "ID|Country\n1|US",
            "DCs": "ID|Fixed cost\n1|50\n2|60",
            "Customers": "ID|Demand\n1|10\n2|20",
            "Plant to DC": "Plant ID|DC ID|Cost\n1|1|10\n1|2|4",
            "DC to customer cost": "|1|2\n1|6|18\n2|24|3",
        },
    ),
    "routing from role sheets": (
        ROUTES,
        "book.xlsx",
        {
            "Depots": "Depot|X coord|Y coord|Opening cost\nHub|0|0|10\nYard|9|9|12",
            "Delivery points": "Customer|X coord|Y coord|Pallets\nAsh|1|4|4\nBay|6|2|5\nCove|8|7|6",
            "Fleet": FLEET,
        },
    ),
    "routing from one list": (
        ROUTES,
        "data",
        {
            "nodes": "Name|x|y|Demand|Fixed cost\nHub|0|0|0|10\nYard|9|9|0|12\nAsh|1|4|4\nBay|6|2|5\nCove|8|7|6",
            "trucks": FLEET,
        },
    ),
    "sourcing": (
        BUYING,
        "book.xlsx",
        {
            "Vendors": "Vendor Name|Distance to plant (km)|Ordering cost\nAcme|100|30\nBolt|40|20",
            "Price list": "Vendor|resin|wax\nAcme|5|9\nBolt|7|8",
            "Supplier capacity": "Material|Acme|Bolt\nresin|60|80\nwax|50|10",
            "Trucks": "Truck type|Max load (t)|Freight rate ($/t-km)\nlorry|100|0.01",
            "Materials": "Material|Holding cost per t|Backorder penalty\nresin|1|50\nwax|2|60",
            "Requirements": "Material|Jan|Feb\nresin|70|20\nwax|15|25",
        },
    ),
}
MODELS = {id(ROUTES): "routing", id(BUYING): "sourcing"}


def shapes():
    """Solving a routing instance may compile its search first."""
    for shape, (tables, _, _) in SHAPES.items():
        yield pytest.param(shape, marks=pytest.mark.slow if tables is ROUTES else ())


@pytest.mark.parametrize("shape", list(shapes()))
@pytest.mark.slow
def test_a_shape_reaches_the_clean_plan(shape, tmp_path):
    tables, name, sheets = SHAPES[shape]
    source = save(tmp_path / name, sheets)
    said = greenlane("init", tmp_path / "study", "--from", source).stdout
    assert "Confirm its guesses" in said, said + (tmp_path / "study" / "study.toml").read_text()
    run = solved(tmp_path / "study")
    expected = solved(tables, {"model": MODELS.get(id(tables), "network")})
    assert run.status == expected.status == "optimal"
    assert run.objective == pytest.approx(expected.objective), said
    # Where sites are numbered or have codes, they go by other names than in the clean tables.
    if tables is not BUYING and not any(word in shape for word in ("numbered", "ids", "matrix of rates")):
        assert opened(run) == opened(expected)


def test_the_clean_network_costs_what_it_does_by_hand():
    # Reno and Tulsa open. Gary sends its 70 through Reno (30, for Denver) and Tulsa (40), and Macon 50 through Tulsa.
    making = 70 * 2 + 50 * 5
    inbound = 30 * 4 + 40 * 3 + 50 * 2
    outbound = 30 * (1 + 2) + 40 * (0.5 + 6) + 50 * (0.5 + 3)
    assert solved(ECHELONS).objective == pytest.approx(5000 + making + inbound + outbound)


def test_a_folder_gets_its_own_study_and_files_get_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sheets = SHAPES["a file for each role"][2]
    folder = save(Path("data"), sheets)
    greenlane("init", "--from", *sorted(folder.iterdir()))
    greenlane("init", "--from", folder)
    greenlane("init", "--from", save(Path("network.xlsx"), sheets))
    assert len({solved(name).objective for name in ("study", "data", "network")}) == 1
    assert "already exists" in greenlane("init", "--from", folder, expect=2).stderr


def test_what_could_not_be_placed_is_listed_and_a_cost_among_it_stops_the_plan(tmp_path):
    sheets = SHAPES["a sheet for each role"][2] | {
        "Staff": "Team|Heads\nPlanning|4",
        "Tolls": "Bridge|Toll charge\nTacoma|4",
    }
    said = greenlane("init", tmp_path / "study", "--from", save(tmp_path / "book.xlsx", sheets)).stdout
    unplaced = said.partition("Could not place:")[2]
    assert all(name in unplaced for name in ("Staff", "Tolls", "column State", "column Customer No"))
    (problem,) = problems(tmp_path / "study")
    assert problem.file == "book.xlsx, sheet Tolls"
    study = tmp_path / "study" / "study.toml"
    study.write_text(study.read_text().replace('# "book.xlsx/Tolls"', '"book.xlsx/Tolls"'))
    assert solved(study.parent).objective == pytest.approx(solved(ECHELONS).objective)


def test_costs_by_the_container_wait_for_its_load(tmp_path):
    sheets = SHAPES["site-by-size matrices, in a workbook each"][2] | {
        "freight_costs.xlsx": "Freight ($/Container)|North|South|West\nLille|500|4500|2500\nTurin|3000|1000|2500"
    }
    folder = save(tmp_path / "data", sheets)
    assert "whole load" in greenlane("init", "--from", folder).stdout
    assert "freight_costs.xlsx" in problems(folder)[0].file
    before, entry, after = (folder / "study.toml").read_text().partition("# [[input.tables]]")
    entry, gap, after = (entry + after).partition("\n\n")
    (folder / "study.toml").write_text(before + entry.replace("# ", "").replace("LOAD", "1000") + gap + after)
    assert solved(folder).objective == pytest.approx(solved(SIZES).objective)


def test_a_solved_spreadsheet_model_is_not_taken_for_more_costs(tmp_path):
    solution = "|North|South|West\nLille|12000|0|6000\nTurin|0|8000|0"
    sheets = SHAPES["sizes under a header of two rows"][2] | {"Shipping": f"Freight\n{SIZE_COSTS}"}
    book = save(tmp_path / "book.xlsx", sheets | {"Sheet2": f"Decision variables\n{solution}", "Sheet3": solution})
    greenlane("init", tmp_path / "study", "--from", book)
    assert [problem.file for problem in problems(tmp_path / "study")] == ["book.xlsx, sheet Sheet3"]
    ignored = {"input.ignore": ["Sheet2", "Sheet3"]}
    assert solved(tmp_path / "study", ignored).objective == pytest.approx(solved(SIZES).objective)


def test_units_that_differ_are_pointed_out(tmp_path):
    sheets = SHAPES["a sheet for each role"][2] | {"Plants": PLANTS.replace("Annual", "Daily")}
    said = greenlane("init", tmp_path / "study", "--from", save(tmp_path / "book.xlsx", sheets)).stdout
    assert "different spans of time" in said
    assert "different spans of time" in (tmp_path / "study" / "study.toml").read_text().replace("\n#  ", "")


@pytest.mark.parametrize("name", ["demo", "sourcing", "routing-10"])
def test_a_workbook_of_greenlanes_own_needs_no_entry(name, tmp_path):
    greenlane("init", name, tmp_path / "own.xlsx")
    assert "Confirm its guesses" in greenlane("init", tmp_path / "study", "--from", tmp_path / "own.xlsx").stdout
    assert "tables" not in tomllib.loads((tmp_path / "study" / "study.toml").read_text())["input"]


def test_sheets_for_each_year_and_mode_and_a_bill_of_materials(tmp_path):
    sheets = {
        "Vendors": "Vendor|Material|Price|Max supply\nOre Co|steel|2|100",
        "Factories": "Factory|Fixed cost\nWorks|10",
        "Make": "Factory|Product|Cost per unit\nWorks|bike|5",
        "BOM": "Finished good|Raw material|Qty per unit\nbike|steel|2",
        "Demand 2026": "Customer|Product|Units\nShop|bike|10",
        "Demand 2027": "Customer|Product|Units\nShop|bike|20",
        "Road rates": "From|To|Cost per unit\nOre Co|Works|3\nWorks|Shop|2",
        "Rail rates": "From|To|Cost per unit\nOre Co|Works|1",
    }
    greenlane("init", tmp_path / "study", "--from", save(tmp_path / "book.xlsx", sheets))
    each_bike = 2 * (2 + 1) + 5 + 2
    assert solved(tmp_path / "study").objective == pytest.approx(2 * 10 + 30 * each_bike)


def test_a_missing_rate_is_not_taken_for_free_transport(tmp_path):
    book = save(tmp_path / "book.xlsx", {"Candidate DCs": DEPOT_PLACES, "Stores": STORE_PLACES})
    assert "No transport rate was found" in greenlane("init", tmp_path / "study", "--from", book).stdout
