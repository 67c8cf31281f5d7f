"""Figures and summaries as people read them, shared by the terminal, Prefect and reports."""

from collections.abc import Iterable, Sequence

from greenlane.schemas.run import Run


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


def key_figures(run: Run) -> dict[str, str]:
    units = run.settings["units"]
    if not run.has_plan:
        return {"Status": run.status, "Reason": run.reason or ""}
    proof = "no bound is known" if run.bound is None else f"no plan costs less than {number(run.bound, units['money'])}"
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
