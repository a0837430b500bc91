"""A field's name in protobuf messages and Pub/Sub's."""

import base64
import json

import pytest
from apache_beam.io.gcp.pubsub import PubsubMessage
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from google.protobuf.json_format import ParseDict
from google.protobuf.struct_pb2 import Struct
from google.protobuf.wrappers_pb2 import StringValue

from ldp_transforms import BuildSketch, Randomize
from ldp_transforms.beam.records.fields import Field, Fields
from tests.beam.samples import PLAN, assert_counted, by_key, make_reports, sketch_of

SCHEMA = """
name: "ldp_test_event.proto" package: "ldp_test" syntax: "proto2"
dependency: ["google/protobuf/struct.proto", "google/protobuf/wrappers.proto"]
message_type {
  name: "Event"
  field { name: "properties" number: 1 type_name: ".google.protobuf.Struct" }
  field { name: "name" number: 2 type_name: ".google.protobuf.StringValue" }
  field { name: "status" number: 3 type: TYPE_INT32 }
  field { name: "language" number: 4 type: TYPE_STRING default_value: "en" }
  field { name: "labels" number: 5 label: LABEL_REPEATED type_name: "LabelsEntry" }
  field { name: "params" number: 6 label: LABEL_REPEATED type_name: "Param" }
  field { name: "tags" number: 7 label: LABEL_REPEATED type_name: ".google.protobuf.StringValue" }
  field { name: "parent" number: 8 type_name: "Event" }
  nested_type {
    name: "LabelsEntry" options { map_entry: true }
    field { name: "key" number: 1 type: TYPE_STRING }
    field { name: "value" number: 2 type_name: ".google.protobuf.Value" }
  }
  nested_type {
    name: "Param"
    field { name: "key" number: 1 type: TYPE_STRING }
    field { name: "value" number: 2 type_name: ".google.protobuf.Int64Value" }
  }
}
"""
POOL = descriptor_pool.Default()
POOL.Add(text_format.Parse(SCHEMA, descriptor_pb2.FileDescriptorProto()))
Event = message_factory.GetMessageClass(POOL.FindMessageTypeByName("ldp_test.Event"))

CONTENT = {
    "properties": {"drink": "tea", "page": {"n": 7}, "items": ["a", None], "gone": None},
    "name": "open",
    "labels": {"http.url": "/", "inner": {"a": "b"}},
    "params": [{"key": "cups", "value": 2}],
    "tags": ["x", "y"],
    "parent": {"status": 0},
}
MESSAGE = PubsubMessage(json.dumps({"order": {"drink": "tea"}}).encode(), {"country": "nz"})


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "properties.drink": "tea",
        "properties.page.n": 7,
        "properties.items": ["a", None],
        "properties.gone": None,
        "properties.absent": None,
        "name": "open",
        "name.value": "open",
        "status": None,
        "parent.status": 0,
        "parent.name": None,
        "parent.parent.name": None,
        "language": "en",
        "labels.http.url": "/",
        "labels.inner.a": "b",
        "labels.absent": None,
        "params.cups": 2,
        "params.absent": None,
        "tags": ["x", "y"],
    }.items(),
)
def test_a_name_reaches_into_protobuf_and_changes_nothing(name, value):
    event = ParseDict(CONTENT, Event())
    assert Field("value", name).pick(event) == value
    assert event == ParseDict(CONTENT, Event())


def test_protobuf_inside_other_records():
    record = {"name": StringValue(value="a"), "properties": ParseDict({"b": "c"}, Struct())}
    assert [Field("value", name).pick(record) for name in ("name", "properties.b")] == ["a", "c"]


@pytest.mark.parametrize(
    ("name", "element"),
    [
        ("nmae", Event()),
        ("parent.nmae", Event(parent={"status": 1})),
        ("drink", Struct()),
        ("data.drink", PubsubMessage(b"\xff{", {})),
        ("data.drink", PubsubMessage(b"[" * 10**5, {})),
    ],
    ids=range(5),
)
def test_a_name_that_leads_nowhere_is_an_error(name, element):
    with pytest.raises(ValueError, match="is not a field of"):
        Field("value", name).pick(element)


def test_a_key_may_not_be_a_piece_of_the_value():
    fields = Fields(Field("value", "data"), key=Field("key", ["attributes.a", "data.order"]))
    with pytest.raises(ValueError, match="key must not be a part of value"):
        fields.pick(MESSAGE)


@pytest.mark.slow
def test_the_transforms_read_pubsub_messages(job):
    reports = make_reports(PLAN, ["tea"] * 3)
    bodies = [json.dumps({"report": base64.b64encode(r).decode(), "in": "nz"}) for r in reports]
    events = job.create([PubsubMessage(body.encode(), {}) for body in [*bodies, "{junk"]])
    sketches = job.collect(events | BuildSketch.PerKey(PLAN, report="data.report", key="data.in"))
    plain = [PubsubMessage(b"tea", {"country": "nz"})] * 900 + [PubsubMessage(b"\xff", None)]
    whole, nested = (
        job.collect(job.create(each) | Randomize.PerKey(PLAN, key="attributes.country", value=name))
        for name, each in [("data", plain), ("data.order.drink", [MESSAGE] * 900)]
    )
    job.run()
    assert sketches.values == [("nz", sketch_of(PLAN, reports))]
    assert len(by_key(whole.values)[None]) == 1
    for pairs in (whole, nested):
        assert_counted(sketch_of(PLAN, by_key(pairs.values)["nz"]), {"tea": 900})
