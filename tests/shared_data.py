"""Real data that lies beside the checkout, for the tests that can use it."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("LDP_DATA", Path(__file__).parents[2] / "shared" / "data"))


def shared_file(name):
    """The path of a real data file; skips the test where there is none."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"needs the real data file {name}; set LDP_DATA to its folder")
    return path
