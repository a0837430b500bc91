import shutil
from pathlib import Path

import pytest

from ldp_pipelines.streaming.state.folder import OutputFolder
from ldp_pipelines.streaming.state.ledger import Ledger, Offset
from ldp_pipelines.streaming.state.window_store import WindowStore
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import FIRST_HOUR, reports_of, sketch_of

GOLDEN = Path(__file__).parents[3] / "golden"
WINDOW = "20200101T000000Z-20200101T010000Z"
ONE, TWO = (sketch_of(reports_of("apple", count, 0)) for count in (1, 2))


def wanted(plan="0123456789abcd", window_seconds=3600, source="the directory /incoming", **more):
    return Ledger(plan, window_seconds, source, **more)


def new_run(path, **choices):
    folder = OutputFolder(str(path))
    folder.open(wanted(**choices))
    folder.begin()
    return folder


def add(folder, sketch):
    return WindowStore(folder).add_to_base(FIRST_HOUR, sketch).report_count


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
    offsets = {"a.log": Offset(True, 1577836800.5), "b.log": Offset(False, 1577836801.0)}
    folder = new_run(tmp_path, **choices)
    folder.commit(offsets, [stem])
    assert Path(folder.state("ledger.json")).read_bytes() == golden.read_bytes()
    shutil.copy(golden, folder.state("ledger.json"))
    assert folder.ledger().offsets == offsets
    # What was skipped is tried again.
    assert folder.open(wanted(**choices)) == {"a.log": offsets["a.log"]}


def test_the_third_version_of_the_ledger_is_written_and_read_as_released(tmp_path):
    golden = GOLDEN / "v3" / "stream-ledger.json"
    plans = {"old": "0123456789abcd", "new": "123456789abcde"}
    choices = {"plan": None, "window_seconds": 31 * 86400, "calendar_window": "1mo"}
    choices |= {"time_zone": "UTC+08:00", "time_column": "at", "time_format": "%d.%m.%Y"}
    offsets = dict.fromkeys(["a.log", "/12/a.log"], Offset(True, 1577836800.5))
    new_run(tmp_path, **choices, plans={"old": plans["old"]}).commit(offsets, [])
    folder = new_run(tmp_path, **choices, plans={"new": plans["new"]})
    folder.commit({}, ["plan=new/20191231T160000Z-20200131T160000Z"])
    assert Path(folder.ledger_path).read_bytes() == golden.read_bytes()
    shutil.copy(golden, folder.ledger_path)
    assert folder.open(wanted(**choices, plans=plans)) == offsets
    assert folder.ledger().behind == {"new": {}}


@pytest.mark.parametrize(
    ("plans", "message"), [({"a": "2"}, "another plan as 'a'"), ({"b": "1"}, "'b' as 'a'")]
)
def test_a_plan_keeps_its_name_and_a_name_its_plan(tmp_path, plans, message):
    new_run(tmp_path, plan=None, plans={"a": "1"})
    with pytest.raises(BadInputError, match=message):
        new_run(tmp_path, plan=None, plans=plans)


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
    old.commit({"a.log": Offset(True, 1)}, [])
    assert new.ledger().offsets == {}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"plan": "other"}, "plan 0123456789abcd, not other"),
        ({"window_seconds": 60}, "window 3600s, not 60s"),
        ({"source": "the Kafka topic t"}, "the directory /incoming, not the Kafka topic t"),
        ({"key_columns": ["country"]}, "key_column left out, not 'country'"),
        ({"time_column": "at"}, "time_column left out, not 'at'"),
        ({"time_zone": "Asia/Tokyo"}, "time_zone UTC, not Asia/Tokyo"),
        ({"calendar_window": "1w"}, "window 3600s, not 1w"),
        ({"plan": None, "plans": {"a": "other"}}, "plan 0123456789abcd, not a folder"),
    ],
)
def test_a_folder_belongs_to_one_stream(tmp_path, change, message):
    with pytest.raises(BadInputError, match=message):
        new_run(tmp_path).open(wanted(**change))


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1}', '{"version": 4}'])
def test_a_damaged_ledger_is_refused(tmp_path, text):
    Path(new_run(tmp_path).state("ledger.json")).write_text(text)
    with pytest.raises(BadInputError, match="damaged, or of a newer version"):
        new_run(tmp_path)


def test_a_folder_with_only_withheld_windows_is_not_as_good_as_new(tmp_path):
    WindowStore(folder := new_run(tmp_path), min_reports=5).add_to_base(FIRST_HOUR, ONE)
    folder.commit({}, [WINDOW])
    with pytest.raises(BadInputError, match="not other"):
        folder.open(wanted(plan="other"))


@pytest.mark.parametrize("key", [(), ("fr",)])
def test_windows_without_their_ledger_are_not_added_to(tmp_path, key):
    store = WindowStore(new_run(tmp_path), ("country",) * len(key))
    store.add_to_base(FIRST_HOUR._replace(key=key), ONE)
    shutil.rmtree(tmp_path / ".stream")
    with pytest.raises(BadInputError, match="no record of what they counted"):
        new_run(tmp_path)
