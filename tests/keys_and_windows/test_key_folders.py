import os
import unicodedata

import pyarrow.dataset
import pytest

from ldp_transforms import Plan, Sketch
from ldp_transforms.keys_and_windows.key_folders import (
    keys_of,
    keys_of_all,
    partitions_of,
    plan_folder,
    split_key_folders,
    window_of,
    write_keyed,
)

SKETCH = Sketch(Plan.create(4, 1000))
KEYS = ["fr", "FR", "Fr", "", None, ".", "..", "../../up", "a/b", "a\\b", "a%2Fb", "a b", "a.", "a"]
KEYS += ["é", "1.0", "nan", "a=b", "*", "[x]", "\0\n", "_x", "__HIVE_DEFAULT_PARTITION__", "\udcff"]
KEYS += ["x" * 5000, "x" * 5001, "X" * 50, "я" * 300, "~" + "0" * 32]


def test_any_key_has_a_folder_of_its_own_on_any_file_system(tmp_path):
    paths = [write_keyed(str(tmp_path), ["_a/b"], (key,), None, SKETCH) for key in KEYS]
    assert [keys_of(path)["_a/b"] for path in paths] == KEYS
    folders = os.listdir(tmp_path)
    assert len({unicodedata.normalize("NFD", name).casefold() for name in folders}) == len(KEYS)
    assert max(map(len, folders)) < 255
    assert not any(name.startswith(("_", ".")) or name.endswith((".", " ")) for name in folders)


def test_arrow_reads_the_folders_as_hive_partitions(tmp_path):
    path = write_keyed(str(tmp_path), ["country", "app"], ("fr", "A/1.2"), (0, 86400), SKETCH)
    assert path == f"{tmp_path}/country=fr/app=%41%2F1.2/19700101T000000Z-19700102T000000Z.avro"
    hive = pyarrow.dataset.HivePartitioning(pyarrow.schema({"country": "string", "app": "string"}))
    assert pyarrow.dataset.get_partition_keys(hive.parse(path)) == keys_of(path)


@pytest.mark.parametrize("window", [(0, 3600), (-86400, 0), (1.5, 2.25), (-2e10, 2e11)])
def test_a_window_comes_back_from_its_name(window, tmp_path):
    assert window_of(write_keyed(str(tmp_path), [], (), window, SKETCH)) == window


def test_a_long_key_whose_text_is_lost_is_refused(tmp_path):
    path = write_keyed(str(tmp_path), ["url"], ("x" * 500,), None, SKETCH)
    next(tmp_path.glob("*/_key.txt")).write_text("another")
    with pytest.raises(ValueError, match="missing or altered"):
        keys_of(path)


def texts_of(*paths):
    return [keys["app"] for keys in keys_of_all(map(str, paths)).values()]


def test_an_earlier_spelling_of_a_number_joins_its_key():
    old, new = (
        ["app=1.0", "app=nan", "app=2.5", "app=3.0"],
        ["app=1", "app=__HIVE_DEFAULT_PARTITION__"],
    )
    paths = [f"{each}/monday.avro" for each in old] + [f"{each}/today.avro" for each in new]
    assert texts_of(*paths) == ["1", None, "2.5", "3.0", "1", None]


def test_text_that_looks_like_such_a_number_stays_apart(tmp_path):
    assert texts_of("a/app=1.0/x.avro", "a/app=1/x.avro", "b/app=1.0/x.avro") == ["1.0", "1", "1.0"]
    days = {"1.0": (0, 86400), "1": (86400, 172800)}
    paths = [write_keyed(str(tmp_path), ["app"], (key,), days[key], SKETCH) for key in days]
    assert texts_of(*paths) == ["1.0", "1"]


def test_a_plans_folder_lies_above_a_key_of_the_same_name(tmp_path):
    path = write_keyed(plan_folder(str(tmp_path), "tea"), ["plan"], ("pro",), None, SKETCH)
    assert path == f"{tmp_path}/plan=tea/plan=pro/sketch.avro"
    assert keys_of(path) == {"plan": "pro"}
    assert split_key_folders(path) == (f"{tmp_path}/", ["plan", "plan"])
    with pytest.raises(ValueError, match="does not fit"):
        plan_folder("out", "я" * 50)


def test_partitions_are_read_as_hive_writes_them():
    path = "s3://b/=x/day=2026-03-04 10%3A00/a%20b=/c=__HIVE_DEFAULT_PARTITION__/d=1.csv"
    assert partitions_of(path) == {"day": "2026-03-04 10:00", "a b": "", "c": None}
