"""The commands that make an instance: `examples`, `init`, `import` and `generate`."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from greenlane.cli import options
from greenlane.cli.terminal import command_line, display, say_notes, table, tell
from greenlane.instances import bundle
from greenlane.schemas.problems import refuse, suggestion

if TYPE_CHECKING:
    from rich.table import Table

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder for the tables.")]

_HOW_TO_RUN = """\
To plan an instance:  greenlane plan INSTANCE
To copy it and edit:  greenlane init INSTANCE FOLDER
To run a study:       greenlane sweep STUDY"""


def init(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXAMPLE] FOLDER",
            help="The example to copy, or demo if it is left out; and a new folder for the copy.",
        ),
    ] = None,
    form: Annotated[
        Literal["csv", "xlsx"],
        typer.Option("--format", metavar="FORMAT", help="csv, or xlsx for one workbook with a note on each column."),
    ] = "csv",
    sources: Annotated[
        list[Path] | None,
        typer.Option(
            "--from",
            metavar="FILES",
            help="Your own workbook, folder or files. Writes a study.toml that says how to read them.",
        ),
    ] = None,
    settings: options.Set = None,
) -> None:
    """Copy an example to edit, or with --from make an instance of your own files."""
    arguments = arguments or []
    if sources:
        if form != "csv":
            raise refuse("--from writes a study.toml, and no workbook", "Leave out --format.")
        from greenlane.cli.own_files import init_from

        paths = [Path(argument) for argument in arguments]
        init_from(sources, paths, options.pairs(settings))
    elif settings:
        raise refuse("--set goes with --from", "Edit the copy's study.toml instead.")
    elif len(arguments) in (1, 2):
        _copy(arguments, form)
    else:
        raise refuse("init needs one folder", "Write greenlane init [EXAMPLE] FOLDER, or greenlane init --from FILES.")


def _copy(arguments: list[str], form: str) -> None:
    """Copy a bundled instance. One argument names the folder, and the instance too if there is one of that name."""
    from greenlane.tasks.writing.files import new_folder

    bundled = bundle.bundled_instances()
    target = Path(arguments[-1])
    names_an_instance = len(arguments) == 2 or arguments[0] in bundled
    name = arguments[0] if names_an_instance else "demo"
    if name not in bundled:
        remedy = suggestion(name, bundled, "`greenlane examples` lists them.")
        raise refuse(f"there is no bundled instance '{name}'", remedy)

    original = bundled[name]
    if target.suffix.lower() == ".xlsx":
        _write_template(original, target)
    else:
        with new_folder(target) as draft:
            if form == "xlsx":
                _write_template(original, draft / f"{name}.xlsx")
            else:
                for file in original.iterdir():
                    shutil.copyfile(file, draft / file.name)
    _announce(f"Copied {name}", target)


def _write_template(instance: Path, workbook: Path) -> None:
    """Write an instance as one workbook, with a note on each column."""
    from greenlane.tasks.ingest import read_folder
    from greenlane.tasks.writing.instance import write_instance

    source = read_folder(instance)
    write_instance(source.snapshot.tables, source.study, workbook, "xlsx", template=True)


def import_file(
    form: Annotated[
        str, typer.Argument(metavar="FORMAT", help="avella, holmberg, orlib-cap, pmed, prodhon or tscflp.")
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The published file.")],
    folder: Folder,
    capacity: Annotated[
        float | None,
        typer.Option(metavar="NUMBER", min=0, help="The capacity, for OR-Library files that leave it open."),
    ] = None,
) -> None:
    """Turn a published benchmark file into an instance."""
    from greenlane.instances.readers import read_benchmark
    from greenlane.tasks.writing.instance import write_draft

    draft, notes = read_benchmark(form, file, capacity)
    write_draft(draft, folder)
    say_notes(notes)
    _announce(f"Imported {file.name}", folder)


def generate(
    family: Annotated[
        str, typer.Argument(metavar="FAMILY", help="distribution, kumar, parcel, routing, sourcing or wu.")
    ],
    folder: Folder,
    size: Annotated[str | None, typer.Option(metavar="NAME", help="One of the sizes in the family's paper.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same instance.")] = 0,
    parameters: Annotated[
        list[str] | None, typer.Option("--with", metavar="NAME=NUMBER", help="Set a count, such as customers=200.")
    ] = None,
) -> None:
    """Make a random instance: a large network, or one in the manner of a paper."""
    from greenlane.instances import generators
    from greenlane.tasks.writing.instance import write_draft

    counts = options.pairs(parameters, "--with")
    draft = generators.generate(family, size, seed, counts)
    write_draft(draft, folder)
    _announce(f"Generated a {family} instance", folder)


def examples() -> None:
    """List the examples that come with Greenlane."""
    bundled = bundle.examples()
    practical = [example for example in bundled if not example.from_paper]
    from_papers = [example for example in bundled if example.from_paper]
    display(
        [
            _HOW_TO_RUN,
            "Practical examples",
            *_example_tables(practical),
            "From the papers, whose studies `greenlane reproduce PAPER` also reruns together",
            *_example_tables(from_papers),
        ]
    )


def _example_tables(listed: list[bundle.Example]) -> Iterator["Table"]:
    """The instances and then the studies."""
    for command, heading in (("plan", "Instance"), ("sweep", "Study")):
        rows = [[example.name, example.summary] for example in listed if example.command == command]
        if rows:
            yield table([heading, "What it is"], rows, text=2)


def _announce(what: str, folder: Path) -> None:
    tell(f"{what} into {folder}.")
    print("Next:", command_line("plan", folder))


COMMANDS: options.Commands = {
    "examples": examples,
    "init": init,
    "import": import_file,
    "generate": generate,
}
