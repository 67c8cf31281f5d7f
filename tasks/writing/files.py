"""New files and folders, which appear only once they are whole."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from greenlane.schemas.problems import refuse


def safe_name(text: str) -> str:
    """Text from the data as part of a file name."""
    return re.sub(r"\W+", "-", text).strip("-")[-100:]


@contextmanager
def new_file(path: Path, may_replace: Callable[[Path], bool] = lambda path: False) -> Iterator[Path]:
    """A scratch file that becomes `path` if the block succeeds. `may_replace` judges a file that is there."""
    with _writable(path):
        if path.exists() and not (path.is_file() and may_replace(path)):
            raise refuse("this already exists", "Choose a new name, or remove it.", str(path))
        target = path.resolve()  # a link stays a link
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent, prefix=".greenlane-") as scratch:
            draft = Path(scratch, path.name)
            yield draft
            draft.replace(target)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files become those of `folder` if the block succeeds."""
    with _writable(folder):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise refuse("this already exists and is not an empty folder", "Choose a new folder.", str(folder))
        with TemporaryDirectory() as scratch:
            yield Path(scratch)
            folder.mkdir(parents=True, exist_ok=True)
            for file in Path(scratch).iterdir():
                shutil.copyfile(file, folder / file.name)


@contextmanager
def _writable(path: Path) -> Iterator[None]:
    """Turns a failure to write into `InputError`."""
    try:
        yield
    except OSError as error:
        raise refuse(f"cannot be written ({error.strerror})", "Choose another place.", str(path)) from None
