"""A schedule does not plan with an input that has moved too far, until someone accepts it."""

import pytest

from greenlane.flows import sql
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import held_run, replan
from greenlane.tasks.ingest import read_frames
from greenlane.tasks.input_change import largest_change

from support import greenlane, tiny, write


def export(customers):
    """A depot and 121 customers, of which the demand table has the first `customers`. Each costs 1 to serve."""
    names = [f"C{number}" for number in range(121)]
    return tiny(
        sites="site,role,fixed_cost\nA,depot,100\n" + "".join(f"{name},customer,\n" for name in names),
        lanes="origin,destination,unit_cost\n" + "".join(f"A,{name},1\n" for name in names),
        demand="customer,quantity\n" + "".join(f"{name},1\n" for name in names[:customers]),
    )


@pytest.mark.parametrize(
    ("tables", "share", "words"),
    [
        ({"demand": "customer,quantity\nY,10\nX,10"}, 0, "nothing moved"),
        ({"demand": "customer,quantity\nX,10"}, 1 / 2, "lost 1 row"),
        ({"demand": "customer,quantity\nX,10\nY,20"}, 10 / 30, "its total was 20 and is 30"),
        ({"demand": "customer,quantity\nX,5\nY,15"}, 10 / 25, "quantity"),
        ({"demand": "customer,quantity\nX,10000\nY,10000"}, 0.999, "quantity"),
        ({"sites": "site,role\nA,depot\nB,depot\nX,customer\nY,customer"}, 1, "fixed_cost"),
        ({"options": "site,option\nA,small"}, 1, "gained 1 row"),
    ],
    ids=["reordered", "lost row", "grown", "shifted", "other unit", "lost column", "new table"],
)
def test_the_share_that_moved(tables, share, words):
    change = largest_change(read_frames(tiny()).snapshot, read_frames(tiny(**tables)).snapshot)
    assert change.share == pytest.approx(share)
    assert words in change.description


@pytest.mark.slow
def test_a_half_written_export_waits_to_be_accepted(warehouse, tmp_path):
    engine = Engine()

    def fire(customers, settings=None, accepted=None):
        folder = write(tmp_path / "source", export(customers))
        run = replan(engine, "nightly", str(folder), settings or {}, warehouse, accepted=accepted)
        return run, engine.outcome.name, sql("SELECT objective FROM current_plans").item()

    assert fire(121)[1:] == ("Completed", 221)
    held, *rest = fire(12)
    assert rest == ["HeldBack", 221]
    assert "demand.csv lost 109 rows: it had 121 and has 12" in held.reason
    assert "greenlane schedule accept nightly" in held.reason
    assert sql(f"SELECT count(*) FROM input_demand WHERE instance_hash = '{held.instance_hash}'").item() == 12
    assert fire(12) == (None, "HeldBack", 221)
    # Accepting one input is not accepting another.
    assert fire(11, accepted=held.instance_hash)[1:] == ("HeldBack", 221)
    assert fire(12, accepted=held.instance_hash)[1:] == ("Completed", 112)
    assert held_run(warehouse, "nightly") is None
    assert fire(14, {"replan.max_change": 0.1})[1:] == ("HeldBack", 112)
    assert fire(14)[1:] == ("Completed", 114)


@pytest.mark.usefixtures("in_process")
def test_accepting_needs_something_held_back(record):
    greenlane("schedule", "add", "nightly", "demo", "--cron", "0 2 1 7 *")
    assert "held nothing back" in greenlane("schedule", "accept", "nightly", expect=2).stderr
    assert "Did you mean 'nightly'" in greenlane("schedule", "accept", "nighly", expect=2).stderr
