"""One module for each command, with `EXAMPLES`, `add_arguments(parser)` and `run(args)`.

Its docstring is its help. `run` turns the options into settings and makes one call. Only there does
it import Beam, NumPy and Arrow, to keep the help quick.
"""
