"""The most common values among many users, under local differential privacy."""

import importlib
from typing import TYPE_CHECKING, Any

from .client import Client
from .protocol.plan import Plan

if TYPE_CHECKING:
    from .beam.io import ReadReports, ReadSketches, WriteReports, WriteSketches
    from .decoding.results import HeavyHitter
    from .sketch import Sketch

# Imported on first use, so that a device needs neither Beam nor NumPy.
_LAZY_MODULES = {
    "HeavyHitter": ".decoding.results",
    "ReadReports": ".beam.io",
    "ReadSketches": ".beam.io",
    "Sketch": ".sketch",
    "WriteReports": ".beam.io",
    "WriteSketches": ".beam.io",
}

__all__ = [
    "Client",
    "HeavyHitter",
    "Plan",
    "ReadReports",
    "ReadSketches",
    "Sketch",
    "WriteReports",
    "WriteSketches",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
