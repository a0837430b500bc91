"""The package, installed outside the checkout, with this environment's dependencies."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCES = [
    "setup.py",
    "pyproject.toml",
    "README.md",
    "ldp_transforms",
    "pipelines",
    "runner_configs",
]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def output_of(command, folder):
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout as it is now, which a build may litter."""
    copy = tmp_path / "source"
    (copy / "tests").mkdir(parents=True)
    (copy / "tests" / "__init__.py").touch()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, copy / name)
    return copy


def from_wheel(source):
    output_of([*PIP, "wheel", *OFFLINE, "--wheel-dir", "dist", "."], source)
    (wheel,) = (source / "dist").iterdir()
    return str(wheel)


def from_git(source):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=0"]
    for step in (["init"], ["add", "."], [*author, "commit", "--message", "Add the source"]):
        output_of(["git", *step], source)
    return f"git+{source.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("requirement", [from_wheel, from_git])
def test_find_runs_once_installed(tmp_path, source, requirement):
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    python = str(home / "bin" / "python")
    (packages,) = home.glob("lib/*/site-packages")
    # A folder named in a .pth file is searched, but its own .pth files, which point to the
    # checkout, are not read.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    install = [python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", "--no-compile"]
    output_of([*install, requirement(source)], tmp_path)
    shutil.rmtree(source)

    installed = {path.name for path in packages.iterdir() if not path.suffix}
    assert installed == {"ldp_transforms", "ldp_pipelines"}
    assert (packages / "ldp_transforms" / "py.typed").exists()
    for name in installed:
        where = output_of([python, "-c", f"import {name}; print({name}.__file__)"], tmp_path)
        assert Path(where).is_relative_to(packages)
    (tmp_path / "words.txt").write_text("pear\n" * 20_000)
    line = "find words.txt --epsilon 8 --max-bytes 4 --format html"
    assert ">pear</bdi>" in output_of([home / "bin" / "ldp-transforms", *line.split()], tmp_path)
