"""A run as a notebook shows it."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import polars as pl

_MOST_ROWS = 10


def figure(value: float | None, unit: str = "") -> str:
    """Two decimals, or three digits of a figure below 1."""
    if value is None:
        return "unknown"
    digits = f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1 else f"{value + 0.0:.3g}"
    return f"{digits} {unit}".rstrip()


def summary_html(title: str, facts: Mapping[str, str], notes: Sequence[str], tables: Mapping[str, pl.DataFrame]) -> str:
    """The facts, the costs and the open sites side by side; then the notes, and what else `tables` holds."""
    parts = [_table((), facts.items())]
    if "costs" in tables and tables["costs"].height:
        costs = tables["costs"].select("component", "amount").rows()
        parts.append(_table(("Cost", "Amount"), [(component, figure(amount)) for component, amount in costs]))
    if "facilities" in tables and tables["facilities"].height:
        parts.append(_open_sites(tables["facilities"]))
    lines = [f"Note: {note}" for note in notes]
    if sizes := [f"{name} ({frame.height:,})" for name, frame in tables.items() if frame.height]:
        lines.append(f"Rows in .tables: {', '.join(sizes)}")
    row = f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start">{"".join(parts)}</div>'
    return f"<div><strong>{escape(title)}</strong>{row}{''.join(f'<p>{escape(line)}</p>' for line in lines)}</div>"


def _open_sites(facilities: pl.DataFrame) -> str:
    """The busiest of them. A site that is open in several periods is listed once."""
    totals = facilities.filter("is_open").group_by("site", "role", maintain_order=True).agg(pl.col("throughput").sum())
    busiest = totals.sort("throughput", descending=True, maintain_order=True).head(_MOST_ROWS)
    rows = [(site, role, figure(throughput)) for site, role, throughput in busiest.rows()]
    if totals.height > _MOST_ROWS:
        rows.append((f"and {totals.height - _MOST_ROWS:,} more", "", ""))
    return _table(("Open site", "Role", "Throughput"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>" if cells else ""

    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )
