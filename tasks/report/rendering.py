"""A page as one HTML file."""

import json
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from greenlane.schemas.versions import code_version
from greenlane.tasks.report.page import ASSETS, Chart, Page
from greenlane.tasks.wording import moment
from greenlane.tasks.writing.files import new_file

# Near the start of every report, and of no other file.
_SIGNATURE = b'<meta name="generator" content="Greenlane report">'


def write_page(page: Page, path: Path) -> None:
    """Replaces an earlier report, but no other file."""
    with new_file(path, _is_replaceable) as draft:
        draft.write_text(render(page), encoding="utf-8")


def render(page: Page) -> str:
    """The page's HTML, with its styles and scripts inside it. Empty tables are left out."""
    from plotly.offline import get_plotlyjs

    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    templates.policies["json.dumps_function"] = _compact_json
    templates.tests["chart"] = _is_chart
    template = templates.from_string(_asset("report.html"))
    return template.render(
        page=page,
        panels=[panel for panel in page.panels if isinstance(panel, Chart) or panel.frame.height],
        when=moment(page.when),
        version=code_version(),
        style=Markup(_asset("report.css")),
        library=Markup(get_plotlyjs()),
        script=Markup(_asset("report.js")),
    )


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _compact_json(value: object, **_jinja_options: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _is_chart(panel: object) -> bool:
    return isinstance(panel, Chart)


def _is_replaceable(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(200)
    return not start or _SIGNATURE in start
