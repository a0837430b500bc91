"""The rules of docs/architecture.md."""

import ast
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import ldp_transforms

ROOT = Path(__file__).parents[1]
LIBRARY, COMMANDS = "ldp_transforms", "ldp_pipelines"
EXAMPLES = f"{COMMANDS}.examples"
FOLDERS = {LIBRARY: ROOT / LIBRARY, COMMANDS: ROOT / "pipelines"}
PATHS = {
    ".".join([package, *path.relative_to(folder).with_suffix("").parts]): path
    for package, folder in FOLDERS.items()
    for path in folder.rglob("*.py")
}
NODES = {name: list(ast.walk(ast.parse(path.read_bytes()))) for name, path in PATHS.items()}

# The folders of a package from the bottom up. Folders on one line do not import each other.
LAYERS = {
    LIBRARY: "filesystem; protocol; kernels; decoding storage; keys_and_windows; beam",
    f"{LIBRARY}.decoding": "oracle; stats; search",
    f"{LIBRARY}.beam": "records; summing; transforms",
    COMMANDS: "readers output runners; jobs; streaming; cli",
    f"{COMMANDS}.cli": "flags; commands",
}
# The other projects that a folder of the library may import.
NUMBERS = {"numpy", "pyarrow"}
PROJECTS = {
    # Only for an address; tests/clients shows that they are not loaded.
    "filesystem": {"apache_beam", "boto3", "botocore", "google", "urllib3"},
    "protocol": set(),
    "storage": NUMBERS | {"fastavro"},
    "beam": NUMBERS | {"apache_beam", "google"},
}


def imports(module):
    """The full name of everything that a module imports, also inside its functions."""
    for node in NODES[module]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def part_of(package, name):
    """The part of `package` that `name` lies in, if any."""
    return name[len(package) + 1 :].split(".")[0] if name.startswith(f"{package}.") else None


def modules_in(package):
    modules = [module for module in PATHS if part_of(package, module)]
    assert modules
    return modules


def importers(*origins):
    return {
        module
        for module in PATHS
        for name in imports(module)
        if any(name == origin or part_of(origin, name) for origin in origins)
    }


@pytest.mark.parametrize("package", LAYERS)
def test_imports_between_folders_point_down(package):
    lines = LAYERS[package].split(";")
    height = {folder: number for number, line in enumerate(lines) for folder in line.split()}
    folders = {part_of(package, module) for module in modules_in(package) if "__init__" in module}
    assert folders - {"__init__", "examples"} == set(height)
    upwards = [
        (module, name)
        for module in modules_in(package)
        if (own := part_of(package, module)) in height
        for name in imports(module)
        if part_of(package, name) != own and height.get(part_of(package, name), -1) >= height[own]
    ]
    assert upwards == []


def test_the_library_does_not_import_the_commands():
    assert importers(COMMANDS).isdisjoint(modules_in(LIBRARY))


def test_no_modules_import_each_other_in_a_circle():
    def module_of(name):
        return name if name in PATHS else name.rpartition(".")[0]

    graph = {module: set(map(module_of, imports(module))) & set(PATHS) for module in PATHS}
    assert len(list(TopologicalSorter(graph).static_order())) == len(PATHS)


def test_a_layer_imports_only_its_own_projects():
    for module in modules_in(LIBRARY):
        projects = {name.split(".")[0] for name in imports(module)} - sys.stdlib_module_names
        assert projects <= {LIBRARY, *PROJECTS.get(part_of(LIBRARY, module), NUMBERS)}, module


def test_no_module_imports_a_private_name_of_another():
    ours = {name for module in PATHS for name in imports(module) if name.startswith("ldp_")}
    assert {name for name in ours if re.search(r"\._[a-z]", name, re.IGNORECASE)} == set()


def test_the_private_parts_of_plans_and_sketches_stay_in_the_library():
    private = {"_parameters", "_response", "_roles", "_counters", "_counted", "_of", "_estimator"}
    readers = {
        module.partition(".")[0]
        for module, nodes in NODES.items()
        for node in nodes
        if isinstance(node, ast.Attribute)
        and node.attr in private
        and getattr(node.value, "id", None) != "self"
    }
    assert readers == {LIBRARY}


def test_the_inner_layers_take_parameters_and_not_plans():
    parts = {part_of(LIBRARY, module) for module in importers(f"{LIBRARY}.protocol.plan")}
    assert parts.isdisjoint({"protocol", "kernels", "decoding", "storage"})


def test_one_module_uses_file_systems():
    origins = ["apache_beam.io.filesystems", "apache_beam.io.filesystem", "glob"]
    assert {part_of(LIBRARY, module) for module in importers(*origins)} == {"filesystem"}


def test_only_the_command_line_parses_arguments():
    # The runner configs are checked with Beam's own parser.
    others = importers("argparse") - {*modules_in(f"{COMMANDS}.cli"), *modules_in(EXAMPLES)}
    assert others == {f"{COMMANDS}.runners.configs"}


def test_the_examples_use_only_public_names():
    ours = {
        name for each in modules_in(EXAMPLES) for name in imports(each) if name.startswith("ldp_")
    }
    assert ours <= {f"{LIBRARY}.{name}" for name in ldp_transforms.__all__}


def test_only_one_module_of_the_transforms_uses_beams_internals():
    fence, modules = f"{LIBRARY}.beam.internals", set(modules_in(f"{LIBRARY}.beam"))
    inner = ["apache_beam.internal", "apache_beam.runners", "apache_beam.typehints.typehints"]
    assert importers(*inner) & modules == {fence}
    names = {"producer", "transforms_stack", "tuple_types", "union_types", "_fields", "_windowing"}
    readers = {
        module
        for module in modules
        for node in NODES[module]
        if isinstance(node, ast.Attribute)
        and node.attr in names
        and getattr(node.value, "id", None) not in ("self", "twin")
    }
    assert readers == {fence}


def test_the_folder_of_commands_holds_them_all_and_nothing_else():
    from ldp_pipelines.cli.entry import _COMMANDS

    package = f"{COMMANDS}.cli.commands"
    assert {part_of(package, module) for module in modules_in(package)} == {"__init__", *_COMMANDS}


def test_the_public_transforms_stand_apart_from_their_machinery():
    import apache_beam as beam

    package = f"{LIBRARY}.beam.transforms"
    for each in (getattr(ldp_transforms, name) for name in ldp_transforms.__all__):
        assert issubclass(each, beam.PTransform) == bool(part_of(package, each.__module__)), each
    classes = (node for module in modules_in(package) for node in NODES[module])
    bases = (base for node in classes if isinstance(node, ast.ClassDef) for base in node.bases)
    assert [name for name in map(ast.unparse, bases) if name.endswith("Fn")] == []


def folders(top, pattern):
    return Counter(path.parent.relative_to(top).as_posix() for path in top.rglob(pattern))


def test_no_folder_is_a_heap():
    for top in FOLDERS.values():
        assert {name for name, files in folders(top, "[a-z]*.py").items() if files > 17} == set()


def test_the_tests_mirror_the_source():
    source = set(folders(FOLDERS[LIBRARY], "*.py"))
    source |= {(Path("pipelines") / each).as_posix() for each in folders(FOLDERS[COMMANDS], "*.py")}
    whole_product = {"clients", "engines", "engines/cloud", "engines/cluster"}
    assert set(folders(ROOT / "tests", "test_*.py")) - whole_product <= source
