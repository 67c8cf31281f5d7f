"""Small seeded networks that mix the features of the network model."""

import numpy as np
import polars as pl

FEATURES = (
    "production",
    "expansions",
    "tiers",
    "trips",
    "duties",
    "prices",
    "constraints",
    "single source",
    "minimums",
    "periods",
    "inventory",
    "carbon",
    "scenarios",
)
# These need whole numbers in each scenario, which Benders cannot have.
WHOLE = ("tiers", "trips")
PLANTS = ["P0", "P1"]
DEPOTS = ["D0", "D1", "D2"]
CUSTOMERS = ["C0", "C1", "C2"]


def random_network(seed, always=(), never=(), chance=0.4):
    """Tables and settings. Each feature is there by `chance`, unless it is listed."""
    return _Draft(seed, always, never, chance).finished()


class _Draft:
    def __init__(self, seed, always, never, chance):
        self.rng = np.random.default_rng(seed)
        drawn = {name for name in FEATURES if self.rng.random() < chance}
        self.features = (drawn | set(always)) - set(never)
        self.rows = {}
        self.settings = {}
        self.periods = ["2027", "2028", "2029"][: self.rng.integers(2, 4)] if "periods" in self.features else [None]
        self.scenarios = ["calm", "boom", "bust"] if "scenarios" in self.features else [None]
        self.sites = {}
        self.core()
        for name in FEATURES:
            if name in self.features:
                getattr(self, "with_" + name.replace(" ", "_"))()

    def finished(self):
        rows = self.rows | {"sites": list(self.sites.values())}
        return {name: pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items()}, self.settings

    def draw(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def maybe(self, value=True, chance=0.5):
        return value if self.rng.random() < chance else None

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def add(self, table, **cells):
        self.rows.setdefault(table, []).append(cells)

    def site(self, name, role, **cells):
        self.sites[name] = {"site": name, "role": role, "x": self.draw(0, 100), "y": self.draw(0, 100), **cells}

    def core(self):
        draw = self.draw
        for name in PLANTS:
            self.site(name, "plant", capacity=self.maybe(draw(200, 400)), unit_cost=draw(1, 3), quota=draw(100, 300))
        for name in DEPOTS:
            costs = {"fixed_cost": self.maybe(draw(50, 300), 0.9), "unit_cost": draw(0, 2)}
            self.site(name, "depot", capacity=self.maybe(draw(80, 200), 0.7), quota=draw(20, 100), **costs)
        for name in CUSTOMERS:
            self.site(name, "customer")
        for site in PLANTS:
            self.add("options", site=site, option="gas", fixed_cost=draw(100, 300), unit_emissions=draw(0.8, 1.2))
            self.add("options", site=site, option="electric", fixed_cost=draw(200, 400), unit_emissions=0.2)
        self.add("products", product="bike", weight=draw(0.5, 2), space=draw(0.5, 2), value=40)
        self.add("products", product="cart", weight=draw(1, 3), value=25)
        self.add("groups", group="north", member="D0")
        self.add("groups", group="north", member="D1")
        self.add("modes", mode="road", cost_rate=0.03, emission_rate=0.006)
        self.add("modes", mode="rail", cost_rate=0.015, emission_rate=0.002, detour=1.3)
        self.add("modes", mode="van", cost_rate=0.06, emission_rate=0.01)
        self.add("lanes", origin="plant", destination="depot", mode="road")
        self.add("lanes", origin="plant", destination="north", mode="rail", fixed_cost=self.maybe(draw(10, 50)))
        self.add("lanes", origin="depot", destination="customer", mode="van", capacity=self.maybe(draw(60, 120), 0.3))
        self.add("lanes", origin="north", destination="north", mode="road", unit_cost=draw(0, 0.3))
        self.add("lanes", origin="P0", destination="C0", mode="road", product="cart", unit_cost=draw(3, 9))
        for customer in CUSTOMERS:
            for product in ("bike", "cart"):
                for period in self.periods:
                    for scenario in self.scenarios:
                        keys = {"customer": customer, "product": product, "period": period, "scenario": scenario}
                        self.add("demand", **keys, quantity=draw(3, 25))
        if self.maybe():
            self.settings["demand.shortage_cost"] = draw(10, 60)

    def with_production(self):
        draw = self.draw
        whole = bool(self.features & set(WHOLE))
        self.site("S0", "supplier", quota=500)
        self.site("S1", "supplier", fixed_cost=draw(0, 50), quota=500)
        self.add("products", product="steel", space=0.2)
        self.add("lanes", origin="supplier", destination="plant", mode="road")
        self.add("lanes", origin="plant", destination="plant", mode="rail", product="frame")
        self.add("bom", product="bike", component="frame", quantity=1)
        self.add("bom", product="frame", component="steel", quantity=draw(0.5, 2))
        self.add("bom", product="cart", component="steel", quantity=3)
        self.add("bom", product="cart", component="steel", quantity=draw(0.3, 1), recipe="light")
        self.add("production", site="S0", product="steel", unit_cost=draw(1, 3), required=self.maybe(draw(5, 30), 0.3))
        self.add("production", site="S1", product="steel", unit_cost=draw(1, 3), capacity=draw(50, 200))
        least = self.maybe(draw(20, 90)) if whole else None
        self.add("production", site="S1", product="frame", unit_cost=draw(3, 8), min_quantity=least)
        fixed = self.maybe(draw(10, 60)) if whole else None
        self.add("production", site="P0", product="frame", unit_cost=1, hours_per_unit=0.5, fixed_cost=fixed)
        self.add("production", site="plant", product="bike", unit_cost=draw(2, 4), unit_emissions=0.1)
        self.add("production", site="plant", product="cart", unit_cost=draw(1, 3))
        self.add("production", site="plant", product="cart", recipe="light", option="electric", unit_cost=draw(2, 5))
        for option in self.rows["options"]:
            option["hours"] = self.maybe(draw(60, 200))

    def with_expansions(self):
        self.sites["D0"]["capacity"] = self.draw(20, 80)
        self.add("expansions", site="D0", expansion="overflow", capacity=60, storage=20, unit_cost=self.draw(0.5, 3))
        self.add("expansions", site="D0", expansion="hall", capacity=150, fixed_cost=self.draw(10, 80), open_cost=30)
        self.add("expansions", site="P0", expansion="line", capacity=100, hours=80, fixed_cost=self.draw(20, 90))

    def with_tiers(self):
        self.add("tiers", tiers="bulk", from_quantity=0, unit_cost=self.draw(1, 4))
        self.add("tiers", tiers="bulk", from_quantity=self.draw(40, 200), unit_cost=self.draw(0, 0.5))
        self.add("tiers", tiers="shifts", from_quantity=0, unit_cost=1.5, fixed_cost=10, kind="incremental")
        self.add("tiers", tiers="shifts", from_quantity=self.draw(30, 90), unit_cost=self.draw(0, 3), fixed_cost=25)
        self.sites["D1"]["tiers"] = self.pick("shifts", "bulk")
        self.rows["lanes"][1]["tiers"] = self.maybe("bulk")
        if "production" in self.features:
            self.rows["production"][0]["tiers"] = "bulk"

    def with_trips(self):
        self.rows["modes"][0] |= {"vehicle_capacity": 45, "trip_cost": 5, "trip_cost_rate": 0.3, "min_trip_cost": 18}
        self.rows["modes"][1] |= {"vehicle_capacity": 120, "trip_cost": self.draw(5, 40), "whole_trips": True}
        self.rows["modes"][1]["trip_emission_rate"] = 0.04

    def with_duties(self):
        self.add("duties", origin="P1", destination="north", product="bike", rate=self.draw(0, 0.1))
        self.add("duties", destination="depot", product="cart", carbon_price=2, embedded_emissions=self.draw(0, 2))
        self.add("zones", mode="van", from_distance=0, unit_cost=1.1)
        self.add("zones", mode="van", from_distance=self.draw(20, 60), unit_cost=0.5, cost_rate=0.05)

    def with_prices(self):
        for row in self.rows["demand"]:
            row |= {"price": self.draw(5, 40), "service_level": self.pick(None, 0, 0.6)}
            row["shortage_cost"] = self.maybe(self.draw(0, 3), 0.3)

    def with_constraints(self):
        draw = self.draw
        rules = [
            {"measure": "flow", "destination": "customer", "within": 50, "share_of": "within", "min": draw(0.3, 0.8)},
            {"measure": "flow", "origin": "plant", "each": "origin", "share_of": "origin", "max": draw(0.55, 0.9)},
            {"measure": "weight", "mode": "rail", "min": draw(20, 150)},
            {"measure": "flow", "origin": "north", "destination": "north", "min": draw(5, 120)},
            {"measure": "open", "site": "north", "max": 1},
            {"measure": "open", "option": "electric", "min": 1, "over_horizon": True},
            {"measure": "average_distance", "destination": "customer", "max": draw(30, 60)},
            {"measure": "emissions", "site": "plant", "each": "site", "max": draw(50, 200)},
        ]
        if "production" in self.features:
            rules.append({"measure": "production", "site": "S1", "product": "steel", "min": draw(20, 50)})
        for number, rule in enumerate(rules):
            if self.maybe(chance=0.3):
                self.add("constraints", constraint=f"rule{number}", **rule, penalty=self.maybe(draw(0.5, 20), 0.6))
        if self.features & set(WHOLE):
            trains = {"measure": "weight", "mode": "rail", "each": "origin+destination", "zero_or_min": True}
            self.add("constraints", constraint="trains", **trains, min=draw(40, 160))

    def with_single_source(self):
        self.sites["C1"]["single_source"] = True
        self.settings["demand.single_source"] = bool(self.maybe())

    def with_minimums(self):
        for name in DEPOTS:
            self.sites[name]["min_throughput"] = self.maybe(self.draw(20, 80), 0.7)
        self.settings[self.pick("limits.min_depots", "limits.max_depots")] = 2

    def with_periods(self):
        draw = self.draw
        for period in self.periods:
            self.add("periods", period=period)
        self.settings |= {"horizon.discount_rate": draw(0, 0.2), "horizon.reopen": bool(self.maybe(chance=0.3))}
        self.add("today_sites", site="P0", option="gas")
        self.add("today_sites", site="D2")
        for name in PLANTS + DEPOTS:
            self.sites[name] |= {"open_cost": self.maybe(draw(20, 200)), "close_cost": self.maybe(draw(5, 60))}
        if not self.settings["horizon.reopen"]:
            self.sites["D2"]["close_cost"] = draw(-100, 20)
        self.add("site_overrides", site=self.pick(*DEPOTS), period="2028", fixed_cost=draw(0, 900))
        self.add("modes", mode="road", period="2028", cost_rate=draw(0.01, 0.08), emission_rate=0.003)

    def with_inventory(self):
        draw = self.draw
        # A share could make it pay to pile up stock without end.
        needs_limit = any(rule.get("share_of") == "origin" for rule in self.rows.get("constraints", []))
        limit = draw(20, 80) if needs_limit else self.maybe(draw(20, 80))
        self.add("inventory", site="plant", holding_cost=draw(0, 0.3), max_stock=limit)
        self.add("inventory", site="north", product="bike", holding_cost=0.2, turns=self.maybe(8), max_stock=limit)
        opening = draw(5, 60) if "periods" in self.features else None
        self.add("inventory", site="D2", product="cart", min_stock=draw(0, 9), opening_stock=opening, max_stock=70)
        self.sites["D0"]["storage"] = self.maybe(draw(20, 60))

    def with_carbon(self):
        draw = self.draw
        policy = self.pick("tax", "cap", "tax-and-cap", "offset", "trade")
        self.settings |= {"carbon.policy": policy, "carbon.price": draw(0.5, 3), "carbon.cap": draw(120, 400)}
        self.settings["carbon.scope"] = self.pick("network", "network", "site")
        self.settings["carbon.budget"] = self.maybe(draw(150, 350) * len(self.periods), 0.3)
        if policy == "trade":
            self.settings |= {"carbon.sell_price": self.maybe(0.4), "carbon.buy_limit": self.maybe(draw(10, 90))}
        if "periods" in self.features:
            self.settings |= {"carbon.reduction": draw(0, 0.3), "carbon.banking": bool(self.maybe(chance=0.7))}
            self.rows["periods"][-1]["carbon_price"] = draw(1, 6)

    def with_scenarios(self):
        for name, probability in zip(self.scenarios, (0.5, 0.3, 0.2), strict=True):
            self.add(
                "scenarios", scenario=name, probability=probability, carbon_factor=self.maybe(self.draw(0.5, 2), 0.2)
            )
        if self.maybe():
            self.add("site_overrides", site=self.pick("D0", "P1"), scenario="bust", outage=True)
        if self.maybe(chance=0.3):
            self.add("lanes", origin="P1", destination="D2", mode="road", scenario="boom", unit_cost=self.draw(0, 5))
        if self.maybe(chance=0.3):
            self.settings |= {"uncertainty.cvar_weight": 0.4, "uncertainty.cvar_level": 0.7}
