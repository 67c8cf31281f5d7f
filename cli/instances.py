"""The commands that make an instance: `examples`, `init`, `import` and `generate`."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

import typer

from greenlane.cli import options
from greenlane.cli.terminal import display, say_notes, table
from greenlane.instances.bundle import bundled_instances, bundled_studies
from greenlane.schemas.problems import refuse, suggestion

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder for the tables.")]


def init(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[BUNDLED] FOLDER", help="The bundled instance to copy, demo if left out, and a new folder for it."
        ),
    ] = None,
    form: Annotated[
        Literal["csv", "xlsx"], typer.Option("--format", help="xlsx writes one workbook, with a note on each column.")
    ] = "csv",
    sources: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILES", help="Propose a study.toml for your own workbook, folder or files."),
    ] = None,
    settings: options.Set = None,
) -> None:
    """Copy a bundled instance to edit, or with --from make an instance of your own files."""
    arguments = arguments or []
    if sources:
        if form != "csv":
            raise refuse("--from writes a study.toml, and no workbook", "Leave out --format.")
        from greenlane.cli.own_files import init_from

        init_from(sources, [Path(argument) for argument in arguments], options.pairs(settings))
    elif settings:
        raise refuse("--set goes with --from", "Edit the copy's study.toml instead.")
    elif len(arguments) in (1, 2):
        _copy(arguments, form)
    else:
        raise refuse("init needs one folder", "Write greenlane init [BUNDLED] FOLDER, or greenlane init --from FILES.")


def _copy(arguments: list[str], form: str) -> None:
    from greenlane.tasks.writing.files import new_folder

    bundled = bundled_instances()
    folder = Path(arguments[-1])
    name = arguments[0] if len(arguments) == 2 or arguments[0] in bundled else "demo"
    if name not in bundled:
        raise refuse(f"there is no bundled instance '{name}'", suggestion(name, bundled, f"Use {', '.join(bundled)}."))
    if folder.suffix.lower() == ".xlsx":
        _template(bundled[name], folder)
    else:
        with new_folder(folder) as draft:
            if form == "xlsx":
                _template(bundled[name], draft / f"{name}.xlsx")
            else:
                for file in bundled[name].iterdir():
                    shutil.copyfile(file, draft / file.name)
    _announce(f"Copied {name}", folder)


def _template(instance: Path, workbook: Path) -> None:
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
        float | None, typer.Option(min=0, help="The capacity, for OR-Library files that leave it open.")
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
    size: Annotated[str | None, typer.Option(help="One of the sizes in the family's paper.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same instance.")] = 0,
    parameters: Annotated[
        list[str] | None, typer.Option("--with", metavar="NAME=NUMBER", help="Set a count, such as customers=200.")
    ] = None,
) -> None:
    """Make a random instance: a large network, or one in the manner of a paper."""
    from greenlane.instances import generators
    from greenlane.tasks.writing.instance import write_draft

    write_draft(generators.generate(family, size, seed, options.pairs(parameters, "--with")), folder)
    _announce(f"Generated a {family} instance", folder)


def examples() -> None:
    """List the bundled instances and studies."""
    import tomllib

    instances = [
        [name, (folder / "README.md").read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")]
        for name, folder in bundled_instances().items()
    ]
    studies = [
        [name, tomllib.loads(file.read_text(encoding="utf-8"))["description"]]
        for name, file in bundled_studies().items()
    ]
    display([table(["greenlane plan …", ""], instances, text=2), table(["greenlane sweep …", ""], studies, text=2)])


def _announce(what: str, folder: Path) -> None:
    print(f"{what} into {folder}. Next: greenlane plan {folder}")


COMMANDS: dict[str, Callable[..., None]] = {
    "examples": examples,
    "init": init,
    "import": import_file,
    "generate": generate,
}
