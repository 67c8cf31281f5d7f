import pytest

from greenlane.flows import check

from support import problems, tiny, write

SITES = "site,role,{}\nA,depot,{}\nB,depot,\nX,customer,\nY,customer,"
LANES = "origin,destination,unit_cost\nA,X,1\nA,Y,5\n"


@pytest.mark.parametrize(
    ("tables", "file", "row", "column", "words"),
    [
        pytest.param(
            {"lanes": LANES + "a,X,1"},
            "lanes",
            4,
            "origin",
            "unknown site 'a'. Did you mean 'A'?",
            id="unknown site a. Did you mean A",
        ),
        pytest.param(
            {"lanes": LANES + "A,X,2"}, "lanes", 4, "origin/destination", "duplicate of row 2", id="duplicate of row 2"
        ),
        pytest.param({"lanes": LANES + "X,A,2"}, "lanes", 4, "destination", "back to depot", id="back to depot"),
        pytest.param({"lanes": LANES + "X,Y,2"}, "lanes", 4, "destination", "leaves customer", id="leaves customer"),
        pytest.param({"lanes": LANES + "A,A,2"}, "lanes", 4, "destination", "to itself", id="to itself"),
        pytest.param({"lanes": LANES + "A,B,2"}, "lanes", 4, "destination", "a source", id="a source"),
        pytest.param({"lanes": LANES + "B,X,-2"}, "lanes", 4, "unit_cost", "'-2' is negative", id="-2 is negative"),
        pytest.param(
            {"lanes": LANES + "B,X,inf"}, "lanes", 4, "unit_cost", "not a finite number", id="not a finite number"
        ),
        pytest.param(
            {"lanes": LANES + "B,X,NaN"},
            "lanes",
            4,
            "unit_cost",
            "not a finite number",
            id="not a finite number, lanes",
        ),
        pytest.param(
            {"lanes": LANES + "B,X,1e31"},
            "lanes",
            4,
            "unit_cost",
            "not a finite number",
            id="not a finite number, lanes, unit_cost",
        ),
        pytest.param(
            {"lanes": LANES + "B,X,cheap"},
            "lanes",
            4,
            "unit_cost",
            "'cheap' is not a number",
            id="cheap is not a number",
        ),
        pytest.param({"lanes": LANES + "B,,1"}, "lanes", 4, "destination", "blank", id="blank"),
        pytest.param(
            {"lanes": "origin,destination,unit_cost\nA,X,1"},
            "demand",
            3,
            "customer",
            "no lane reaches customer 'Y'",
            id="no lane reaches customer Y",
        ),
        pytest.param(
            {"lanes": LANES.replace("unit_cost", "unit_cots")},
            "lanes",
            None,
            "unit_cots",
            "Did you mean 'unit_cost'?",
            id="Did you mean unit_cost",
        ),
        pytest.param({"lanes": "origin,unit_cost\nA,1"}, "lanes", None, "destination", "missing", id="missing"),
        pytest.param(
            {"lanes": "origin,destination,product,capacity\nA,X,a,1\nA,X,b,2\nA,Y,,"},
            "lanes",
            3,
            "capacity",
            "share",
            id="share",
        ),
        pytest.param(
            {"lanes": "origin,destination,mode\nA,X,rial\nA,Y,rail", "modes": "mode\nrail"},
            "lanes",
            2,
            "mode",
            "'rail'?",
            id="rail",
        ),
        pytest.param(
            {"lanes": "origin,destination,mode\nA,X,van\nA,Y,", "modes": "mode,cost_rate\nvan,1"},
            "lanes",
            2,
            "distance",
            "needs",
            id="needs",
        ),
        pytest.param(
            {"sites": SITES.format("status", "maybe")},
            "sites",
            2,
            "status",
            "Use candidate, open, closed.",
            id="Use candidate, open, closed.",
        ),
        pytest.param(
            {"sites": SITES.format("latitude", 91).replace("91", "45")},
            "sites",
            2,
            "longitude",
            "no longitude",
            id="no longitude",
        ),
        pytest.param(
            {"sites": SITES.format("space_per_unit", 0)}, "sites", 2, "space_per_unit", "not above 0", id="not above 0"
        ),
        pytest.param(
            {"sites": SITES.format("x", "") + "\nA,depot,"},
            "sites",
            6,
            "site",
            "duplicate of row 2",
            id="duplicate of row 2, sites",
        ),
        pytest.param({"options": "site,option\nX,big"}, "options", 2, "site", "is a customer", id="is a customer"),
        pytest.param(
            {"demand": "customer,quantity\nA,1"}, "demand", 2, "customer", "not a customer", id="not a customer"
        ),
        pytest.param({"demand": "customer,quantity\n,1"}, "demand", 2, "customer", "no customer", id="no customer"),
        pytest.param(
            {"demand": "customer,scenario,quantity\nX,boom,1"},
            "demand",
            2,
            "scenario",
            "unknown scenario",
            id="unknown scenario",
        ),
        pytest.param({"demand": "customer,quantity"}, "demand", None, None, "no rows", id="no rows"),
        pytest.param(
            {"scenarios": "scenario,probability\na,0.5\nb,0.4"},
            "scenarios",
            None,
            "probability",
            "sum to 0.9",
            id="sum to 0.9",
        ),
        pytest.param(
            {
                "scenarios": "scenario,probability\ns,1",
                "demand": "customer,product,scenario,quantity\nX,tea,,1\nX,,s,2",
            },
            "demand",
            3,
            "product/scenario",
            "neither is more specific",
            id="neither is more specific",
        ),
    ],
)
def test_each_fault_names_its_place_and_a_remedy(tables, file, row, column, words, tmp_path):
    (problem,) = problems(write(tmp_path / "bad", tiny(**tables)))
    assert (problem.file, problem.row, problem.column) == (f"{file}.csv", row, column)
    assert words in str(problem) and problem.remedy


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        pytest.param({"carbon.prise": 1}, "Did you mean 'carbon.price'?", id="Did you mean carbon.price"),
        pytest.param({"price": 1}, "Did you mean 'carbon.price'?", id="Did you mean carbon.price, price"),
        pytest.param({"carbon.policy": "tax"}, "needs a price", id="needs a price"),
        pytest.param({"carbon.policy": "cap"}, "needs a cap", id="needs a cap"),
        pytest.param({"carbon.policy": "levy"}, "'tax-and-cap'", id="tax-and-cap"),
        pytest.param(
            {"carbon.policy": "tax", "carbon.price": -1}, "greater than or equal to 0", id="greater than or equal to 0"
        ),
        pytest.param({"carbon.policy": "tax", "carbon.price": "inf"}, "finite", id="finite"),
        pytest.param({"carbon.price": True}, "not a switch", id="not a switch"),
        pytest.param(
            {"carbon.policy": "trade", "carbon.price": 1, "carbon.sell_price": 2, "carbon.cap": 1},
            "above carbon.price",
            id="above carbon.price",
        ),
        pytest.param({"carbon.policy": "cap", "carbon.scope": "site"}, "needs quotas", id="needs quotas"),
        pytest.param(
            {"limits.min_depots": 2, "limits.max_depots": 1}, "above limits.max_depots", id="above limits.max_depots"
        ),
        pytest.param({"limits.training_hours": 2}, "no supplier has", id="no supplier has"),
        pytest.param(
            {"demand.max_distance": 2, "demand.service_level": 2},
            "less than or equal to 1",
            id="less than or equal to 1",
        ),
        pytest.param({"robust.spread_weight": 0.1}, "cannot honour", id="cannot honour"),
        pytest.param({"solver.method": "guess"}, "no method 'guess'", id="no method guess"),
        pytest.param({"solver.name": "abacus"}, "not an installed", id="not an installed"),
        pytest.param({"scale.demand.quantty": 2}, "Did you mean 'quantity'?", id="Did you mean quantity"),
        pytest.param({"scale.depots.fixed_cost": 2}, "Did you mean 'depot'?", id="Did you mean depot"),
        pytest.param({"scale.plant.quota": 2}, "no such values", id="no such values"),
        pytest.param({"scale.demand": 2}, "and a column", id="and a column"),
    ],
)
def test_bad_setting(settings, words):
    assert words in "\n".join(map(str, problems(tiny(), settings)))


def test_every_problem_is_listed_at_once(tmp_path):
    tables = tiny(sites=SITES.format("capcity", -1), lanes="origin,destination,unit_cost\nA,X,1\nA,X,x\nZ,X,1")
    found = problems(write(tmp_path / "bad", tables, '[carbon]\npolicy = "tax"\n[solvr]\ngap = 0'))
    assert {(problem.file, problem.row, problem.column) for problem in found} == {
        ("sites.csv", None, "capcity"),
        ("sites.csv", 2, "capacity"),
        ("lanes.csv", 3, "unit_cost"),
        ("lanes.csv", 3, "origin/destination"),
        ("lanes.csv", 4, "origin"),
        ("demand.csv", 3, "customer"),
        ("study.toml", None, "solvr.gap"),
        ("study.toml", None, "carbon.price"),
    }


def test_one_mistake_on_many_rows_is_counted():
    found = problems(tiny(lanes=LANES + "\n".join(f"Z{number},X,1" for number in range(80))))
    assert len(found) == 51 and "30 more rows" in str(found[-1])


def test_trade_by_site_needs_every_quota():
    settings = {"carbon.policy": "trade", "carbon.price": 1, "carbon.scope": "site"}
    (problem,) = problems(tiny(sites=SITES.format("quota", 5)), settings)
    assert "'B' has no quota" in problem.message


def test_what_is_not_used_is_mentioned(tmp_path):
    folder = write(tmp_path / "extra", tiny(sites=SITES.format("manager", "north"), vehicles="vehicle,capacity\nvan,1"))
    (folder / "budget.csv").write_text("a\n1\n")
    notes = " ".join(check(folder))
    assert all(name in notes for name in ("manager", "vehicles.csv", "budget.csv"))
