from datetime import date

import pytest

from greenlane.flows import InputError
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import replan
from greenlane.tasks.ingest import read_frames
from greenlane.tasks.period_dates import period_containing

from support import frame, greenlane, tiny, write


def with_periods(names, table="periods"):
    rows = "period\n" + "\n".join(names)
    if table == "demand":
        rows = "customer,quantity,period\n" + "\n".join(f"X,1,{name}" for name in names)
    return read_frames({table: frame(rows)}).snapshot


@pytest.mark.parametrize(
    ("names", "day", "period"),
    [
        (["2025", "2030", "2035"], date(2029, 12, 31), "2025"),
        (["2025", "2030", "2035"], date(2030, 1, 1), "2030"),
        (["2025", "2030", "2035"], date(2020, 1, 1), "2025"),
        (["2025", "2030", "2035"], date(2050, 1, 1), "2035"),
        (["2027-Q1", "2027-Q2", "2027-Q3"], date(2027, 6, 30), "2027-Q2"),
        (["2027-03", "2027-04"], date(2027, 4, 1), "2027-04"),
        (["2026-W53", "2027-W01"], date(2027, 1, 3), "2026-W53"),
        (["2027-04-01", "2027-04-15 00:00:00"], date(2027, 4, 15), "2027-04-15 00:00:00"),
    ],
    ids=["last day", "first day", "before all", "after all", "quarters", "months", "weeks", "dates"],
)
def test_the_period_that_a_day_falls_in(names, day, period):
    assert period_containing(with_periods(names), day) == period
    assert period_containing(with_periods(names[::-1], "demand"), day) == period


@pytest.mark.parametrize(
    ("names", "words"),
    [(["1", "2"], "'1' is not a year"), (["2027-13"], "not a year or a date"), (["2028", "2027"], "order")],
    ids=["numbers", "no such month", "out of order"],
)
def test_periods_that_are_no_calendar_are_refused(names, words):
    with pytest.raises(InputError, match=words):
        period_containing(with_periods(names), date(2027, 1, 1))


def test_a_schedule_cannot_advance_an_instance_without_periods():
    refused = greenlane("schedule", "add", "rolling", "demo", "--every", "1d", "--advance-horizon", expect=2)
    assert "has no periods" in refused.stderr


@pytest.mark.slow
def test_a_new_period_counts_as_a_change(warehouse, tmp_path):
    demand = "customer,period,quantity\nX,2027,10\nY,2027,10\nX,2028,10\nY,2028,10"
    folder = str(write(tmp_path / "source", tiny(demand=demand)))

    def fire(day):
        run = replan(Engine(), "rolling", folder, {}, warehouse, today=day)
        assert run is None or run.has_plan, run.reason
        return run and run.settings["horizon"]["start"]

    assert [fire(date(2027, 6, 1)), fire(date(2027, 12, 31)), fire(date(2028, 1, 1))] == ["2027", None, "2028"]
    # The current plan now starts at the same period as its successor.
    (tmp_path / "source" / "demand.csv").write_text(demand.replace("Y,2028,10", "Y,2028,12"))
    assert fire(date(2028, 6, 1)) == "2028"
    assert replan(Engine(), "begun late", folder, {}, warehouse, today=date(2028, 6, 1)).has_plan
