"""Figures and summaries as people read them, shared by the terminal, Prefect and reports."""

from collections.abc import Iterable, Sequence

import polars as pl

from greenlane.schemas.run import Run

_MOST_ROWS = 200


def number(value: float | None, unit: str = "") -> str:
    """Whole units for large figures, and more digits for small ones."""
    if value is None:
        return "–"
    digits = f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:,.2f}" if abs(value) >= 1 else f"{value + 0.0:.3g}"
    return f"{digits.removesuffix('.00')} {unit}".rstrip()


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    return f"{share:.2%}" if abs(share) >= 1e-4 or not share else f"{share * 100:.1g}%"


def cell(name: str, value: object, *, exact: bool = False) -> str:
    """A value of the column `name`."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:,.10g}" if exact else percent(value) if name == "gap" else number(value)


def key_figures(run: Run) -> dict[str, str]:
    units = run.settings["units"]
    if not run.has_plan:
        return {"Status": run.status, "Reason": run.reason or ""}
    rivals = "no plan as good on the second goal" if run.settings["goals"]["enabled"] else "no plan"
    proof = (
        "no bound is known" if run.bound is None else f"{rivals} costs less than {number(run.bound, units['money'])}"
    )
    return {
        "Status": run.status,
        "Total cost": number(run.objective, units["money"]),
        "Emissions": number(run.emissions, units["emissions"]),
        "Gap": f"{percent(run.gap)} ({proof})",
    }


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        safe = (
            " ".join(str(cell).split()).replace("|", "\\|").replace("<", "&lt;").replace("[", "\\[") for cell in cells
        )
        return f"| {' | '.join(safe)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def frame_markdown(title: str, frame: pl.DataFrame) -> str:
    rows = ([cell(*item) for item in row.items()] for row in frame.head(_MOST_ROWS).iter_rows(named=True))
    more = f"\n\nThe first {_MOST_ROWS} of {frame.height:,} rows." if frame.height > _MOST_ROWS else ""
    return f"# {title}\n\n{markdown_table(frame.columns, rows)}{more}"


def run_markdown(run: Run) -> str:
    parts = [f"# Run {run.run_id}", markdown_table(["Instance", run.instance], key_figures(run).items())]
    if run.has_plan:
        costs = ((component, number(amount)) for component, amount in run.tables["costs"].iter_rows())
        parts.append(markdown_table(["Cost", "Amount"], costs))
    if run.has_plan and "facilities" in run.tables:
        opened = run.tables["facilities"].filter("is_open").select("site", "role", "option", "throughput").iter_rows()
        rows = ((site, role, option or "", number(throughput)) for site, role, option, throughput in opened)
        parts.append(markdown_table(["Open site", "Role", "Option", "Throughput"], rows))
    return "\n\n".join(parts)
