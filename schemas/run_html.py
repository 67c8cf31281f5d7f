"""A run as a notebook shows it."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import polars as pl

_MOST_ROWS = 10


def figure(value: float | None, unit: str = "") -> str:
    """Two decimals, or three digits of a figure below 1."""
    if value is None:
        return "unknown"
    digits = f"{value:,.2f}".removesuffix(".00")
    if abs(value) < 1:
        # Adding 0 turns -0 into 0.
        digits = f"{value + 0.0:.3g}"
    return f"{digits} {unit}".rstrip()


def summary_html(title: str, facts: Mapping[str, str], notes: Sequence[str], tables: Mapping[str, pl.DataFrame]) -> str:
    """The facts, the costs and the open sites side by side; then the notes, and what else `tables` holds."""
    filled = {name: frame for name, frame in tables.items() if frame.height}
    panels = [_table((), facts.items())]
    if "costs" in filled:
        panels.append(_costs(filled["costs"]))
    if "facilities" in filled:
        panels.append(_open_sites(filled["facilities"]))
    side_by_side = f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start">{"".join(panels)}</div>'

    lines = [f"Note: {note}" for note in notes]
    if filled:
        sizes = [f"{name} ({frame.height:,})" for name, frame in filled.items()]
        lines.append(f"Rows in .tables: {', '.join(sizes)}")
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f"<div><strong>{escape(title)}</strong>{side_by_side}{paragraphs}</div>"


def _costs(costs: pl.DataFrame) -> str:
    amounts = costs.select("component", "amount").rows()
    rows = [(component, figure(amount)) for component, amount in amounts]
    return _table(("Cost", "Amount"), rows)


def _open_sites(facilities: pl.DataFrame) -> str:
    """The busiest of them. A site that is open in several periods is listed once."""
    open_sites = facilities.filter("is_open")
    totals = open_sites.group_by("site", "role", maintain_order=True).agg(pl.sum("throughput"))
    busiest = totals.sort("throughput", descending=True, maintain_order=True).head(_MOST_ROWS)
    rows = [(site, role, figure(throughput)) for site, role, throughput in busiest.rows()]
    if totals.height > _MOST_ROWS:
        rows.append((f"and {totals.height - _MOST_ROWS:,} more", "", ""))
    return _table(("Open site", "Role", "Throughput"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = _row("th", header) if header else ""
    body = "".join(_row("td", row) for row in rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, texts: Sequence[str]) -> str:
    cells = "".join(f"<{tag}>{escape(str(text))}</{tag}>" for text in texts)
    return f"<tr>{cells}</tr>"
