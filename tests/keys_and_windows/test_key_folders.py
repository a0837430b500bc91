import os
import unicodedata

import pyarrow.dataset
import pytest

from ldp_transforms import Plan, Sketch
from ldp_transforms.keys_and_windows.key_folders import keys_of, window_of, write_keyed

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
