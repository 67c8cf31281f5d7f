"""Remakes demo.png: the top of the demo's report, in Chromium."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from greenlane.flows import plan
from greenlane.tasks.report.writing import write_report

WIDTH = 1080

if __name__ == "__main__":
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        warehouse = Path(folder, "demo.duckdb")
        report = write_report(
            plan("demo", warehouse=warehouse, direct=True).run_id, None, Path(folder, "r.html"), warehouse
        )
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-lcd-text"]
        ).new_page()
        page.set_viewport_size({"width": WIDTH, "height": 1200})
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-drawn]")
        bottom = page.evaluate("document.querySelector('section').getBoundingClientRect().bottom")
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": bottom + 13}
        page.screenshot(path=Path(__file__).with_name("demo.png"), clip=clip)
