"""Runs another library in an environment of its own, which the first call installs."""

import json
import os
import subprocess
import sys
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np


def ask_worker(script: str, requirements: Sequence[str], request: dict[str, Any]) -> Any:
    """`script` is a file of this folder that reads a JSON request and prints a JSON answer."""
    answer = subprocess.run(
        [_python_with(requirements), "-I", Path(__file__).with_name(script)],
        input=json.dumps(request, default=np.ndarray.tolist),
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        text=True,
        check=True,
    )
    return json.loads(answer.stdout)


def _python_with(requirements: Sequence[str]) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ldp-transforms"
    folder = cache / f"venv-{zlib.crc32(' '.join(requirements).encode())}"
    python, finished = folder / "bin" / "python", folder / "installed"
    if not (finished.exists() and python.exists()):
        print(f"Installing {requirements[0]} in {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, *requirements], check=True)
        finished.touch()
    return python
