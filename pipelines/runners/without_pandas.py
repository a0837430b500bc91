"""Importing this keeps pandas out of a process of our own.

We never use it, but Arrow and Beam load it wherever it is installed, which slows every start.
"""

import sys


class _Refusal:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("this process does without pandas", name=name)


sys.meta_path.insert(0, _Refusal())
