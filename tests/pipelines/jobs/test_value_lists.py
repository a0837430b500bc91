import pytest

from ldp_pipelines.jobs import value_lists
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError


def read(path, content, **settings):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    files = value_lists.inspect_list(str(path), ReadOptions())
    return value_lists.read_list(files, Plan.create(1, 1000, **settings))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "café\nvalue\n\n007\ncafé"),
        ("a.txt", " café \r\nvalue\r\n007\r\n".encode("utf-16")),
        ("a.csv", "café\n\nvalue\n007\n"),
        ("a.csv", "Value\ncafé\nvalue\n007\n"),
        ("a.csv", "value,count\ncafé,3\nvalue,2\n007,1\n"),
        ("a.jsonl", "".join(f'{{"count": 1, "value": "{v}"}}\n' for v in ("café", "value", "007"))),
    ],
)
def test_lists_as_people_save_them(tmp_path, name, content):
    assert read(tmp_path / name, content) == ["café", "value", "007"]


def test_values_are_read_as_the_plan_sees_them(tmp_path):
    assert read(tmp_path / "a.txt", "Ab\naB\n", fold_case=True) == ["Ab"]
    assert read(tmp_path / "a.txt", "007\n-1\n7\n", value_type="int") == [7, -1]


def test_a_list_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(value_lists, "MAX_LISTED_VALUES", 2)
    with pytest.raises(BadInputError, match="limit of 2"):
        read(tmp_path / "a.txt", "a\nb\nc\n")
