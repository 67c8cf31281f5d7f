"""The command `reproduce`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import ERROR

if TYPE_CHECKING:
    from greenlane.tasks.papers.study import StudyResults

_WIDTH = 80
_VERDICT_WIDTH = len("  does not hold  ")


def reproduce(
    name: Annotated[str, typer.Argument(metavar="PAPER", help="babaei, homayouni, kumar, wu or zhou.")],
    quick: Annotated[bool, typer.Option("--quick", help="Run only the studies that take seconds.")] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML report to write; PAPER.html by default.")
    ] = None,
    workers: options.Workers = None,
    fresh: options.Fresh = False,
    direct: options.Direct = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Rerun a paper's studies, draw them, and check its findings."""
    from greenlane.cli.progress import sweep_progress
    from greenlane.flows.reproducing import run_study
    from greenlane.flows.sweeping import ExecutionOptions
    from greenlane.tasks.papers.catalogue import find_paper
    from greenlane.tasks.papers.report import tally, write_paper_report
    from greenlane.warehouse.connection import locate

    paper = find_paper(name)
    print(_wrapped(f"{paper.citation}. {paper.data}"))
    finished = []
    for study in paper.studies:
        if quick and not study.quick:
            continue
        with sweep_progress() as watch:
            execution = ExecutionOptions(locate(warehouse), workers, fresh=fresh, direct=direct, watch=watch)
            results = run_study(study, execution)
        _print_findings(results)
        finished.append(results)

    print(f"\n{tally(finished)}.")
    if left_out := len(paper.studies) - len(finished):
        print(f"--quick left out {left_out} of the {len(paper.studies)} studies.")
    path = (output or Path(f"{name.casefold()}.html")).expanduser()
    write_paper_report(paper, finished, path)
    print(f"The charts are in {path}")
    if any(results.failed_runs for results in finished):
        raise typer.Exit(ERROR)


def _print_findings(results: "StudyResults") -> None:
    from greenlane.tasks.wording import sentence

    print(f"\n{_wrapped(results.study.title)}")
    for finding, verdict in results.judged:
        print(_wrapped(sentence(finding.claim), f"  {verdict.word}".ljust(_VERDICT_WIDTH)))
        print(_wrapped(f"Here: {verdict.figures}.", " " * _VERDICT_WIDTH), flush=True)


def _wrapped(text: str, margin: str = "") -> str:
    """The text in lines that fit the terminal, with `margin` before the first and as many spaces before the rest."""
    return textwrap.fill(text, _WIDTH, initial_indent=margin, subsequent_indent=" " * len(margin))
