import pytest

from greenlane.flows import check

from support import problems, tiny, write

SITES = "site,role,{}\nA,depot,{}\nB,depot,\nX,customer,\nY,customer,"
LANES = "origin,destination,unit_cost\nA,X,1\nA,Y,5\n"


@pytest.mark.parametrize(
    ("tables", "file", "row", "column", "words"),
    [
        ({"lanes": LANES + "a,X,1"}, "lanes", 4, "origin", "unknown site 'a'. Did you mean 'A'?"),
        ({"lanes": LANES + "A,X,2"}, "lanes", 4, "origin/destination", "duplicate of row 2"),
        ({"lanes": LANES + "X,A,2"}, "lanes", 4, "destination", "back to depot"),
        ({"lanes": LANES + "X,Y,2"}, "lanes", 4, "destination", "leaves customer"),
        ({"lanes": LANES + "A,A,2"}, "lanes", 4, "destination", "to itself"),
        ({"lanes": LANES + "A,B,2"}, "lanes", 4, "destination", "a source"),
        ({"lanes": LANES + "B,X,-2"}, "lanes", 4, "unit_cost", "'-2' is negative"),
        ({"lanes": LANES + "B,X,inf"}, "lanes", 4, "unit_cost", "not a finite number"),
        ({"lanes": LANES + "B,X,NaN"}, "lanes", 4, "unit_cost", "not a finite number"),
        ({"lanes": LANES + "B,X,1e31"}, "lanes", 4, "unit_cost", "not a finite number"),
        ({"lanes": LANES + "B,X,cheap"}, "lanes", 4, "unit_cost", "'cheap' is not a number"),
        ({"lanes": LANES + "B,,1"}, "lanes", 4, "destination", "blank"),
        ({"lanes": "origin,destination,unit_cost\nA,X,1"}, "demand", 3, "customer", "no lane reaches customer 'Y'"),
        ({"lanes": LANES.replace("unit_cost", "unit_cots")}, "lanes", None, "unit_cots", "Did you mean 'unit_cost'?"),
        ({"lanes": "origin,unit_cost\nA,1"}, "lanes", None, "destination", "missing"),
        ({"lanes": "origin,destination,product,capacity\nA,X,a,1\nA,X,b,2\nA,Y,,"}, "lanes", 3, "capacity", "share"),
        (
            {"lanes": "origin,destination,mode\nA,X,rial\nA,Y,rail", "modes": "mode\nrail"},
            "lanes",
            2,
            "mode",
            "'rail'?",
        ),
        (
            {"lanes": "origin,destination,mode\nA,X,van\nA,Y,", "modes": "mode,cost_rate\nvan,1"},
            "lanes",
            2,
            "distance",
            "needs",
        ),
        ({"sites": SITES.format("status", "maybe")}, "sites", 2, "status", "Use candidate, open, closed."),
        ({"sites": SITES.format("latitude", 91).replace("91", "45")}, "sites", 2, "longitude", "no longitude"),
        ({"sites": SITES.format("space_per_unit", 0)}, "sites", 2, "space_per_unit", "not above 0"),
        ({"sites": SITES.format("x", "") + "\nA,depot,"}, "sites", 6, "site", "duplicate of row 2"),
        ({"options": "site,option\nX,big"}, "options", 2, "site", "is a customer"),
        ({"demand": "customer,quantity\nA,1"}, "demand", 2, "customer", "not a customer"),
        ({"demand": "customer,quantity\n,1"}, "demand", 2, "customer", "no customer"),
        ({"demand": "customer,scenario,quantity\nX,boom,1"}, "demand", 2, "scenario", "unknown scenario"),
        ({"demand": "customer,quantity"}, "demand", None, None, "no rows"),
        ({"scenarios": "scenario,probability\na,0.5\nb,0.4"}, "scenarios", None, "probability", "sum to 0.9"),
        (
            {
                "scenarios": "scenario,probability\ns,1",
                "demand": "customer,product,scenario,quantity\nX,tea,,1\nX,,s,2",
            },
            "demand",
            3,
            "product/scenario",
            "neither is more specific",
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
        ({"carbon.prise": 1}, "Did you mean 'carbon.price'?"),
        ({"price": 1}, "Did you mean 'carbon.price'?"),
        ({"carbon.policy": "tax"}, "needs a price"),
        ({"carbon.policy": "cap"}, "needs a cap"),
        ({"carbon.policy": "levy"}, "'tax-and-cap'"),
        ({"carbon.policy": "tax", "carbon.price": -1}, "greater than or equal to 0"),
        ({"carbon.policy": "tax", "carbon.price": "inf"}, "finite"),
        ({"carbon.price": True}, "not a switch"),
        ({"carbon.policy": "trade", "carbon.price": 1, "carbon.sell_price": 2, "carbon.cap": 1}, "above carbon.price"),
        ({"carbon.policy": "cap", "carbon.scope": "site"}, "needs quotas"),
        ({"limits.min_depots": 2, "limits.max_depots": 1}, "above limits.max_depots"),
        ({"limits.training_hours": 2}, "no supplier has"),
        ({"demand.max_distance": 2, "demand.service_level": 2}, "less than or equal to 1"),
        ({"robust.spread_weight": 0.1}, "cannot honour"),
        ({"solver.method": "guess"}, "no method 'guess'"),
        ({"solver.name": "abacus"}, "not an installed"),
        ({"scale.demand.quantty": 2}, "Did you mean 'quantity'?"),
        ({"scale.depots.fixed_cost": 2}, "Did you mean 'depot'?"),
        ({"scale.plant.quota": 2}, "no such values"),
        ({"scale.demand": 2}, "and a column"),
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
