"""Turns the tables as given into the tables of one case. Models and audits alike see only the result."""

from greenlane.models.inputs.edits import with_edits
from greenlane.models.inputs.factors import with_factors
from greenlane.models.inputs.forcing import with_forced_sites
from greenlane.models.inputs.places import with_places
from greenlane.models.inputs.sea import with_sea_distances
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings


def revised(instance: Instance, findings: Findings) -> Instance:
    """The validated tables with edits and forced sites applied, and with places, factors and sea routes looked up.

    Raises `InputError` if one of these fails, since the model's own checks would only echo that failure.
    """
    problems_before = len(findings.problems)
    # Edits come first, so that one can change a place or a factor.
    for revise in (with_edits, with_forced_sites, with_places, with_factors):
        instance = revise(instance, findings)
    if len(findings.problems) == problems_before:
        instance = with_sea_distances(instance, findings)
    if len(findings.problems) > problems_before:
        findings.raise_any()
    return instance
