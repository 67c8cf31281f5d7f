"""Writes an instance's whole mixed-integer program as MPS or LP, for any other solver."""

import logging
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

from greenlane.models import catalogue
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.tasks.locate import find_request
from greenlane.tasks.writing.files import new_file, safe_name

log = logging.getLogger("greenlane")
# Both formats stop at 255 characters, and Pyomo adds a few to the name of a row.
_LONGEST_NAME = 150
_WRITERS = {"mps": "mps", "lp": "cpxlp"}


def export_model(name: str, overrides: Overrides, form: str, output: Path | None, warehouse: Path) -> Path:
    import pyomo.environ  # noqa: F401  (registers the writers)
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.common.gc_manager import PauseGC

    request = find_request(name, warehouse, overrides)
    instance = request.instance(overrides)
    if instance.settings.goals.enabled:
        remedy = "Add --set goals.enabled=false for the model that minimises cost."
        raise refuse("goal programming is a series of models, each built from the answer to the last", remedy)
    if instance.settings.solver.method == "branch-and-efficiency":
        log.warning("Note: this is the first iteration of branch-and-efficiency, before any depot is cut.")
    for note in instance.notes:
        log.warning("Note: %s", note)
    path = output or Path(f"{safe_name(request.source.name)}.{form}")
    with new_file(path) as draft, PauseGC():
        try:
            catalogue.whole_model(instance).write(
                str(draft), format=_WRITERS[form], io_options={"labeler": _Names(form)}
            )
        except InfeasibleConstraintException as error:
            remedy = "`greenlane plan` says what would mend it."
            raise refuse(f"no model can be written, since the instance has no plan ({error})", remedy) from None
    return path


def _plain(name: str) -> str:
    """The name in the letters that every solver reads."""
    without_accents = "".join(
        letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter)
    )
    return re.sub(r"[^A-Za-z0-9]+", "_", without_accents).strip("_")


class _Names:
    """Names such as `capacity[Venlo,large]`, kept apart where two would become the same.

    The LP format keeps square brackets for quadratic terms, so there they are round.
    """

    def __init__(self, form: str) -> None:
        self._brackets = "()" if form == "lp" else "[]"
        self._uses: Counter[str] = Counter()

    def __call__(self, component: Any) -> str:
        name = _plain(component.parent_component().name)
        if (key := component.index()) is not None:
            parts = key if isinstance(key, tuple) else (key,)
            name += ",".join(_plain(str(part)) for part in parts)[:_LONGEST_NAME].join(self._brackets)
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}__{self._uses[name]}"
