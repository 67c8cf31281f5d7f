"""A page as one HTML file."""

import json

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from greenlane.schemas.versions import code_version
from greenlane.tasks.report.page import ASSETS, Chart, Page
from greenlane.tasks.wording import moment


def render(page: Page) -> str:
    from plotly.offline import get_plotlyjs

    def asset(name: str) -> str:
        return (ASSETS / name).read_text(encoding="utf-8")

    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    templates.policies["json.dumps_function"] = lambda value, **_: json.dumps(value, separators=(",", ":"))
    templates.tests["chart"] = lambda panel: isinstance(panel, Chart)
    return templates.from_string(asset("report.html")).render(
        page=page,
        panels=[panel for panel in page.panels if isinstance(panel, Chart) or panel.frame.height],
        when=moment(page.when),
        version=code_version(),
        style=Markup(asset("report.css")),
        library=Markup(get_plotlyjs()),
        script=Markup(asset("report.js")),
    )
