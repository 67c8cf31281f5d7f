"""How long the report of 2,000 customers takes to build and to draw. Needs Chromium on PATH."""

import shutil
import time
from pathlib import Path

import numpy as np
import polars as pl
from measure import median, report, run_parts, timed
from playwright.sync_api import sync_playwright

from greenlane.flows import plan

ZOOM = """async () => {
    const began = performance.now(), map = document.querySelector('.map');
    await Plotly.relayout(map, {'xaxis.range': [8, 14], 'yaxis.range': [55, 59]});
    await new Promise(painted => requestAnimationFrame(() => setTimeout(painted)));
    return (performance.now() - began) / 1000;
}"""


def network(customers: int = 2000, depots: int = 25, plants: int = 4) -> dict[str, pl.DataFrame]:
    """Sites scattered over central Europe, with three products. The solve is not measured, so all are open."""
    random = np.random.default_rng(0)
    roles = ["plant"] * plants + ["depot"] * depots + ["customer"] * customers
    sites = pl.DataFrame(
        {
            "site": [f"{role} {number}" for number, role in enumerate(roles)],
            "role": roles,
            "latitude": random.uniform(46, 53, len(roles)),
            "longitude": random.uniform(4, 24, len(roles)),
            "status": [None if role == "customer" else "open" for role in roles],
        }
    )
    products = pl.DataFrame({"product": ["a", "b", "c"]})
    demand = sites.filter(role="customer").select(customer="site").join(products, how="cross")
    return {
        "sites": sites,
        "demand": demand.with_columns(quantity=random.integers(1, 100, demand.height)),
        "modes": pl.DataFrame({"mode": ["road"], "cost_rate": [0.1], "emission_rate": [0.0001]}),
    }


def large() -> None:
    run = plan(network(), {"demand.max_distance": 450}, direct=True)
    assert run.has_plan, run.reason
    building = median(lambda: timed("report", "--output", "report.html")[0])
    report(f"report, 2,000 customers and {run.tables['flows'].height:,} flows", building, "s", most=5)
    report("its size", Path("report.html").stat().st_size / 1e6, "MB")
    report("export as xlsx", timed("export")[0], "s")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page()
        began = time.perf_counter()
        page.goto(Path("report.html").resolve().as_uri())
        page.wait_for_selector("body[data-drawn]")
        report("opening it until every chart is drawn", time.perf_counter() - began, "s")
        report("zooming the map", page.evaluate(ZOOM), "s")


if __name__ == "__main__":
    run_parts({"large": large})
