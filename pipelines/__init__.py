"""The `ldp-transforms` command and its jobs, and its readers as a transform."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .readers.read_columns import ReadColumns

__all__ = ["ReadColumns"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that --help need not wait for Beam.
    if name == "ReadColumns":
        from .readers.read_columns import ReadColumns

        return ReadColumns
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
