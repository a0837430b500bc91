import pytest

from ldp_pipelines.jobs.inputs import value_lists
from ldp_pipelines.jobs.settings import ListSettings
from ldp_pipelines.output.destination import render
from ldp_pipelines.output.result import Answer, Result
from ldp_transforms import HeavyHitter, Plan
from ldp_transforms.protocol.errors import BadInputError


def files_of(path):
    return value_lists.ValueList.inspect(ListSettings("hints", str(path))).files


def read(path, content, **settings):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    files = files_of(path)
    return [value for value, _ in value_lists.read_list(files, Plan.create(1, 1000, **settings))]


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


TEXTS = ["@bob", "+1", "'=x", "'a", " a ", 'a,"b"', "\x1b\u202e", "\\x41", "a;=b", "NA", "é"]


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
@pytest.mark.parametrize("values", [TEXTS, [b"\xff\0", "é".encode(), b"=a"], [-5, 7]])
def test_a_result_comes_back_as_it_was_found(tmp_path, kind, values):
    plan = Plan.create(1, 1000, value_type=type(values[0]), max_bytes=8)
    cut = {str: [("12345678", True)], bytes: [(b"12345678", True)], int: []}[type(values[0])]
    keys = [(value, False) for value in values] + cut
    result = Result(plan, 1000, [HeavyHitter(value, 5, 1, 9, is_cut) for value, is_cut in keys])
    (path := tmp_path / f"result.{kind}").write_text(render(Answer.of(result), kind), "utf-8")
    assert value_lists.read_list(files_of(path), plan) == keys
