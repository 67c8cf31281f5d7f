"""The four figures at the top of a run's report."""

from greenlane.schemas.run import Run
from greenlane.tasks.report.page import Figure
from greenlane.tasks.roadmap import spans_time
from greenlane.tasks.wording import carbon_prices, number, percent, total_and_proof


def headline(run: Run) -> list[Figure]:
    """The total cost or profit, the emissions, the gap and the carbon policy of a run that has a plan."""
    units = run.settings["units"]
    money = units["money"] or ""
    emissions = units["emissions"] or ""
    name, total, proof = total_and_proof(run)
    policy = run.settings["carbon"]["policy"].replace("-", " ").capitalize()
    return [
        Figure(name, number(total), money, _about_cost(run)),
        Figure("Emissions", number(run.emissions), emissions, _about_emissions(run)),
        Figure("Gap", percent(run.gap), run.status, proof),
        Figure("Carbon policy", policy, "", _policy_terms(run, money, emissions)),
    ]


def _about_cost(run: Run) -> str:
    carbon = run.tables["costs"].filter(component="carbon")
    bill = float(carbon["amount"].sum())
    if bill > 0:
        return f"including {number(bill)} for carbon"
    if bill < 0:
        return f"after earning {number(-bill)} for carbon"
    return "discounted, over all periods" if spans_time(run) else ""


def _about_emissions(run: Run) -> str:
    if run.tables["carbon_accounts"]["scenario"].n_unique() > 1:
        return "expected over the scenarios"
    return "over all periods" if spans_time(run) else ""


def _policy_terms(run: Run, money: str, emissions: str) -> str:
    """The price, cap, banking and budget, as far as the policy has them."""
    carbon = run.settings["carbon"]
    terms = []
    if carbon["policy"] not in ("none", "cap"):
        price = f"{carbon_prices(run)} {money}".rstrip()
        basis = f"per {emissions}" if emissions else "a unit"
        terms.append(f"at {price} {basis}")
    if carbon["policy"] not in ("none", "tax"):
        terms.append("a cap for each site" if carbon["scope"] == "site" else f"cap {_network_cap(run)}")
    # Runs of earlier releases lack these two settings.
    if carbon.get("banking"):
        terms.append("with banking")
    if carbon.get("budget") is not None:
        terms.append(f"budget {number(carbon['budget'])}")
    return ", ".join(terms)


def _network_cap(run: Run) -> str:
    """The cap, or its first and last."""
    caps = run.tables["carbon_accounts"]["cap"]
    first = number(caps[0])
    last = number(caps[-1])
    return first if first == last else f"{first} to {last}"
