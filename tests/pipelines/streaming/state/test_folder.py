import shutil
from pathlib import Path

import pytest

from ldp_pipelines.streaming.sources.base import Mark
from ldp_pipelines.streaming.state.folder import Folder
from ldp_pipelines.streaming.state.ledger import Ledger
from ldp_pipelines.streaming.state.window_store import Shelf
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import FIRST_HOUR, reports_of, sketch_of

GOLDEN = Path(__file__).parents[3] / "golden"
WINDOW = "20200101T000000Z-20200101T010000Z"
ONE, TWO = (sketch_of(reports_of("apple", count, 0)) for count in (1, 2))


def wanted(plan="0123456789abcd", window_seconds=3600, source="the directory /incoming", **more):
    return Ledger(plan, window_seconds, source, **more)


def new_run(path, **choices):
    folder = Folder(str(path))
    folder.open(wanted(**choices))
    folder.begin()
    return folder


def add(folder, sketch):
    return Shelf(folder).add_to_base(FIRST_HOUR, sketch).report_count


@pytest.mark.parametrize(
    ("version", "choices", "stem"),
    [
        ("v1", {}, WINDOW),
        (
            "v2",
            {"key_columns": ["country", "app"], "time_column": "time", "min_reports": 100},
            f"country=fr/app=%41/{WINDOW}",
        ),
    ],
)
def test_the_ledger_is_written_and_read_as_released(tmp_path, version, choices, stem):
    golden = GOLDEN / version / "stream-ledger.json"
    marks = {"a.log": Mark(True, 1577836800.5), "b.log": Mark(False, 1577836801.0)}
    folder = new_run(tmp_path, **choices)
    folder.commit(marks, [stem])
    assert Path(folder.state("ledger.json")).read_bytes() == golden.read_bytes()
    shutil.copy(golden, folder.state("ledger.json"))
    assert folder.ledger().marks == marks
    # What was skipped is tried again.
    assert folder.open(wanted(**choices)) == {"a.log": marks["a.log"]}


def test_a_run_replaces_its_own_counts_and_adds_to_committed_ones(tmp_path):
    first = new_run(tmp_path)
    assert [add(first, part) for part in (ONE, TWO)] == [1, 2]
    first.commit({}, [WINDOW])
    assert add(new_run(tmp_path), TWO) == 4
    assert add(new_run(tmp_path), ONE) == 3


def test_the_base_of_a_first_release_that_died_is_gone_on_from(tmp_path):
    folder = new_run(tmp_path)
    ONE.save(folder.state(f"{WINDOW}.avro"))
    TWO.save(tmp_path / f"{WINDOW}.avro")
    assert add(new_run(tmp_path), TWO) == 3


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
        ({"key_columns": ["country"]}, "--key-column left out, not 'country'"),
        ({"time_column": "at"}, "--time-column left out, not 'at'"),
    ],
)
def test_a_folder_belongs_to_one_stream(tmp_path, change, message):
    with pytest.raises(BadInputError, match=message):
        new_run(tmp_path).open(wanted(**change))


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1}', '{"version": 3}'])
def test_a_damaged_ledger_is_refused(tmp_path, text):
    Path(new_run(tmp_path).state("ledger.json")).write_text(text)
    with pytest.raises(BadInputError, match="damaged, or of a newer version"):
        new_run(tmp_path)


def test_a_folder_with_only_withheld_windows_is_not_as_good_as_new(tmp_path):
    Shelf(folder := new_run(tmp_path), min_reports=5).add_to_base(FIRST_HOUR, ONE)
    folder.commit({}, [WINDOW])
    with pytest.raises(BadInputError, match="not other"):
        folder.open(wanted(plan="other"))


@pytest.mark.parametrize("key", [(), ("fr",)])
def test_windows_without_their_ledger_are_not_added_to(tmp_path, key):
    shelf = Shelf(new_run(tmp_path), ("country",) * len(key))
    shelf.add_to_base(FIRST_HOUR._replace(key=key), ONE)
    shutil.rmtree(tmp_path / ".stream")
    with pytest.raises(BadInputError, match="no record of what they counted"):
        new_run(tmp_path)
