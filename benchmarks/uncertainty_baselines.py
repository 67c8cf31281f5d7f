"""The models of Wu et al. (2025) and Kumar and Kumar (2024) as printed, for HiGHS with its default settings.

They read the tables directly and share no formulation with Greenlane, so they also check its optima.
"""

import time
from collections import defaultdict
from statistics import NormalDist

import pyomo.core as pyo

from greenlane.models.solver import highs
from greenlane.models.solver.matrix import compile_model
from greenlane.schemas.plan import Control


def solve_printed(instance, seconds, gap):
    """Objective and bound. `instance` holds the input tables and the settings."""
    control = Control(time.monotonic() + seconds)
    matrix = compile_model(kumar(instance) if instance.settings.uncertainty.method == "chance" else wu(instance))
    outcome = highs.run_mip(highs.load(matrix, ~matrix.optional, mip_rel_gap=gap), control)
    return outcome.objective, outcome.bound


def _network(instance):
    sites = {row["site"]: row for row in instance["sites"].iter_rows(named=True)}
    lanes = {(row["origin"], row["destination"]): row for row in instance["lanes"].iter_rows(named=True)}
    leaving = defaultdict(list)
    arriving = defaultdict(list)
    for lane in lanes:
        leaving[lane[0]].append(lane)
        arriving[lane[1]].append(lane)
    return sites, lanes, leaving, arriving


def kumar(instance):
    """Equations 30–42."""
    settings = instance.settings
    (sites, lanes, leaving, arriving) = _network(instance)
    z = NormalDist().inv_cdf(settings.uncertainty.confidence)
    demand = {name: mean + z * sd for name, mean, sd in instance["demand"].select("customer", "quantity", "sd").rows()}
    of = {role: [name for name in sites if sites[name]["role"] == role] for role in ("supplier", "plant", "depot")}
    model = pyo.ConcreteModel()
    model.open = pyo.Var(of["plant"] + of["depot"], domain=pyo.Binary)
    model.flow = flow = pyo.Var(list(lanes), domain=pyo.NonNegativeReals)
    model.rows = rows = pyo.ConstraintList()
    sent = {name: sum(flow[lane] for lane in leaving[name]) for name in sites}
    received = {name: sum(flow[lane] for lane in arriving[name]) for name in sites}
    for name in of["supplier"]:
        rows.add(sent[name] <= sites[name]["capacity"] - z * sites[name]["capacity_sd"])
    for name in model.open:
        rows.add(received[name] == sent[name])
        rows.add(sent[name] <= (sites[name]["capacity"] - z * sites[name]["capacity_sd"]) * model.open[name])
    for name, quantity in demand.items():
        rows.add(received[name] >= quantity)
    limits = settings.limits
    for role in ("plant", "depot"):
        rows.add(sum(model.open[name] for name in of[role]) <= limits.count(role)[1])
    rows.add(sum(sites[name]["training_hours"] * sent[name] for name in of["supplier"]) <= limits.training_hours)
    complaints = sum(sites[name]["complaint_rate"] * received[name] for name in demand)
    rows.add(complaints <= limits.complaint_rate * sum(demand.values()))
    cost, emissions = (
        sum(sites[name][f"fixed_{what}"] * model.open[name] for name in model.open)
        + sum((row[f"unit_{what}"] + (sites[lane[0]][f"unit_{what}"] or 0)) * flow[lane] for lane, row in lanes.items())
        for what in ("cost", "emissions")
    )
    rows.add(emissions <= settings.carbon.cap)
    model.cost = pyo.Objective(expr=cost + settings.carbon.price * emissions)
    return model


def wu(instance):
    """Model M2: Equations 2–9 and 11–39. The paper gives no M, so we take each site's largest capacity."""
    settings = instance.settings
    (sites, lanes, leaving, arriving) = _network(instance)
    options = defaultdict(list)
    for row in instance["options"].iter_rows(named=True):
        options[row["site"]].append(row)
    demand = {
        (when, who): much for when, who, much in instance["demand"].select("scenario", "customer", "quantity").rows()
    }
    customers = [name for name in sites if name not in options]
    model = pyo.ConcreteModel()
    model.rows = rows = pyo.ConstraintList()
    model.free = pyo.VarList(domain=pyo.NonNegativeReals)
    model.binary = pyo.VarList(domain=pyo.Binary)
    built = {name: [(model.binary.add(), row) for row in options[name]] for name in options}

    def installed(name, column):
        return sum(row[column] * binary for binary, row in built[name])

    def operations():
        flow = {lane: model.free.add() for lane in lanes}
        cost = sum(row["unit_cost"] * flow[lane] for lane, row in lanes.items())
        for name in options:
            sent = sum(flow[lane] for lane in leaving[name])
            big = max(row["capacity"] for row in options[name])
            rows.add(sent <= installed(name, "capacity"))
            if arriving[name]:
                rows.add(sum(flow[lane] for lane in arriving[name]) == sent)
            for size, unit_cost in {row["capacity"]: row["unit_cost"] for row in options[name]}.items():
                has_size = sum(binary for binary, row in built[name] if row["capacity"] == size)
                for lane in leaving[name]:
                    at_size = model.free.add()
                    rows.add(at_size <= big * has_size)
                    rows.add(at_size <= flow[lane])
                    rows.add(at_size >= flow[lane] - big * (1 - has_size))
                    cost += unit_cost * at_size
        return flow, cost

    for name in options:
        rows.add(sum(binary for binary, _ in built[name]) <= 1)
    baseline, total = operations()
    for name in customers:
        rows.add(sum(baseline[lane] for lane in arriving[name]) >= demand[None, name])
    for scenario, probability in instance["scenarios"].select("scenario", "probability").rows():
        flow, cost = operations()
        for name in customers:
            rows.add(sum(flow[lane] for lane in arriving[name]) <= demand[scenario, name])
            for lane in arriving[name]:
                short = model.free.add()
                over = model.free.add()
                rows.add(baseline[lane] - flow[lane] == short - over)
                cost += settings.demand.shortage_cost * short
        for name in options:
            bought = model.free.add()
            sold = model.free.add()
            transport = sum(lanes[lane]["unit_emissions"] * flow[lane] for lane in leaving[name])
            rows.add(installed(name, "fixed_emissions") + transport - bought + sold <= sites[name]["quota"])
            rows.add(bought <= sites[name]["buy_limit"])
            cost += settings.carbon.price * (bought - sold)
        total += probability * cost
    model.cost = pyo.Objective(expr=total + sum(installed(name, "fixed_cost") for name in options))
    return model
