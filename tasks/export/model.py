"""Writes an instance's whole mixed-integer program as MPS or LP, for any other solver."""

import logging
import re
import unicodedata
from collections import Counter
from pathlib import Path

import pyomo.environ  # noqa: F401  (registers the writers)
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import ComponentData

from greenlane.models import catalogue
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.tasks.locate import find_request
from greenlane.tasks.writing.files import new_file, safe_name

log = logging.getLogger("greenlane")
# Both formats stop at 255 characters, and Pyomo adds a few to the name of a row.
_LONGEST_KEY = 150
_PYOMO_WRITERS = {"mps": "mps", "lp": "cpxlp"}


def export_model(name: str, overrides: Overrides, form: str, output: Path | None, warehouse: Path) -> Path:
    """Write the model of an instance or a stored run to a new file. `form` is `mps` or `lp`."""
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
            model = catalogue.whole_model(instance)
            model.write(str(draft), format=_PYOMO_WRITERS[form], io_options={"labeler": _Labeller(form)})
        except InfeasibleConstraintException as error:
            remedy = "`greenlane plan` says what would mend it."
            raise refuse(f"no model can be written, since the instance has no plan ({error})", remedy) from None
    return path


def _portable(name: str) -> str:
    """The name in the letters that every solver reads."""
    decomposed = unicodedata.normalize("NFKD", name)
    without_accents = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9]+", "_", without_accents).strip("_")


class _Labeller:
    """Gives rows and columns names such as `capacity[Venlo,large]`, kept apart where two would become the same.

    The LP format keeps square brackets for quadratic terms, so there they are round.
    """

    def __init__(self, form: str) -> None:
        self._with_key = "{}({})" if form == "lp" else "{}[{}]"
        self._uses: Counter[str] = Counter()

    def __call__(self, component: ComponentData) -> str:
        name = _portable(component.parent_component().name)
        index = component.index()
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            key = ",".join(_portable(str(part)) for part in parts)
            name = self._with_key.format(name, key[:_LONGEST_KEY])
        self._uses[name] += 1
        uses = self._uses[name]
        return name if uses == 1 else f"{name}__{uses}"
