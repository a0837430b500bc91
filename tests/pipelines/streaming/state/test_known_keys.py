import shutil
from pathlib import Path

import pytest

from ldp_pipelines.streaming.state.folder import Folder
from ldp_pipelines.streaming.state.known_keys import KnownKeys
from ldp_transforms.protocol.errors import BadInputError

GOLDEN = Path(__file__).parents[3] / "golden" / "v2" / "stream-keys.json"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("ldp_pipelines.jobs.grouping.MAX_KEYS", 2)
    return Folder(str(tmp_path))


def test_the_keys_are_written_and_read_as_released(folder):
    for key in [(None, ""), ("fr", "A")]:
        KnownKeys(folder).admit([key])
    KnownKeys(folder).gather()
    (path,) = Path(folder.state("keys")).iterdir()
    assert path.read_bytes() == GOLDEN.read_bytes()
    shutil.copy(GOLDEN, path)
    KnownKeys(folder).admit([(None, ""), ("fr", "A")])
    with pytest.raises(BadInputError, match="more than 2 keys"):
        KnownKeys(folder).admit([("de", "A")])


def test_two_workers_at_once_do_not_pass_the_limit_together(folder, monkeypatch):
    slow, quick = KnownKeys(folder), KnownKeys(folder)
    claim = slow._claim
    monkeypatch.setattr(slow, "_claim", lambda keys: quick.admit([("a",)]) or claim(keys))
    with pytest.raises(BadInputError, match="more than 2 keys"):
        slow.admit([("b",), ("c",)])
    KnownKeys(folder).admit([("d",)])
