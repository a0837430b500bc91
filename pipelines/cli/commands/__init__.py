"""One module for each command, with `EXAMPLES`, `add_arguments(parser)` and `run(args)`.

Its docstring is its help. It imports Beam, NumPy and Arrow only inside `run`, to keep --help quick.
"""
