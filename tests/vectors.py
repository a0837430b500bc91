"""The protocol's test vectors."""

import hashlib
import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "test_vectors" / "v1"


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="ascii"))


def secret_of(number):
    """A device secret that is the same in every run."""
    return hashlib.sha256(str(number).encode()).digest()


def value_of(plan, case):
    parse = {"str": str, "bytes": bytes.fromhex, "int": int}[plan.value_type]
    return None if case["value"] is None else parse(case["value"])
