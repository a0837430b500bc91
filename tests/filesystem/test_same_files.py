"""A name, a folder or a glob gives the same files on disk and in a bucket."""

import random

import pytest

from ldp_pipelines.readers.files.finding import find_files
from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError
from tests import object_store
from tests.object_store import put

FOLDERS = ["a", "ab", "day=1", "_day=2", ".staging", "_temporary", "beam-temp-1", "b [1]"]
FILES = ["a.txt", "b.csv", "c", ".d.txt", "_SUCCESS", "_e.txt", "README.md", "f[1].txt"]
STEPS = ["*", "*", "**", "**", "a*", "?", "[ab]*", "[!a]*", "*.txt", "**.txt", ".*", "_*", "a**"]


def found(top, pattern):
    try:
        return [path.removeprefix(top) for path in find_files([top + pattern])]
    except BadInputError as error:
        return str(error).replace(top, "")


@pytest.fixture(params=[kind for kind in object_store.KINDS if kind != "local"])
def tops(request, tmp_path):
    bucket = object_store.empty_folder(request.param, tmp_path).removesuffix(" [folder]")
    return f"{tmp_path}/", f"{bucket}/"


def test_any_pattern_gives_the_same_files(tops):
    draw, kinds = random.Random(0), set()
    for _ in range(60):
        name = "/".join([*draw.choices(FOLDERS, k=draw.randint(0, 3)), draw.choice(FILES)])
        for top in tops:
            put(top + name, b"a\n")
    for _ in range(250):
        steps = [draw.choice(draw.choice([STEPS, STEPS, FOLDERS, FILES])) for _ in range(3)]
        pattern = "/".join(steps[: draw.randint(1, 3)]) + draw.choice(["", "", "", "/"])
        disk, bucket = (found(top, pattern) for top in tops)
        assert disk == bucket, pattern
        kinds.add(type(disk))
        disk, bucket = (
            [p[len(t) :] for p in filesystem.list_files(pattern, under=t)] for t in tops
        )
        assert disk == bucket, pattern
    assert kinds == {list, str}


@pytest.mark.parametrize("pattern", ["", "*", "**", "**/*.txt", "**.txt"])
def test_unfinished_output_is_never_found(tops, pattern):
    for top in tops:
        for name in ("top", "sub/deep", ".spark-staging-1/draft", "sub/_temporary/0/draft"):
            put(f"{top}{name}.txt", b"a\n")
        assert found(top, pattern) == ["sub/deep.txt", "top.txt"]
        assert found(top, "*/_temporary/*") == ["sub/_temporary/0/draft.txt"]
