"""What is to be planned, and the instance that it becomes."""

from dataclasses import dataclass, field, replace

from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.ingest import Source
from greenlane.tasks.prepare import Preparer


@dataclass(frozen=True)
class PlanRequest:
    """What is to be planned: the inputs, the plan in place if any, and a design to keep if any."""

    preparer: Preparer
    previous: Run | None = None
    kept: Run | None = None
    run_id: str | None = None  # the stored run that it was taken from
    had_extra_constraints: bool = False  # whether a function added constraints to that run
    extra_constraints: bytes | None = None  # the user's function, pickled
    # What `instance` returned last, by its overrides. A copy made with `replace` starts without it.
    _prepared: dict[str, Instance] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def source(self) -> Source:
        return self.preparer.source

    def instance(self, overrides: Overrides) -> Instance:
        """The prepared instance. Raises `InputError` with every problem in the input.

        Checking input is preparing it, so the step that solves gets the very instance that the check has made.
        """
        instance = self.prepare(overrides)
        self._prepared.clear()
        self._prepared[_key(overrides)] = instance
        return instance

    def prepare(self, overrides: Overrides) -> Instance:
        """As `instance`, but without keeping a new one in memory. This is for the many cases of a sweep."""
        known = self._prepared.get(_key(overrides))
        return known or self._prepare_anew(overrides)

    def draft(self, instance: Instance) -> Run:
        """The record of a run of `instance`, before anything is known of how it ends."""
        return Run(
            instance=self.source.name,
            instance_hash=self.source.snapshot.hash,
            status="failed",
            method=instance.settings.solver.method,
            settings=instance.settings.model_dump(),
            previous_run_id=self.previous.run_id if self.previous else None,
            kept_run_id=self.kept.run_id if self.kept else None,
        )

    def _prepare_anew(self, overrides: Overrides) -> Instance:
        kept = _results_of(self.kept)
        current = _results_of(self.previous)
        instance = self.preparer.instance(overrides, kept, current, self.extra_constraints)
        model = instance.settings.model
        for run in (self.kept, self.previous):
            if run and run.settings["model"] != model:
                message = f"run {run.run_id} is a {run.settings['model']} plan, and this is {model}"
                raise refuse(message, "Name a run of the same model.")
        return instance


def reread(request: PlanRequest, source: Source) -> PlanRequest:
    """The same request, on other input tables."""
    return replace(request, preparer=Preparer(source))


def _key(overrides: Overrides) -> str:
    # As text, since True equals 1 and only one of the two may be allowed.
    return repr(sorted(flatten(overrides).items()))


def _results_of(run: Run | None) -> Frames | None:
    return for_models(run.tables) if run else None
