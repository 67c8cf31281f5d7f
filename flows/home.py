"""The folder in which Greenlane's own Prefect servers keep their database, apart from the user's."""

import getpass
import hashlib
import os
import re
import secrets
import tempfile
from pathlib import Path

from greenlane.schemas.problems import GreenlaneError


def usual_home() -> Path:
    """The folder `greenlane` in Prefect's home."""
    from prefect.settings import get_current_settings

    return get_current_settings().home.absolute() / "greenlane"


def own_home() -> Path:
    """The usual home; or, where that cannot be written, a private folder among the temporary files."""
    usual = usual_home()
    if _can_write(usual):
        return usual
    digest = hashlib.sha256(f"{_user()}\n{usual}".encode()).hexdigest()
    spare = Path(tempfile.gettempdir()) / f"greenlane-{digest[:12]}"
    # Anyone could have made a folder of this name, and its database says which commands to run.
    if _can_write(spare) and not spare.is_symlink() and is_users_own(spare):
        return spare
    raise GreenlaneError(f"Neither {usual} nor {spare} can be used. Set PREFECT_HOME to a folder that you can write.")


def own_pool() -> str:
    """The name of this user's work pool, which also marks the deployments that are theirs on a shared server."""
    from filelock import FileLock

    if chosen := os.environ.get("GREENLANE_POOL"):
        return chosen
    file = own_home() / "pool"
    with FileLock(file.with_suffix(".lock")):
        if not (file.exists() and file.stat().st_size):
            file.write_text(f"greenlane-{_user()}-{secrets.token_hex(3)}")
        return file.read_text().strip()


def is_users_own(path: Path) -> bool:
    """Whether this user owns a path. Windows does not say, and its temporary files are the user's own."""
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def _user() -> str:
    try:
        return re.sub(r"[^a-z0-9]+", "-", getpass.getuser().lower())
    except (KeyError, OSError):  # a container's user may have no name
        return "user"
