"""Reads protobuf messages and Pub/Sub's as the plain data that they stand for."""

import json
from collections.abc import MutableSequence
from typing import Any

from google.protobuf.message import Message


def is_unset(record: Any, name: str) -> bool:
    """Whether `record` is a protobuf message that knows this field to be missing."""
    field = record.DESCRIPTOR.fields_by_name.get(name) if isinstance(record, Message) else None
    if field is None or not field.has_presence or field.has_default_value:
        return False
    return not record.HasField(name)


def is_protobuf(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Message)


def unwrapped(value: Any) -> Any:
    """What a wrapper or a `Value` holds, or a repeated field as a list. All else stays."""
    if isinstance(value, MutableSequence) and not isinstance(value, list | bytearray):
        return list(map(unwrapped, value))
    if isinstance(value, Message):
        if value.DESCRIPTOR.full_name == "google.protobuf.Value":
            kind = value.WhichOneof("kind")
            return None if kind in (None, "null_value") else unwrapped(getattr(value, kind))
        if value.DESCRIPTOR.file.name == "google/protobuf/wrappers.proto":
            return value.value
    return value


def is_pubsub_body(record: Any, name: str, value: Any) -> bool:
    """Beam and Google's clients each have a class for a message, all with these two fields."""
    return name == "data" and isinstance(value, bytes) and hasattr(record, "attributes")


def json_body(body: bytes) -> Any:
    """The body as it is, and so without fields, unless it is JSON."""
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        return body
