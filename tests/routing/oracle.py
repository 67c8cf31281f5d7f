"""Random tiny routing instances, and their optimum by trying every plan. Shares no code with the model."""

import math
import random
from itertools import permutations, product

import polars as pl


def random_case(seed, customers=4, depots=2, plants=None):
    """Tables as lists of rows, and settings. Every feature is switched on in some seeds."""
    rng = random.Random(seed)

    def sometimes(value, chance=0.5):
        return value if rng.random() < chance else None

    plants = rng.choice([0, 1]) if plants is None else plants
    names = {"customer": [f"C{i}" for i in range(customers)], "depot": [f"D{i}" for i in range(depots)]}
    names["plant"] = [f"P{i}" for i in range(plants)]
    weights = rng.choice([{"only": 1.0}, {"only": 1.0}, {"low": 0.3, "high": 0.7}])
    demand = [
        {"customer": name, "scenario": scenario, "quantity": round(rng.uniform(1, 9), rng.choice([0, 0, 3]))}
        for scenario in weights
        for name in names["customer"]
    ]
    demand[0]["quantity"] *= rng.choice([1, 1, 1, 0, 1e-3])
    total = 5 * customers
    policy = rng.choice(["none", "tax", "cap", "tax-and-cap", "offset", "trade"])
    sites = [
        {"site": name, "role": role, "status": None, "quota": None, "buy_limit": None}
        for role, some in names.items()
        for name in some
    ]
    facilities = sites[customers:]
    facilities[0]["status"] = sometimes(rng.choice(["open", "closed"]), 0.15)
    settings = {"model": "routing", "carbon.policy": policy, "carbon.price": rng.choice([0.2, 1.0])}
    if policy == "trade":
        settings["carbon.sell_price"] = settings["carbon.price"] * rng.choice([1, 0.3])
    if rng.random() < 0.35:
        settings["carbon.scope"] = "site"
        for site in facilities:
            site |= {"quota": rng.uniform(2, 9) * total, "buy_limit": sometimes(rng.uniform(0, 2) * total)}
    else:
        settings["carbon.cap"] = rng.uniform(5, 11) * total
        if rng.random() < 0.4:
            settings["carbon.buy_limit"] = rng.uniform(0, 2) * total
    for kind in ("delivery", "supply"):
        if rng.random() < 0.5:
            settings[f"robust.{kind}_budget"] = rng.choice([0.5, 1, 2.5, 9])
            settings[f"robust.{kind}_deviation"] = rng.choice([0.1, 0.8])
    if rng.random() < 0.2:
        settings[rng.choice(["limits.min_depots", "limits.max_depots"])] = rng.choice([1, 2])
    stops = names["customer"] + names["depot"]
    tables = {
        "sites": sites,
        "scenarios": [{"scenario": name, "probability": weight} for name, weight in weights.items()],
        "demand": demand,
        # One-way and with no triangle inequality.
        "distances": [
            {"origin": a, "destination": b, "distance": rng.uniform(1, 20)} for a, b in permutations(stops, 2)
        ],
        "options": [
            {
                "site": site["site"],
                "option": option,
                "capacity": rng.uniform(0.6, 1.1) * total * size * (1.5 if site["role"] == "plant" else 1),
                "min_throughput": sometimes(rng.uniform(0, 0.4) * total, 0.2) or 0.0,
                "fixed_cost": rng.uniform(5, 40) * size,
                "unit_cost": rng.uniform(0, 2),
                "fixed_emissions": rng.uniform(0, 20),
                "unit_emissions": rng.uniform(0, 1),
            }
            for site in facilities
            for option, size in [("small", 1), ("large", 1.5)][rng.choice([0, 1]) :]
        ],
        "vehicles": [
            {
                "vehicle": name,
                "capacity": capacity,
                "count": count,
                "fixed_cost": rng.uniform(0, 30),
                "cost_rate": rng.uniform(0, 0.4),
                "distance_cost": rng.uniform(0, 1),
                "return_cost": rng.uniform(0, 1),
                "emission_rate": rng.uniform(0, 0.3),
                "distance_emissions": rng.uniform(0, 1.5),
                "return_emissions": rng.uniform(0, 1),
            }
            for name, capacity, count in [
                ("truck", rng.uniform(14, 24), sometimes(math.ceil(9 * customers / 14), 0.7)),
                ("van", rng.uniform(6, 14), rng.choice([1, 2])),
            ][: rng.choice([1, 2])]
        ],
        "lanes": [
            {
                "origin": plant,
                "destination": depot,
                "unit_cost": rng.uniform(0, 3),
                "unit_emissions": rng.uniform(0, 2),
                "capacity": sometimes(rng.uniform(0.5, 1) * total, 0.3),
            }
            for plant, depot in product(names["plant"], names["depot"])
        ],
    }
    return tables, settings


def with_own_deviations(tables, seed):
    """Give most sites a deviation of their own, and return robust settings to go with them."""
    rng = random.Random(seed)
    for site in tables["sites"]:
        site |= {"delivery_deviation": None, "supply_deviation": None}
        kind = "supply" if site["role"] == "plant" else "delivery"
        site[f"{kind}_deviation"] = rng.choice([None, 0.0, 0.7, 3.0])
    budgets = {"robust.delivery_budget": rng.choice([1, 2.5]), "robust.supply_budget": rng.choice([0.5, 2])}
    return budgets | {"robust.delivery_deviation": 0.2, "robust.supply_deviation": 0.4}


def frames(tables):
    return {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items() if rows}


def _tours(customers):
    """Every way to part the customers into ordered routes."""
    if not customers:
        yield []
        return
    first = customers[0]
    for routes in _tours(customers[1:]):
        yield [[first], *routes]
        for index, route in enumerate(routes):
            for place in range(len(route) + 1):
                yield [*routes[:index], [*route[:place], first, *route[place:]], *routes[index + 1 :]]


def _rise(tables, settings, kind, origin, charge):
    own = next(site.get(f"{kind}_deviation") for site in tables["sites"] if site["site"] == origin)
    return charge * (settings.get(f"robust.{kind}_deviation", 0) if own is None else own)


def _worst(scenarios, settings):
    """The worst case that these scenarios share. Each maps (kind, origin, destination) to a rise."""
    total = 0.0
    for kind in ("delivery", "supply"):
        legs = {leg for rises in scenarios for leg in rises if leg[0] == kind}
        left = settings.get(f"robust.{kind}_budget", 0)
        for rise in sorted((max(rises.get(leg, 0) for rises in scenarios) for leg in legs), reverse=True):
            total += min(left, 1) * rise
            left = max(left - 1, 0)
    return total


def _bill(emitted, cap, buy_limit, settings):
    policy = settings["carbon.policy"]
    price = settings["carbon.price"]
    most = {"cap": 0, "tax-and-cap": 0, "offset": buy_limit, "trade": buy_limit}.get(policy)
    if most is not None and emitted > cap + most:
        return math.inf
    if policy in ("tax", "tax-and-cap"):
        return price * emitted
    if policy in ("offset", "trade") and emitted > cap:
        return price * (emitted - cap)
    return settings["carbon.sell_price"] * (emitted - cap) if policy == "trade" else 0.0


def _deliveries(tables, settings, scenario):
    """For each way to route one scenario: its cost, what each site sends and its transport emits, and its rises."""
    drop = {r["customer"]: r["quantity"] for r in tables["demand"] if r["scenario"] == scenario and r["quantity"]}
    length = {(row["origin"], row["destination"]): row["distance"] for row in tables["distances"]}
    depots = [site["site"] for site in tables["sites"] if site["role"] == "depot"]
    for routes in _tours(list(drop)):
        loads = [sum(drop[stop] for stop in route) for route in routes]
        crews = [[(d, v) for d in depots for v in tables["vehicles"] if load <= v["capacity"]] for load in loads]
        for crew in product(*crews):
            if any(sum(v is kind for _, v in crew) > (kind["count"] or math.inf) for kind in tables["vehicles"]):
                continue
            cost = 0.0
            freight = []
            rises = {}
            sent, emitted = ({site["site"]: 0.0 for site in tables["sites"]} for _ in range(2))
            for route, load, (depot, vehicle) in zip(routes, loads, crew, strict=True):
                sent[depot] += load
                for here, there in zip([depot, *route], route, strict=False):
                    freight.append(vehicle["cost_rate"] * load * length[here, there])
                    rises["delivery", here, there] = _rise(tables, settings, "delivery", here, freight[-1])
                    cost += vehicle["distance_cost"] * length[here, there]
                    emitted[depot] += (vehicle["emission_rate"] * load + vehicle["distance_emissions"]) * length[
                        here, there
                    ]
                    load -= drop[there]
                back = length[route[-1], depot]
                cost += vehicle["fixed_cost"] + (vehicle["distance_cost"] + vehicle["return_cost"]) * back
                emitted[depot] += (vehicle["distance_emissions"] + vehicle["return_emissions"]) * back
            supply = []
            # With one plant at most, supply follows from the routes.
            for lane in tables["lanes"]:
                amount = sent[lane["destination"]]
                supply.append(lane["unit_cost"] * amount if amount <= (lane["capacity"] or math.inf) else math.inf)
                rise = _rise(tables, settings, "supply", lane["origin"], supply[-1])
                rises["supply", lane["origin"], lane["destination"]] = rise
                sent[lane["origin"]] += amount
                emitted[lane["origin"]] += lane["unit_emissions"] * amount
            if math.inf not in supply:
                risks = 0 if settings.get("robust.protection") == "shared" else _worst([rises], settings)
                yield cost + sum(freight) + sum(supply) + risks, sent, emitted, rises


def _total(facilities, design, delivery, settings):
    cost, sent, moved, _ = delivery
    emitted = []
    for site, option in zip(facilities, design, strict=True):
        amount = sent[site["site"]]
        emitted.append(moved[site["site"]])
        if option is None and amount == 0:
            continue
        if option is None or not option["min_throughput"] <= amount <= option["capacity"]:
            return math.inf
        cost += option["fixed_cost"] + option["unit_cost"] * amount
        emitted[-1] += option["fixed_emissions"] + option["unit_emissions"] * amount
    if settings.get("carbon.scope") == "site":
        return cost + sum(
            _bill(e, s["quota"], s["buy_limit"], settings) for e, s in zip(emitted, facilities, strict=True)
        )
    return cost + _bill(sum(emitted), settings["carbon.cap"], settings.get("carbon.buy_limit"), settings)


def brute_force(tables, settings):
    """The least expected cost; infinite if there is no plan."""
    facilities = [site for site in tables["sites"] if site["role"] != "customer"]
    choices = [
        [option for option in tables["options"] if option["site"] == site["site"] and site["status"] != "closed"]
        + [None] * (site["status"] != "open")
        for site in facilities
    ]
    ways = [(row["probability"], list(_deliveries(tables, settings, row["scenario"]))) for row in tables["scenarios"]]
    best = math.inf
    for design in product(*choices):
        depots = sum(
            option is not None and site["role"] == "depot" for site, option in zip(facilities, design, strict=True)
        )
        if settings.get("limits.min_depots", 0) <= depots <= settings.get("limits.max_depots", math.inf):
            priced = [[(p * _total(facilities, design, way, settings), way[3]) for way in some] for p, some in ways]
            best = min(best, _least(priced, settings))
    return best


def _least(priced, settings):
    """The least total of one (weighted cost, rises) from each scenario."""
    if settings.get("robust.protection") != "shared":
        return sum(min((cost for cost, _ in some), default=math.inf) for some in priced)
    feasible = [[way for way in some if way[0] < math.inf] for some in priced]
    totals = (
        sum(cost for cost, _ in plan) + _worst([rises for _, rises in plan], settings) for plan in product(*feasible)
    )
    return min(totals, default=math.inf)
