import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import as_plan
from ldp_transforms.storage.container import MAX_HEADER_BYTES
from ldp_transforms.storage.header import read_header
from tests.storage.stored import PLAN, encoded, random_cells, report_file, rewritten, seeded

FILE = report_file(random_cells(5))


def header_with(metadata):
    return read_header(io.BytesIO(rewritten(FILE, metadata=metadata)), "day.avro")


def test_gives_the_kind_plan_and_count():
    header = read_header(io.BytesIO(FILE), "day.avro")
    assert (header.kind, as_plan(header.plan), header.report_count) == ("reports", PLAN, 5)


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        ({"ldp.kind": None}, "lacks ldp.kind"),
        ({"ldp.kind": "\x1b[2J"}, r"ldp.kind is '\\x1b"),
        ({"ldp.kind": "sketch"}, "schema is not that of a sketch"),
        ({"ldp.version": "2"}, "version is '2'.*upgrade"),
        ({"ldp.plan": "{}"}, "its ldp.plan is not a usable plan"),
        ({"ldp.plan": PLAN.to_json() + " " * 2**20}, "over the limit of 1,048,576"),
        ({"ldp.report_count": "-5"}, "not a whole number"),
        ({"avro.codec": "lz4"}, "codec 'lz4' is none of"),
        ({"avro.schema": '"bytes"'}, "schema is not that of reports"),
        ({"avro.schema": "[" * 100_000}, "schema is not that of reports"),
        ({"note": "x" * MAX_HEADER_BYTES}, "over the limit of 2,097,152"),
    ],
)
def test_refuses_by_name(metadata, cause):
    with pytest.raises(BadInputError, match=f"^day.avro cannot be used: .*{cause}"):
        header_with(metadata)


def test_the_size_of_a_report_is_checked_and_comments_are_not():
    schema = json.loads(header_with({}).container.metadata["avro.schema"])
    header = header_with({"avro.schema": json.dumps(schema | {"doc": "x" * 2**17})})
    assert as_plan(header.plan) == PLAN
    schema["fields"][0]["type"]["size"] = 6
    with pytest.raises(BadInputError, match="schema is not"):
        header_with({"avro.schema": json.dumps(schema)})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "it is empty"),
        (b"a,b\n", "not an Avro file"),
        (b"Obj\x01" + encoded("long", 2**62), "header is cut off"),
        (b"Obj\x01\x02" + encoded("long", 2**62) + b"key", "header is cut off"),
    ],
)
def test_refuses_other_files(data, cause):
    with pytest.raises(BadInputError, match=cause):
        read_header(io.BytesIO(data), "day.avro")


def test_says_when_the_other_kind_was_given():
    with pytest.raises(BadInputError, match="it holds reports, not a sketch"):
        read_header(io.BytesIO(FILE), "day.avro", "sketch")


@seeded
@given(st.binary(max_size=60))
def test_any_bytes_after_the_magic_are_refused(data):
    with pytest.raises(BadInputError):
        read_header(io.BytesIO(b"Obj\x01" + data), "day.avro")
