"""If one of these fails, Beam has changed, and its options no longer reach the buckets."""

import pytest
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions

from ldp_transforms import filesystem
from ldp_transforms.filesystem import beam_internals
from tests.engines.stores import s3_environment


def test_the_options_of_beams_file_systems_are_seen(monkeypatch):
    monkeypatch.setattr(FileSystems, "_pipeline_options", None)
    filesystem.set_options(options := PipelineOptions([]))
    assert beam_internals.options_of_file_systems() is options


def test_beams_options_make_the_s3_client_and_else_the_environment_does(monkeypatch):
    for name, text in s3_environment("127.0.0.1:1").items():
        monkeypatch.setenv(name, text)
    options = PipelineOptions(["--s3_endpoint_url=http://127.0.0.1:2"])
    assert beam_internals.s3_client(options).meta.endpoint_url == "http://127.0.0.1:2"
    monkeypatch.delattr("apache_beam.io.aws.clients.s3.boto3_client.Client")
    assert beam_internals.s3_client(options).meta.endpoint_url == "http://127.0.0.1:1"


def test_beam_makes_the_client_of_cloud_storage(monkeypatch):
    storage = pytest.importorskip("google.cloud.storage")
    from apache_beam.io.gcp.gcsio import create_storage_client

    monkeypatch.setenv("STORAGE_EMULATOR_HOST", "http://127.0.0.1:1")
    assert isinstance(create_storage_client(PipelineOptions([]), False), storage.Client)
    monkeypatch.delattr("apache_beam.io.gcp.gcsio.create_storage_client")
    assert isinstance(beam_internals.gcs_client(None, False), storage.Client)
