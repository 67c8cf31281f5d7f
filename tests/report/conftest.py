import os
import shutil
from pathlib import Path

import polars as pl
import pytest

from greenlane.tasks.report.writing import write_report

from support import frame, tiny

# What Plotly has really put on the page for each chart: the marks that have a size, and the data behind them.
CHARTS = """() => [...document.querySelectorAll('.chart')].map(chart => ({
    title: chart.ariaLabel,
    marks: [...chart.querySelectorAll('.cartesianlayer :is(.point, .js-line, .hm image)')]
        .filter(mark => mark.getBoundingClientRect().width + mark.getBoundingClientRect().height > 0).length,
    traces: chart.data,
    names: chart.layout.yaxis.ticktext,
    text: [...chart.querySelectorAll('text')].map(text => text.textContent),
}))"""


class Report:
    """A report open in Chromium."""

    def __init__(self, page):
        self.page = page

    @property
    def charts(self):
        return {chart["title"]: chart for chart in self.page.evaluate(CHARTS)}

    @property
    def decision(self):
        return self.page.inner_text("h1")

    @property
    def figures(self):
        labels, values = (self.page.locator(part).all_inner_texts() for part in ("dt", ".value"))
        return dict(zip(labels, map(str.strip, values), strict=True))

    def bars(self, title, series=0):
        chart = self.charts[title]
        return dict(zip(chart["names"], chart["traces"][series]["x"], strict=True))

    def traces(self, title, name):
        """Those of that name, without the empty one that only stands in the legend."""
        return [trace for trace in self.charts[title]["traces"] if trace.get("name") == name and trace["x"] != [None]]

    def table(self, title):
        rows = self.page.locator("section", has=self.page.locator(f"h2:text-is('{title}')")).locator("tr")
        header, *cells = rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")
        return [dict(zip(header, row, strict=True)) for row in cells]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("reports are tested in Chromium, which is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def show(browser, warehouse):
    """Builds a report and opens it. Each must draw every chart, fit its window, log nothing and fetch nothing."""
    context = browser.new_context(offline=True)
    faults = []
    context.on("console", lambda message: faults.append(message.text))
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: request.url.endswith("/report.html") or faults.append(request.url))

    def open_report(name=None, other=None, width=1200):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(write_report(name, other, Path("report.html"), warehouse).resolve().as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        report = Report(page)
        assert [title for title, chart in report.charts.items() if not chart["marks"]] == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return report

    yield open_report
    context.close()
    assert faults == []


@pytest.fixture
def mapped():
    """`tiny` on the globe: A is Amsterdam, B Berlin, X Paris and Y Warsaw. Keywords rename the sites."""

    def make(**names):
        sites = """site,role,fixed_cost,capacity,latitude,longitude
            A,depot,100,40,52.4,4.9
            B,depot,120,40,52.5,13.4
            X,customer,,,48.9,2.4
            Y,customer,,,52.2,21.0"""
        named = pl.col("^(site|origin|destination|customer)$")
        return {name: table.with_columns(named.replace(names)) for name, table in tiny(sites=sites).items()}

    return make


@pytest.fixture
def tours():
    """A 3-4-5 triangle. One van drives 12 in a calm season; two drive 10 + 6 in a busy one.

    The cost is 10 + 0.75 × 12 + 0.25 × 16 = 23, and the emissions are twice the distance, 26.
    """
    tables = {
        "sites": "site,role,fixed_cost,x,y\nD,depot,10,0,0\nX,customer,,3,4\nY,customer,,3,0",
        "vehicles": "vehicle,capacity,distance_cost,distance_emissions\nvan,10,1,2",
        "demand": "customer,scenario,quantity\nX,calm,4\nY,calm,4\nX,busy,8\nY,busy,8",
        "scenarios": "scenario,probability\ncalm,0.75\nbusy,0.25",
    }
    return {name: frame(text) for name, text in tables.items()}


@pytest.fixture
def purchases():
    """One order of 15 costs 50 + 30, and 5 to hold the rest: 85. Two orders would cost 130."""
    tables = {
        "suppliers": "supplier,distance\nS,10",
        "offers": "supplier,product,unit_cost,order_cost,unit_emissions\nS,sand,2,50,1",
        "carriers": "vehicle,capacity\ntruck,100",
        "products": "product,holding_cost,shortage_cost\nsand,1,100",
        "demand": "product,period,quantity\nsand,9,10\nsand,10,5",
    }
    return {name: frame(text) for name, text in tables.items()}
