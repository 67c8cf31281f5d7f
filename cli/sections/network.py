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
    if "blocks" in run.tables and run.tables["blocks"].height:
        yield _chain(run.tables["blocks"], run.settings["traceability"]["case"])
    if "efficiency_iterations" in run.tables:
        yield frame_table(run.tables["efficiency_iterations"].with_columns(pl.col("stopped").fill_null("")))
    if "efficiency_scores" in run.tables and run.tables["efficiency_scores"].height:
        yield _scores(run.tables["efficiency_scores"])


def _chain(blocks: pl.DataFrame, case: str) -> RenderableType:
    named = blocks.select(
        "kind", pl.when(kind="link").then(LANE_NAME).otherwise("site"), "is_idle", "transparency", "fee"
    )
    rows = (
        [kind, name, "idle" * is_idle, number(score), number(fee)]
        for kind, name, is_idle, score, fee in named.head(MOST_ROWS).iter_rows()
    )
    caption = case + cut_short(blocks.height, "blocks")
    return table(["On the chain", "", "", "Transparency", "Fee"], rows, text=3, caption=caption)


def _scores(scores: pl.DataFrame) -> RenderableType:
    low = scores.filter(pl.col("score") < 1 - 1e-6).sort("iteration", "score")
    if low.is_empty():
        return "No depot scored below 1."
    rows = (
        [site, "cut" * is_cut, str(iteration), f"{score:.3f}"]
        for site, is_cut, iteration, score in low.select("site", "is_cut", "iteration", "score").rows()[:MOST_ROWS]
    )
    caption = "every other depot scores 1" + cut_short(low.height, "efficiency_scores")
    return table(["Inefficient depot", "", "Iteration", "Score"], rows, text=2, caption=caption)
