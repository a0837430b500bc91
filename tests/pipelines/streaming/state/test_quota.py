import shutil
from pathlib import Path

import pytest

from ldp_pipelines.streaming.state import quota
from ldp_pipelines.streaming.state.quota import ENOUGH_RECORDS, Quota
from ldp_transforms.protocol.errors import BadInputError

GOLDEN = Path(__file__).parents[3] / "golden" / "v2" / "stream-keys.json"


def test_the_keys_are_written_and_read_as_released(tmp_path):
    keys = dict.fromkeys([(None, ""), ("fr", "A")], 1)
    Quota(str(tmp_path), 2).refused(keys)
    (path,) = tmp_path.iterdir()
    assert path.read_bytes() == GOLDEN.read_bytes()
    shutil.copy(GOLDEN, path)
    assert Quota(str(tmp_path), 2).refused(keys | {("de", "A"): 1}) == {("de", "A")}


def test_endless_junk_takes_only_the_free_places_and_a_slow_real_key_gets_in(tmp_path, monkeypatch):
    monkeypatch.setattr(quota, "_MOST_WAITING", 50)
    own, lost = Quota(str(tmp_path), 200), 0
    for batch in range(300):
        real = {("real",): 1} if batch >= 40 else {}
        lost += ("real",) in own.refused({(batch, n): 1 for n in range(10)} | real)
        assert len(list(tmp_path.iterdir())) <= 16
    assert ENOUGH_RECORDS - 1 <= lost < 1.5 * ENOUGH_RECORDS
    every = {(batch, n): 1 for batch in range(300) for n in range(10)} | {("real",): 1}
    assert len(every) - len(Quota(str(tmp_path), 200).refused(every)) == 201


def test_a_column_of_ids_takes_no_places(tmp_path):
    ids = {(number,): 1 for number in range(11)}
    assert Quota(str(tmp_path), 10).refused(ids | {("fr",): ENOUGH_RECORDS}) == set(ids)


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "a.json").write_text("[1")
    with pytest.raises(BadInputError, match=r"a\.json is damaged"):
        Quota(str(tmp_path), 10).refused({("fr",): 1})
