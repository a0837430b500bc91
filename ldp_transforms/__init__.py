"""The most common values among many users, under local differential privacy."""

import importlib
from typing import TYPE_CHECKING, Any

from .client import Client
from .protocol.plan import Plan

if TYPE_CHECKING:
    from .decoding.results import HeavyHitter
    from .sketch import Sketch

# Imported on first use, so that a device needs neither Beam nor NumPy.
_LAZY_MODULES = {
    "HeavyHitter": ".decoding.results",
    "Sketch": ".sketch",
}

__all__ = [
    "Client",
    "HeavyHitter",
    "Plan",
    "Sketch",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
