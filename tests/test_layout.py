"""Imports point down the layers of docs/architecture.md, never up."""

import ast
import sys
from pathlib import Path

import pytest

import ldp_transforms

PACKAGE = Path(ldp_transforms.__file__).parent

# Each layer with what it may import beyond the standard library and the layers before it.
LAYERS = [
    ({"protocol", "client"}, set()),
    ({"kernels"}, {"numpy", "pyarrow"}),
    ({"decoding", "storage"}, {"fastavro"}),
    ({"sketch"}, set()),
    ({"beam"}, {"apache_beam"}),
]


def imported(path):
    """The other projects, and the parts of this package, that a file imports."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from (name.split(".")[0] for name in names)


@pytest.mark.parametrize("layer", range(len(LAYERS)))
def test_a_layer_imports_only_what_is_below_it(layer):
    allowed = set(sys.stdlib_module_names).union(*(a | b for a, b in LAYERS[: layer + 1]))
    files = [
        path
        for path in PACKAGE.rglob("*.py")
        if path.relative_to(PACKAGE).parts[0].removesuffix(".py") in LAYERS[layer][0]
    ]
    assert files
    assert {(path.name, name) for path in files for name in set(imported(path)) - allowed} == set()
