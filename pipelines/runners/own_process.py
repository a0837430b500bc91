"""Importing this speeds up a process of our own: a command's, or one of its workers'."""

import gc
import os
import sys


class _NoPandas:
    """We never use it, but Arrow and Beam load it wherever it is installed."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("this process does without pandas", name=name)


sys.meta_path.insert(0, _NoPandas())
# At Python's 700 objects, a good part of importing Beam goes into looking for garbage.
gc.set_threshold(100_000)
# Our matrices are small, and BLAS's idle threads would spin on the other workers' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# For the processes that this one starts. Each pass of a stream has new threads, and glibc would
# give each a heap of its own, which keeps some 25 MB for good.
os.environ.setdefault("MALLOC_ARENA_MAX", "2")
