"""What `show` adds for a network plan: its operations, its chain, and its efficiency scores."""

from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType

from greenlane.cli.frames import frame_table
from greenlane.cli.sections import MOST_ROWS, cut_short, operations
from greenlane.cli.terminal import table
from greenlane.schemas.run import Run
from greenlane.tasks.wording import LANE_NAME, number


def sections(run: Run) -> Iterator[RenderableType]:
    yield from operations.sections(run)
    blocks = run.tables.get("blocks")
    if blocks is not None and blocks.height:
        yield _traceability_chain(blocks, run.settings["traceability"]["case"])
    iterations = run.tables.get("efficiency_iterations")
    if iterations is not None:
        yield frame_table(iterations)
    scores = run.tables.get("efficiency_scores")
    if scores is not None and scores.height:
        yield _inefficient_depots(scores)


def _traceability_chain(blocks: pl.DataFrame, case: str) -> RenderableType:
    name_of_block = pl.when(kind="link").then(LANE_NAME).otherwise("site")
    named = blocks.select("kind", name_of_block, "is_idle", "transparency", "fee")
    rows = []
    for kind, name, is_idle, transparency, fee in named.head(MOST_ROWS).iter_rows():
        rows.append([kind, name, "idle" if is_idle else "", number(transparency), number(fee)])
    caption = case + cut_short(blocks.height, "blocks")
    return table(["On the chain", "Name", "", "Transparency", "Fee"], rows, text=3, caption=caption)


def _inefficient_depots(scores: pl.DataFrame) -> RenderableType:
    inefficient = (
        scores.filter(pl.col("score") < 1 - 1e-6)
        .sort("iteration", "score")
        .select("site", "is_cut", "iteration", "score")
    )
    if inefficient.is_empty():
        return "No depot scored below 1."
    rows = []
    for site, is_cut, iteration, score in inefficient.head(MOST_ROWS).iter_rows():
        rows.append([site, "cut" if is_cut else "", str(iteration), f"{score:.3f}"])
    caption = "every other depot scores 1" + cut_short(inefficient.height, "efficiency_scores")
    return table(["Inefficient depot", "", "Iteration", "Score"], rows, text=2, caption=caption)
