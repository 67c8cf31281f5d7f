"""How a change of design is worded."""

from greenlane.tasks.designs import change_of_design

from support import solved, tiny

# A alone can send 20, and 30 with its hall. B costs too much to be worth opening for less.
SITES = "site,role,fixed_cost,capacity\nA,depot,100,20\nB,depot,900,\nX,customer,,\nY,customer,,"
HALL = "site,expansion,capacity,fixed_cost\nA,hall,10,7"


def planned(demand):
    return solved(tiny(sites=SITES, expansions=HALL, demand=demand))


def test_a_changed_expansion_is_named_once():
    small = planned("customer,quantity\nX,20")
    large = planned("customer,quantity\nX,30")
    assert change_of_design(small, large) == "adds hall at A"
    assert change_of_design(large, small) == "drops hall at A"
    assert change_of_design(large, large) == ""


def test_periods_are_named_only_if_both_plans_have_several():
    single = planned("customer,quantity\nX,20")
    steady = planned("customer,period,quantity\nX,2027,20\nX,2028,20")
    growing = planned("customer,period,quantity\nX,2027,20\nX,2028,30")
    assert change_of_design(steady, growing) == "adds hall at A in 2028"
    assert change_of_design(single, growing) == "adds hall at A"
    assert change_of_design(single, steady) == ""
