"""`greenlane init --from`: a study for a company's own files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from greenlane.cli.terminal import command_line, tell
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import InputError, refuse
from greenlane.tasks.guessing.guess import Guess
from greenlane.tasks.guessing.proposal import Proposal, propose
from greenlane.tasks.guessing.study_file import study_text
from greenlane.tasks.ingest import read_folder
from greenlane.tasks.prepare import Preparer
from greenlane.tasks.reading.parts import STUDY_FILE
from greenlane.tasks.writing.files import new_file

_MOST_PROBLEMS = 10


def init_from(sources: Sequence[Path], arguments: Sequence[Path], overrides: Overrides) -> None:
    """A shell turns `--from *.csv` into one option and many arguments, so arguments that are files are sources too."""
    files = [path for path in arguments if path.is_file()]
    folders = [path for path in arguments if not path.is_file()]
    sources = [*sources, *files]
    folder = _study_folder(sources, folders)
    study = folder / STUDY_FILE
    if study.exists():
        raise refuse("this already exists", "Name a new folder for the study, or remove it.", str(study))

    # Whatever is in the study's own folder will be read, so it is looked at too.
    to_examine = [*sources, folder] if folder.is_dir() else sources
    proposal = propose(to_examine, overrides)
    outside = [path for path in sources if _folder_of(path) != folder.resolve()]
    with new_file(study) as draft:
        draft.write_text(study_text(proposal, outside, folder), encoding="utf-8")
    lines = [*_describe_proposal(proposal), *_check_study(folder)]
    tell("\n".join(lines))


def _folder_of(source: Path) -> Path:
    """The source itself if it is a folder, and otherwise the one that holds it."""
    resolved = source.resolve()
    return resolved if source.is_dir() else resolved.parent


def _study_folder(sources: Sequence[Path], named: Sequence[Path]) -> Path:
    """Unless one is named: the folder that is looked at, or a new one named for the first file."""
    if len(named) > 1:
        raise refuse(f"there is no file '{named[0]}'", "Name the files, and at most one folder for the study.")
    if named and named[0].suffix.lower() in (".csv", ".xlsx", ".parquet", ".toml"):
        raise refuse(f"there is no file '{named[0]}'", "Correct it, or name a folder for the study.")
    if named:
        return named[0]
    if sources[0].is_dir():
        return sources[0]
    return Path(sources[0].stem if len(sources) == 1 else "study")


def _describe_proposal(proposal: Proposal) -> Iterator[str]:
    """How each sheet will be read, what is in doubt, and what could not be placed."""
    yield f"Read for the {proposal.settings['model']} model:"
    for part, table in proposal.native.items():
        yield f"  {part.label}: {table}"
    doubts = list(proposal.doubts)
    for guess in proposal.guesses:
        yield f"  {_place(guess)}: {_reading(guess)}"
        doubts += [f"{_place(guess)}: {doubt}" for doubt in guess.doubts]

    if doubts:
        yield "To check:"
    for doubt in doubts:
        yield f"  {doubt}"

    if proposal.unplaced:
        yield "Could not place:"
    for unplaced in proposal.unplaced:
        remarks = [unplaced.label, unplaced.reason]
        if unplaced.subject:
            remarks.append(f"it looks like {unplaced.subject}, so map it or ignore it")
        yield "  " + ": ".join(filter(None, remarks))


def _place(guess: Guess) -> str:
    return guess.sheet.label if guess.sheet else "A row in the study"


def _reading(guess: Guess) -> str:
    """The table that a sheet will be read as, with its columns."""
    columns = [target.column for target in guess.columns.values()]
    if guess.matrix:
        columns.append(f"{guess.matrix.column} for each {guess.across}")
    columns += [f"{column} = {value}" for column, value in guess.fill.items()]
    return f"{guess.table} ({', '.join(dict.fromkeys(columns))})"


def _check_study(folder: Path) -> Iterator[str]:
    """What `greenlane check` says of the new study, and the next step."""
    try:
        Preparer(read_folder(folder)).instance({})
    except InputError as error:
        yield "Before it can be planned:"
        for problem in error.problems[:_MOST_PROBLEMS]:
            yield f"  {problem}"
        if len(error.problems) > _MOST_PROBLEMS:
            yield f"  and {len(error.problems) - _MOST_PROBLEMS} more"
        yield f"Wrote {folder / STUDY_FILE}. Correct it, then: {command_line('check', folder)}"
    else:
        yield f"Wrote {folder / STUDY_FILE}. Confirm its guesses, then: {command_line('plan', folder)}"
