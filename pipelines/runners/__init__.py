"""Runner configs and workers. Workers start before Beam is imported, so this leaves it alone."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .configs import pipeline_options

__all__ = ["pipeline_options"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .configs import pipeline_options

    return pipeline_options
