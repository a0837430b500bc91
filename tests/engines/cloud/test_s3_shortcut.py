"""The short way to the start of an object gives what boto3 gives, on a real S3 server."""

import pytest

from ldp_transforms import filesystem
from ldp_transforms.filesystem.schemes import store_of
from tests.engines import stores
from tests.object_store import put


def read(path):
    with filesystem.open_file(path) as file:
        return file.read()


def test_only_a_buckets_first_read_and_the_unusual_go_through_boto3(monkeypatch):
    bucket = stores.new_bucket("s3")
    files = {"first": b"1", "a b/ü+%2F~?#.txt": b"odd", "long": bytes(range(256)) * 2000, "no": b""}
    for name, content in files.items():
        put(f"{bucket}/{name}", content)
    client, asked = store_of(bucket)._client, []
    get = client.get_object
    monkeypatch.setattr(client, "get_object", lambda **it: asked.append(it["Key"]) or get(**it))
    assert {name: read(f"{bucket}/{name}") for name in files} == files
    assert asked == ["first", "long", "no"]  # For the rest of the long one.
    with pytest.raises(FileNotFoundError):
        read(f"{bucket}/absent")
