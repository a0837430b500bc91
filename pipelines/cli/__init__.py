"""The `ldp-transforms` command.

Each command is a module with `EXAMPLES`, `add_arguments(parser)` and `run(args)`, whose docstring
is its help. They import Beam, NumPy and Arrow only inside `run`, so that --help answers at once.
"""

from .entry import main

__all__ = ["main"]
