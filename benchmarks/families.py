"""Data made to break the decoder's assumptions: values that are alike, or that hold everyone."""

import string
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from benchmarks.data import Population


def shares(weights: Mapping[Any, float]) -> Population:
    chances = np.array(list(weights.values()), float)
    return Population(list(weights), chances / chances.sum())


def flat(values: Iterable[Any]) -> Population:
    return shares(dict.fromkeys(values, 1))


def falling(values: Iterable[Any]) -> Population:
    return shares({value: 1 / rank for rank, value in enumerate(values, start=1)})


def near_misses(value: str | bytes | int) -> list[Any]:
    """The values that differ from `value` in their last byte, and some that are a byte longer."""
    if isinstance(value, int):
        first = -128 if -128 <= value < 128 else value & ~255
        return [*range(first, first + 256), *range(value << 8, value + 1 << 8, 16)]
    ends = [chr(code) for code in range(128)] if isinstance(value, str) else _bytes(range(256))
    return [value[:-1] + end for end in ends] + [value + end for end in ends[::16]]


def _bytes(numbers: Iterable[int], before: bytes = b"", after: bytes = b"") -> list[bytes]:
    return [before + bytes([number]) + after for number in numbers]


FAMILIES = {
    "hours, 0 to 23": flat(range(24)),
    "a to z": flat(string.ascii_lowercase),
    "ratings, 1 to 5": flat("12345"),
    "301, 200, 429 at 50:48:2": shares({301: 50, 200: 48, 429: 2}),
    "301 and 429": flat([301, 429]),
    "v1, v2, vq at 60:38:2": shares({"v1": 60, "v2": 38, "vq": 2}),
    "1, 2, 65 at 90:9:1": shares({1: 90, 2: 9, 65: 1}),
    "one value": flat(["only"]),
    "one value and no value": flat(["only", None]),
    "every last byte": flat(_bytes(range(256), b"id")),
    "half the last bytes": flat(_bytes(range(128), b"id")),
    "last bytes, falling": falling(_bytes(range(256), b"id")),
    "last bytes, stride 2": flat(_bytes(range(0, 256, 2))),
    "last bytes, stride 16": flat(_bytes(range(0, 240, 16))),
    "integers, stride 64": flat(range(0, 4096, 64)),
    "first bytes": flat(_bytes(range(128), after=b"id")),
    "integers 0 to 999": flat(range(1000)),
    "integers 0 to 4,999, falling": falling(range(5000)),
    "000 to 499 as text": flat(f"{number:03}" for number in range(500)),
    "prefixes of each other": flat(("ab" * 8)[:end] for end in range(1, 16)),
    "zero bytes, 1 to 8": flat(bytes(length) for length in range(1, 9)),
}
