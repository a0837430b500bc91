import shutil
from pathlib import Path

import pytest

from ldp_pipelines.streaming.folder import Folder, Ledger
from ldp_pipelines.streaming.source import Mark
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import reports_of, sketch_of

GOLDEN = Path(__file__).parents[2] / "golden" / "v1" / "stream-ledger.json"
WINDOW = "20200101T000000Z-20200101T010000Z"
ONE, TWO = (sketch_of(reports_of("apple", count, 0)) for count in (1, 2))


def wanted(plan="0123456789abcd", window_seconds=3600, source="the directory /incoming"):
    return Ledger(plan, window_seconds, source)


def new_run(path):
    folder = Folder(str(path))
    folder.open(wanted())
    folder.begin()
    return folder


def test_the_ledger_is_written_and_read_as_in_version_1(tmp_path):
    marks = {"a.log": Mark(True, 1577836800.5), "b.log": Mark(False, 1577836801.0)}
    folder = new_run(tmp_path)
    folder.commit(marks, [WINDOW])
    assert Path(folder.state("ledger.json")).read_bytes() == GOLDEN.read_bytes()
    shutil.copy(GOLDEN, folder.state("ledger.json"))
    assert folder.ledger().marks == marks
    # What was skipped is tried again.
    assert folder.open(wanted()) == {"a.log": marks["a.log"]}


def test_a_run_replaces_its_own_counts_and_adds_to_committed_ones(tmp_path):
    first = new_run(tmp_path)
    assert [first.add_to_base(WINDOW, part).report_count for part in (ONE, TWO)] == [1, 2]
    first.commit({}, [WINDOW])
    assert new_run(tmp_path).add_to_base(WINDOW, TWO).report_count == 4
    assert new_run(tmp_path).add_to_base(WINDOW, ONE).report_count == 3


def test_a_run_that_was_taken_over_cannot_commit(tmp_path):
    old, new = new_run(tmp_path), new_run(tmp_path)
    assert (old.is_owned(), new.is_owned()) == (False, True)
    old.commit({"a.log": Mark(True, 1)}, [])
    assert new.ledger().marks == {}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"plan": "other"}, "--plan 0123456789abcd, not other"),
        ({"window_seconds": 60}, "--window 3600s, not 60s"),
        ({"source": "the Kafka topic t"}, "the directory /incoming, not the Kafka topic t"),
    ],
)
def test_a_folder_belongs_to_one_stream(tmp_path, change, message):
    with pytest.raises(BadInputError, match=message):
        new_run(tmp_path).open(wanted(**change))


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1}', '{"version": 2}'])
def test_a_damaged_ledger_is_refused(tmp_path, text):
    Path(new_run(tmp_path).state("ledger.json")).write_text(text)
    with pytest.raises(BadInputError, match="damaged, or of a newer version"):
        new_run(tmp_path)


def test_windows_without_their_ledger_are_not_added_to(tmp_path):
    new_run(tmp_path).add_to_base(WINDOW, ONE)
    shutil.rmtree(tmp_path / ".stream")
    with pytest.raises(BadInputError, match="no record of what they counted"):
        new_run(tmp_path)
