"""Real data that lies beside the checkout, for the tests that can use it."""

import os
from pathlib import Path

from tests.browser import missing

DATA = Path(os.environ.get("LDP_DATA", Path(__file__).parents[2] / "shared" / "data"))


def shared_file(name):
    """The path of a real data file; without it the test skips, and in CI fails."""
    path = DATA / name
    if not path.exists():
        missing(f"the real data file {name} in the folder that LDP_DATA names")
    return path
