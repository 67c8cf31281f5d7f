"""Routing instances that are small enough to solve by hand."""

from support import frame

ROUTING = {"model": "routing"}
METHODS = ("auto", "milp", "branch-and-price", "search")


def corner(**tables):
    """Depot A and customers X and Y form a 3-4-5 triangle; depot B lies far off. Keywords replace tables.

    A → X → Y → A: 7 + 30×3 + 10×4 = 137, emitting 2 × 12 = 24; with A's fixed cost, 147.
    A → Y → X → A: 7 + 30×5 + 20×4 = 237.
    A route each:  14 + 20×3 + 10×5 = 124, emitting 2 × 16 = 32; with A's fixed cost, 134.
    """
    texts = {
        "sites": "site,role,x,y,fixed_cost\nA,depot,0,0,10\nB,depot,43,4,1\nX,customer,3,0,\nY,customer,3,4,",
        "demand": "customer,quantity\nX,20\nY,10",
        "vehicles": "vehicle,capacity,count,fixed_cost,cost_rate,distance_emissions\nvan,30,2,7,1,2",
    } | tables
    return {name: frame(text) for name, text in texts.items() if text is not None}


ONE_VAN = "vehicle,capacity,count,fixed_cost,cost_rate,distance_emissions\nvan,30,1,7,1,2"

# The cheaper plant is too small: supplying A costs 25×2 + 5×3 = 65.
SUPPLIED = {
    "sites": """site,role,x,y,fixed_cost,capacity
        P,plant,,,,25
        Q,plant,,,,
        A,depot,0,0,10,
        B,depot,43,4,1,
        X,customer,3,0,,
        Y,customer,3,4,,""",
    "lanes": "origin,destination,unit_cost,capacity\nP,A,2,\nQ,A,3,20\nQ,B,3,",
}


def paths(run):
    """Each route as its depot and its stops, joined into one word."""
    routes = run.tables["routes"].sort("stop").group_by("scenario", "route", "depot").agg("customer")
    return sorted(depot + "".join(stops) for _, _, depot, stops in routes.iter_rows())
