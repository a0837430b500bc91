import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.messages import read_messages
from ldp_pipelines.readers.options import ReadOptions
from tests.pipelines.readers.read_back import SECRET, inspect, json_lines, scratch_file, seeded

OPTIONS = {"column": "page.URL", "key_columns": ("länd",), "time_column": "at"}
GOOD = b'{"page": {"url": "a"}, "l\\u00e4nd": "fr", "at": 7}'
scalars = st.none() | st.text(max_size=3) | st.integers() | st.floats() | st.just([1])


@pytest.mark.slow
@seeded
@given(st.lists(st.tuples(scalars, scalars), max_size=5), st.sampled_from(["str", "int", "bytes"]))
def test_bodies_give_the_block_of_a_file(rows, value_type):
    records = [json.loads(GOOD), *({"page": {"url": url}, "länd": land} for url, land in rows)]
    with scratch_file("a.jsonl", json_lines(records)) as path:
        (block,) = read_blocks(inspect(path, skip_bad_records=True, **OPTIONS), value_type)
    bodies = [json.dumps(record, indent=1).encode() for record in records]
    assert read_messages(bodies, ReadOptions(**OPTIONS), value_type) == (block, {})


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (b"", "not JSON"),
        (b"\0\0\0\0\1\xff", "not JSON"),
        (GOOD + GOOD, "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"null", "not a JSON object"),
        (b'["a"]', "not a JSON object"),
        (GOOD[:-1] + f', "länd": "{SECRET}"}}'.encode(), "a key or time given twice"),
        (b'{"page": {"url": "\xff"}, "at": {}}', None),
    ],
    ids=range(8),
)
def test_a_broken_body_costs_only_its_own_row(body, reason):
    block, broken = read_messages([GOOD] * 300 + [body, GOOD], ReadOptions(**OPTIONS), "str")
    good = {"value": "a", "key0": "fr", "time": 7}
    assert block.to_pylist() == [good] * 300 + [dict.fromkeys(good), good]
    assert broken == ({reason: [300]} if reason else {})


def test_no_bodies_give_an_empty_block():
    block, _ = read_messages([], ReadOptions(one_of="tags", time_column="at"), "str")
    assert block.to_pydict() == {"value": [], "time": []}


def test_a_key_that_most_bodies_hold_as_the_value_stays_null():
    bodies = [b'{"url": "odd"}', *[json.dumps({"URL": SECRET}).encode()] * 3]
    block, _ = read_messages(bodies, ReadOptions(column="url", key_columns=("URL",)), "str")
    assert block.to_pydict() == {"value": [None, *[SECRET] * 3], "key0": [None] * 4}
