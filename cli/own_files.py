"""`greenlane init --from`: a study for a company's own files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from greenlane.cli.terminal import inert
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import InputError, refuse
from greenlane.tasks.guessing.guess import Guess
from greenlane.tasks.guessing.proposal import Proposal, propose
from greenlane.tasks.guessing.study_file import study_text
from greenlane.tasks.ingest import read_folder
from greenlane.tasks.prepare import Preparer
from greenlane.tasks.reading.parts import STUDY_FILE
from greenlane.tasks.writing.files import new_file


def init_from(sources: Sequence[Path], arguments: Sequence[Path], overrides: Overrides) -> None:
    """A shell turns `--from *.csv` into one option and many arguments, so arguments that are files are sources too."""
    sources = [*sources, *(path for path in arguments if path.is_file())]
    folder = _folder(sources, [path for path in arguments if not path.is_file()])
    if (folder / STUDY_FILE).exists():
        raise refuse("this already exists", "Name a new folder for the study, or remove it.", str(folder / STUDY_FILE))
    # Whatever is in the study's own folder will be read, so it is looked at too.
    proposal = propose([*sources, *([folder] if folder.is_dir() else [])], overrides)
    home = folder.resolve()
    outside = [path for path in sources if home != (path.resolve() if path.is_dir() else path.resolve().parent)]
    with new_file(folder / STUDY_FILE) as draft:
        draft.write_text(study_text(proposal, outside, folder), encoding="utf-8")
    print(inert("\n".join([*_account(proposal), *_verdict(folder)])))


def _folder(sources: Sequence[Path], named: Sequence[Path]) -> Path:
    """Unless one is named: the folder that is looked at, or a new one named for the first file."""
    if len(named) > 1:
        raise refuse(f"there is no file '{named[0]}'", "Name the files, and at most one folder for the study.")
    if named and named[0].suffix.lower() in (".csv", ".xlsx", ".parquet", ".toml"):
        raise refuse(f"there is no file '{named[0]}'", "Correct it, or name a folder for the study.")
    if named:
        return named[0]
    return sources[0] if sources[0].is_dir() else Path(sources[0].stem if len(sources) == 1 else "study")


def _account(proposal: Proposal) -> Iterator[str]:
    yield f"Read for the {proposal.settings['model']} model:"
    yield from (f"  {part.label}: {table}" for part, table in proposal.native.items())
    yield from (f"  {_place(guess)}: {_reading(guess)}" for guess in proposal.guesses)
    doubts = [*proposal.doubts, *(f"{_place(guess)}: {doubt}" for guess in proposal.guesses for doubt in guess.doubts)]
    if doubts:
        yield "To check:"
        yield from (f"  {doubt}" for doubt in doubts)
    if proposal.unplaced:
        yield "Could not place:"
    for unplaced in proposal.unplaced:
        warning = f"it looks like {unplaced.subject}, so map it or ignore it" if unplaced.subject else ""
        yield "  " + ": ".join(filter(None, (unplaced.label, unplaced.reason, warning)))


def _place(guess: Guess) -> str:
    return guess.sheet.label if guess.sheet else "A row in the study"


def _reading(guess: Guess) -> str:
    columns = [target.column for target in guess.columns.values()]
    if guess.matrix:
        columns.append(f"{guess.matrix.column} for each {guess.across}")
    columns += [f"{column} = {value}" for column, value in guess.fill.items()]
    return f"{guess.table} ({', '.join(dict.fromkeys(columns))})"


def _verdict(folder: Path) -> Iterator[str]:
    """What `greenlane check` says of the new study."""
    try:
        Preparer(read_folder(folder)).instance({})
    except InputError as error:
        yield "Before it can be planned:"
        yield from (f"  {problem}" for problem in error.problems[:10])
        if len(error.problems) > 10:
            yield f"  and {len(error.problems) - 10} more"
        yield f"Wrote {folder / STUDY_FILE}. Correct it, then: greenlane check {folder}"
    else:
        yield f"Wrote {folder / STUDY_FILE}. Confirm its guesses, then: greenlane plan {folder}"
