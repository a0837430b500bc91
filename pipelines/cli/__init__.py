"""The `ldp-transforms` command."""

from .entry import main

__all__ = ["main"]
