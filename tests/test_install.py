"""The built package, not the checkout: it must be whole, run from anywhere, and call nobody."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from support import ROOT

LAYERS = ("cli", "flows", "instances", "models", "schemas", "tasks", "warehouse")
# Loaded by every Python process of the new environment: the command, its solver and its server.
WATCHER = """
import os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        address = arguments[1] if event in ("socket.connect", "socket.sendto") else arguments
        if isinstance(address, tuple):
            with open(os.environ["HOSTS_LOG"], "a") as log:
                print(address[0].decode() if isinstance(address[0], bytes) else address[0], file=log)

sys.addaudithook(watch)
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    """The working tree as a repository of its own, so that building leaves nothing in the checkout."""
    copy = tmp_path / "source"
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, copy / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    git = [
        "git",
        "-C",
        copy,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for step in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run(*git, *step)
    return copy


@pytest.mark.install
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_installed_command_plans_the_demo(route, source, tmp_path):
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    wanted = {
        f"greenlane/{file.relative_to(source).as_posix()}" for layer in LAYERS for file in (source / layer).rglob("*.*")
    }
    target = f"git+{source.as_uri()}"
    if route == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, source)
        (target,) = tmp_path.glob("*.whl")
        assert {name for name in zipfile.ZipFile(target).namelist() if ".dist-info/" not in name} == wanted

    # The libraries come from this environment, by a path that does not bring the checkout with it.
    home = tmp_path / "environment"
    venv.create(home)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "DO_NOT_TRACK")}
    run(home / "bin" / "python", *pip[1:], "install", *offline, "--ignore-installed", target, env=env)
    shutil.rmtree(source)
    (packages / "watcher.py").write_text(WATCHER)
    (packages / "watcher.pth").write_text("import watcher")

    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "hosts").touch()
    env |= {"PREFECT_HOME": str(tmp_path / "prefect"), "HOSTS_LOG": str(tmp_path / "hosts")}
    # A first Prefect server is slow to start, and both routes install the same files.
    flags = ["--direct"] * (route == "git")
    done = run(home / "bin" / "greenlane", "plan", "demo", *flags, cwd=tmp_path / "elsewhere", env=env)
    assert "optimal" in done.stdout
    # Nothing else may be said, least of all by Prefect.
    assert done.stderr == ""
    assert set((tmp_path / "hosts").read_text().split()) == (set() if flags else {"127.0.0.1"})
