"""Sourcing instances that are small enough to solve by hand."""

from support import frame, solved

SOURCING = {"model": "sourcing"}


def two_periods(**tables):
    """One product, wanted 10 then 20. Keywords replace tables; None removes one.

    Delivered, a unit costs 5 + 0.1×10 = 6 from Near and 2 + 0.1×20 = 4 from Far, who sells at most 12 a period.
    It emits 1 from Near and 3 from Far. An order costs 15 and emits distance × 0.5 / 5: 1 from Near, 2 from Far.

    Far 12 and 12, Near 6 in period 2, holding 2:   96 + 36 + 45 + 2 = 179, emitting 72 + 6 + 5 + 0.5×2 = 84.
    Far 10, Near 20:                                40 + 120 + 30 = 190.
    Far 12 in period 1, Near 18, holding 2:         48 + 108 + 30 + 2 = 188.
    Near 10 and 20:                                 180 + 30 = 210, emitting 32.
    """
    texts = {
        "suppliers": "supplier,distance\nNear,10\nFar,20",
        "offers": """
            supplier,product,capacity,unit_cost,order_cost,unit_emissions
            Near,salt,,5,15,1
            Far,salt,12,2,15,3""",
        "carriers": "vehicle,capacity,lead_time,cost_rate,emission_factor,mileage\nvan,10,2,0.1,0.5,5",
        "products": "product,holding_cost,shortage_cost,holding_emissions\nsalt,1,50,0.5",
        "demand": "product,period,quantity\nsalt,1,10\nsalt,2,20",
    } | tables
    return {name: frame(text) for name, text in texts.items() if text is not None}


def plan(tables, settings=None):
    return solved(tables, SOURCING | (settings or {}))


def metric(run, name):
    return run.tables["metrics"].filter(name=name)["value"].item()
