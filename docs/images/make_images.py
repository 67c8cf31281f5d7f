"""Remakes the manual's pictures from real reports, in Chromium."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser, Page, sync_playwright

from greenlane.flows import plan, report

FOLDER = Path(__file__).parent
WIDTH = 1080
MARGIN = 13


def report_html(instance: str) -> str:
    with TemporaryDirectory() as folder:
        warehouse = Path(folder, "pictures.duckdb")
        run = plan(instance, warehouse=warehouse, direct=True)
        file = report(run, output=Path(folder, "report.html"), warehouse=warehouse)
        return file.read_text(encoding="utf-8")


def drawn(browser: Browser, html: str) -> Page:
    page = browser.new_page(viewport={"width": WIDTH, "height": 1600})
    page.set_content(html)
    page.wait_for_selector("body[data-drawn]")
    return page


def picture_demo(browser: Browser, html: str) -> None:
    """The top of the report, down to the end of its map."""
    page = drawn(browser, html)
    box = page.locator("section").first.bounding_box()
    height = box["y"] + box["height"] + MARGIN
    page.screenshot(path=FOLDER / "demo.png", clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


def picture_pathway(browser: Browser, html: str) -> None:
    """The timeline and the emissions. They are put side by side, so that they fit the README's first screen."""
    page = drawn(browser, html.replace('<section class="wide">', "<section>", 1))
    box = page.locator("section").first.bounding_box()
    clip = {"x": 0, "y": box["y"] - MARGIN, "width": WIDTH, "height": box["height"] + 2 * MARGIN}
    page.screenshot(path=FOLDER / "pathway.png", clip=clip)


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-lcd-text"])
        picture_demo(chromium, report_html("demo"))
        picture_pathway(chromium, report_html("pathway"))
