"""The protocol's test vectors."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "test_vectors" / "v1"


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="ascii"))


def value_of(plan, case):
    parse = {"str": str, "bytes": bytes.fromhex, "int": int}[plan.value_type]
    return None if case["value"] is None else parse(case["value"])
