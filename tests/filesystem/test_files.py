import errno
import os
import sys

import pytest
from apache_beam.io.filesystem import BeamIOError

from ldp_transforms import Plan, Sketch, filesystem
from ldp_transforms.filesystem import schemes
from tests import object_store
from tests.object_store import names_in, put
from tests.storage.stored import PLAN, random_cells, sketch_of

NAMES = ["a.txt", ".hidden.txt", "day/b.txt", "day/_SUCCESS", "_temporary/c.txt"]


@pytest.fixture(params=object_store.KINDS)
def folder(request, tmp_path):
    return object_store.empty_folder(request.param, tmp_path)


@pytest.fixture
def top(folder):
    for name in NAMES:
        put(f"{folder}/{name}", name.encode())
    return f"{folder}/"


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("a.txt", ["a.txt"]),
        ("a.t", []),
        ("*.txt", ["a.txt"]),
        (".*", [".hidden.txt"]),
        ("**", ["_temporary/c.txt", "a.txt", "day/_SUCCESS", "day/b.txt"]),
    ],
)
def test_a_glob_gives_files_in_order_and_hidden_ones_only_if_asked(top, pattern, names):
    assert filesystem.list_files(pattern, under=top) == [top + name for name in names]


def test_a_walk_skips_files_and_folders_by_name(top):
    found = {file.path: file.size for file in filesystem.walk(top, (".", "_"))}
    assert found == {f"{top}a.txt": 5, f"{top}day/b.txt": 9}


def test_a_move_replaces_and_what_is_gone_can_be_deleted(top):
    filesystem.move(f"{top}day/b.txt", f"{top}a.txt")
    with filesystem.open_file(f"{top}a.txt") as file:
        assert file.read() == b"day/b.txt"
    filesystem.delete([f"{top}day/b.txt", f"{top}a.txt"])
    assert not filesystem.exists(f"{top}a.txt")


def test_a_failed_write_leaves_the_old_file(folder):
    def fail_midway():
        with filesystem.create_atomically(f"{folder}/day") as file:
            file.write(b"new")
            raise OSError("the connection broke")

    put(f"{folder}/day", b"old")
    with pytest.raises(OSError, match="connection broke"):
        fail_midway()
    filesystem.check_writable(f"{folder}/other", make_folder=False)
    assert names_in(folder) == ["day"]
    with filesystem.open_file(f"{folder}/day") as file:
        assert file.read() == b"old"


@pytest.mark.parametrize("folder", ["local", "Beam's interface"], indirect=True)
def test_a_write_removes_what_a_killed_attempt_at_the_same_file_left(folder):
    for name in ("day", "week"):
        put(filesystem.new_draft(f"{folder}/{name}"), b"half")
    put(f"{folder}/day", b"new")
    week, day = names_in(folder)
    assert (week.endswith(".part"), day) == (True, "day")
    put(f"{folder}/week", b"new")
    assert names_in(folder) == ["day", "week"]


def test_a_write_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "day")
    put(tmp_path / "link", b"new")
    assert (os.path.islink(tmp_path / "link"), (tmp_path / "day").read_bytes()) == (True, b"new")


def test_plans_and_sketches_are_saved_on_any_file_system(top):
    sketch = sketch_of(random_cells(9))
    PLAN.save(f"{top}plan.json")
    sketch.save(f"{top}day.avro")
    assert (Plan.load(f"{top}plan.json"), Sketch.load(f"{top}day.avro")) == (PLAN, sketch)


@pytest.mark.parametrize(
    "use", [filesystem.exists, filesystem.match, filesystem.open_file, lambda path: put(path, b"")]
)
def test_an_unknown_scheme_is_an_os_error_and_a_value_error(use):
    with pytest.raises(OSError, match=r"no file system.*unheard-of://a/b") as caught:
        use("unheard-of://a/b")
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("address", "module", "extra"),
    [("s3://a/b", "botocore", "aws"), ("gs://a/b", "google.api_core", "gcp")],
)
def test_a_missing_extra_is_named(monkeypatch, address, module, extra):
    monkeypatch.setattr(schemes, "_clients", {})
    monkeypatch.setitem(sys.modules, module, None)
    for own in ("s3", "gcs"):
        monkeypatch.delitem(sys.modules, f"ldp_transforms.filesystem.{own}", raising=False)
    with pytest.raises(OSError, match=f"it needs the extra {extra}"):
        Plan.load(address)


def test_a_stores_error_gives_its_cause_in_one_line(monkeypatch):
    def refuse(_, prefix):
        raise BeamIOError("List failed", {prefix: "access\ndenied"})

    monkeypatch.setattr(object_store.ObjectStore, "_list", refuse)
    with pytest.raises(OSError, match="access denied") as caught:
        filesystem.match(f"{object_store.ROOT}/*")
    assert (caught.value.errno, caught.value.filename) == (errno.EIO, f"{object_store.ROOT}/*")
