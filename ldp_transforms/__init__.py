"""The most common values among many users, under local differential privacy."""

import importlib
from typing import TYPE_CHECKING, Any

from .client import Client
from .protocol.plan import Plan

if TYPE_CHECKING:
    from .beam.answers import EstimateCounts, ExtractHeavyHitters
    from .beam.bad_reports import BadReport
    from .beam.build_sketch import BuildSketch
    from .beam.find import FindHeavyHitters
    from .beam.io import ReadReports, ReadSketches, WriteReports, WriteSketches
    from .beam.randomize import Randomize
    from .decoding.results import HeavyHitter
    from .sketch import Sketch

# Imported on first use, so that a device needs neither Beam nor NumPy.
_LAZY_MODULES = {
    "BadReport": ".beam.bad_reports",
    "BuildSketch": ".beam.build_sketch",
    "EstimateCounts": ".beam.answers",
    "ExtractHeavyHitters": ".beam.answers",
    "FindHeavyHitters": ".beam.find",
    "HeavyHitter": ".decoding.results",
    "Randomize": ".beam.randomize",
    "ReadReports": ".beam.io",
    "ReadSketches": ".beam.io",
    "Sketch": ".sketch",
    "WriteReports": ".beam.io",
    "WriteSketches": ".beam.io",
}

__all__ = [
    "BadReport",
    "BuildSketch",
    "Client",
    "EstimateCounts",
    "ExtractHeavyHitters",
    "FindHeavyHitters",
    "HeavyHitter",
    "Plan",
    "Randomize",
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
