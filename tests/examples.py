"""Runs the examples of a page of the docs as a reader would, in order, in an empty folder."""

import os
import platform
import re
import socket
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.prism_runner import PrismJobServer
from apache_beam.version import __version__

BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_PRELUDE = """
import logging as _logging
from subprocess import check_call as _run
_logging.basicConfig(level="INFO")
"""


class Outcome(NamedTuple):
    ran_on_prism: bool
    fell_back: bool
    printed_values: set[str]


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_examples(page, tmp_path, prism=None):
    """Beam's download of Prism fails. If `prism` is given, Beam finds that in its cache."""
    steps = [
        code if language == "python" else f"_run(['bash', '-eo', 'pipefail', '-c', {code!r}])"
        for language, code in BLOCK.findall(text_of(page))
    ]
    script, folder, home = tmp_path / "examples.py", tmp_path / "empty", tmp_path / "home"
    script.write_text("\n".join([_PRELUDE, *steps]), "utf-8")
    folder.mkdir()
    cache = home / ".apache_beam/cache/prism/bin"
    cache.mkdir(parents=True)
    if prism:
        address = PrismJobServer(PipelineOptions([])).construct_download_url(
            f"v{__version__}", platform.system(), platform.machine()
        )
        (cache / os.path.basename(address)).symlink_to(prism)
    # A proxy that is bound but never listens keeps the download on this machine.
    with socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(home),
            "https_proxy": f"http://127.0.0.1:{proxy.getsockname()[1]}",
            "no_proxy": "localhost,127.0.0.1",
        }
        done = subprocess.run(
            [sys.executable, script],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            timeout=600,
        )
    assert done.returncode == 0, done.stderr[-5000:]
    return Outcome(
        ran_on_prism="Job state changed to DONE" in done.stderr,
        fell_back=bool(re.search("[Ff]alling back to DirectRunner", done.stderr)),
        printed_values=set(re.findall(r"HeavyHitter\(value='(\w+)'", done.stdout)),
    )
