"""Random tiny sourcing instances, and a second statement of the model. Shares no code with the first."""

from itertools import product

import highspy
import numpy as np
import polars as pl


def random_tables(seed, products=2, suppliers=2, vehicles=2, periods=2):
    """Tight capacities and dear orders, so that the relaxation is far from whole."""
    random = np.random.default_rng(seed)
    axes = {
        "product": [f"P{n}" for n in range(products)],
        "supplier": [f"S{n}" for n in range(suppliers)],
        "vehicle": [f"V{n}" for n in range(vehicles)],
        "period": [str(n + 1) for n in range(periods)],
        "scenario": ["low", "high"],
    }

    def table(key, **ranges):
        rows = pl.DataFrame(list(product(*(axes[name] for name in key.split()))), schema=key.split(), orient="row")
        return rows.with_columns(
            pl.Series(name, random.uniform(*ends, rows.height).round(2)) for name, ends in ranges.items()
        )

    costs = {"unit_cost": (2, 9), "order_cost": (5, 60), "unit_emissions": (0.2, 3), "order_emissions": (0, 3)}
    trucks = {"cost_rate": (0.02, 0.2), "emission_factor": (0.1, 1), "mileage": (2, 6), "lead_time": (1, 10)}
    keeping = {"holding_cost": (0.2, 3), "shortage_cost": (15, 40), "holding_emissions": (0, 0.3)}
    return {
        "scenarios": pl.DataFrame({"scenario": axes["scenario"], "probability": [0.3, 0.7]}),
        "suppliers": table("supplier", distance=(5, 30)),
        "demand": table("product period scenario", quantity=(3, 30)),
        "offers": table("supplier product period scenario", capacity=(10, 50), **costs),
        "carriers": table("supplier vehicle period scenario", capacity=(4, 20), **trucks).with_columns(count=2),
        "products": table("product period scenario", **keeping).with_columns(
            max_lead_time=pl.when(pl.col("product") != "P0").then(10 - (pl.col("period") != "1")), initial_stock=4
        ),
    }


class Oracle:
    """The model of docs/reference/sourcing.md, written out term by term for tables in which no key is blank."""

    def __init__(self, tables, spread=0.0, unmet=None, price=0.0, sell_price=0.0, cap=0.0):
        def keyed(name, *key):
            return {tuple(row[part] for part in key): row for row in tables[name].to_dicts()}

        offers = keyed("offers", "supplier", "product", "period", "scenario")
        carriers = keyed("carriers", "supplier", "vehicle", "period", "scenario")
        needs, demand = (keyed(name, "product", "period", "scenario") for name in ("products", "demand"))
        chance = dict(tables["scenarios"].iter_rows())
        distance = dict(tables["suppliers"].iter_rows())
        items, periods, vehicles = (
            sorted(set(tables[name][column]))
            for name, column in (("demand", "product"), ("demand", "period"), ("carriers", "vehicle"))
        )
        self.highs = model = highspy.Highs()
        model.silent()
        model.setOptionValue("mip_rel_gap", 1e-9)
        orders = {
            (i, j, v, t): model.addBinary()
            for i, j, v, t in product(items, distance, vehicles, periods)
            if all(carriers[j, v, t, s]["lead_time"] <= (needs[i, t, s]["max_lead_time"] or np.inf) for s in chance)
        }
        costs = {}
        driven = {}
        self.emissions = 0
        lost = 0
        for s in chance:
            bought = {key: model.addVariable() for key in orders}
            cost = emitted = driven[s] = 0
            for (i, j, v, t), order in orders.items():
                offer = offers[j, i, t, s]
                carrier = carriers[j, v, t, s]
                amount = bought[i, j, v, t]
                model.addConstr(amount <= offer["capacity"] * order)
                cost += (offer["unit_cost"] + carrier["cost_rate"] * distance[j]) * amount + offer["order_cost"] * order
                fuel = distance[j] * carrier["emission_factor"] / carrier["mileage"]
                emitted += offer["unit_emissions"] * amount + (offer["order_emissions"] + fuel) * order
            nothing = model.addVariable(ub=0)
            for i, j, t in product(items, distance, periods):
                sold = sum(bought.get((i, j, v, t), nothing) for v in vehicles)
                model.addConstr(sold <= offers[j, i, t, s]["capacity"])
            for j, v, t in product(distance, vehicles, periods):
                carrier = carriers[j, v, t, s]
                trip = model.addBinary()
                load = sum(bought.get((i, j, v, t), nothing) for i in items)
                model.addConstr(load <= carrier["capacity"] * carrier["count"] * trip)
                driven[s] += distance[j] * carrier["emission_factor"] * trip
            for i in items:
                level = needs[i, periods[0], s]["initial_stock"]
                for t in periods:
                    wanted = demand[i, t, s]["quantity"]
                    terms = needs[i, t, s]
                    stock = model.addVariable()
                    owed = model.addVariable()
                    dropped = model.addVariable(ub=0 if unmet is None else wanted)
                    arrivals = sum(bought.get((i, j, v, t), nothing) for j, v in product(distance, vehicles))
                    model.addConstr(arrivals + level - stock + owed + dropped == wanted)
                    level = stock - owed
                    cost += terms["holding_cost"] * stock + terms["shortage_cost"] * owed
                    emitted += terms["holding_emissions"] * stock
                    lost += chance[s] * dropped
            credits = model.addVariable()
            spare = model.addVariable()
            model.addConstr(emitted - credits + spare <= cap)
            costs[s] = cost + price * credits - sell_price * spare
            self.emissions += chance[s] * emitted

        def robust(amounts):
            total = mean = sum(chance[s] * amounts[s] for s in chance)
            for s in chance:
                over = model.addVariable()
                under = model.addVariable()
                model.addConstr(amounts[s] - mean == over - under)
                total = total + spread * chance[s] * (over + under)
            return total

        self.cost = robust(costs) + (unmet or 0) * lost
        self.vehicle_emissions = robust(driven)

    def least(self, objective, *limits):
        """The minimum or None, with each (expression, most) in `limits` holding for this solve only."""
        rows = [self.highs.addConstr(expression <= most + 1e-9 * abs(most)) for expression, most in limits]
        self.highs.minimize(objective)
        found = self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        value = self.highs.getObjectiveValue() if found else None
        for row in reversed(rows):
            self.highs.removeConstr(row)
        return value
