"""The papers whose studies can be rerun."""

from greenlane.schemas.problems import refuse, suggestion
from greenlane.tasks.papers import babaei, homayouni, kumar, wu, zhou
from greenlane.tasks.papers.study import Paper

PAPERS = {
    "babaei": babaei.PAPER,
    "homayouni": homayouni.PAPER,
    "kumar": kumar.PAPER,
    "wu": wu.PAPER,
    "zhou": zhou.PAPER,
}


def find_paper(name: str) -> Paper:
    """The paper of this first author."""
    if name.casefold() not in PAPERS:
        remedy = suggestion(name, PAPERS, f"Use {', '.join(PAPERS)}.")
        raise refuse(f"there is no paper '{name}'", remedy)
    return PAPERS[name.casefold()]
