import os

import pytest

from ldp_pipelines.readers.files.finding import find_files
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import read, refusal, write
from tests.pipelines.readers.stand_in_bucket import SCHEME


@pytest.fixture(params=["", SCHEME], ids=["local", "bucket"])
def root(request, tmp_path):
    for name in ("a.txt", "b.txt", "day=2/c.txt", "_SUCCESS", ".a.txt.crc", "_temporary/d.txt"):
        write(tmp_path / "in", name, "word\n")
    return f"{request.param}{tmp_path}/in"


def names(*patterns):
    return [os.path.basename(path) for path in find_files(patterns)]


def test_a_glob_gives_its_files_in_order(root):
    assert names(f"{root}/*.txt") == ["a.txt", "b.txt"]
    assert names(f"{root}/**/c.txt") == ["c.txt"]


@pytest.mark.parametrize("ending", ["", "/"])
def test_a_folder_gives_its_data_files_at_any_depth(root, ending):
    assert names(root + ending) == ["a.txt", "b.txt", "c.txt"]


def test_a_file_named_twice_is_read_once(root):
    assert names(f"{root}/a.txt", f"{root}/*.txt") == ["a.txt", "b.txt"]


def test_files_are_read_through_their_file_system(root):
    assert read(f"{root}/a.txt") == ["word"]


def test_each_pattern_must_match(root):
    assert "no such file" in refusal(f"{root}/z.txt")
    with pytest.raises(BadInputError, match=r"\*\.csv: no file matches"):
        names(f"{root}/a.txt", f"{root}/*.csv")


def test_a_name_with_brackets_is_not_a_glob(tmp_path):
    assert read(write(tmp_path, "export [1].txt", "a\n")) == ["a"]


def test_an_empty_folder_is_refused(tmp_path):
    assert "no data files" in refusal(tmp_path)


def test_a_pipe_is_not_taken_for_an_empty_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "pipe, a device" in refusal(tmp_path / "pipe")


def test_an_unknown_scheme_is_refused():
    assert "no file system" in refusal("unheard-of://bucket/a.txt")


def test_control_characters_in_a_name_are_escaped(tmp_path):
    with pytest.raises(BadInputError, match=r"a\\x1b\\nb: no such file"):
        names(f"{tmp_path}/a\x1b\nb")


def test_the_prefix_of_sharded_files_gets_advice(tmp_path):
    write(tmp_path, "day-00000-of-00001.avro", "")
    with pytest.raises(BadInputError, match=r"give '.*day-\*'"):
        find_files([tmp_path / "day"])


def test_of_a_streams_output_only_the_sketches_count(root, tmp_path):
    for name in ("0Z.avro", "0Z.jsonl", ".stream/ledger.json", ".stream/1Z.avro", "old/2Z.avro"):
        write(tmp_path / "in/windows", name, "word\n")
    assert names(f"{root}/windows") == ["0Z.avro"]
    assert names(root) == ["a.txt", "b.txt", "c.txt", "0Z.avro"]
