"""Starting MinIO and an emulator of Cloud Storage, and looking into their buckets."""

import atexit
import contextlib
import functools
import os
import tempfile
import uuid
from pathlib import Path

from tests.engines.servers import free_ports, server

KEY, SECRET = "ldp-tests", "no-secret-at-all"


def s3_environment(address):
    """With these set, no client looks for credentials anywhere else."""
    return {
        "AWS_ENDPOINT_URL": f"http://{address}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }


def s3_command(address, folder):
    settings = [f"MINIO_ROOT_USER={KEY}", f"MINIO_ROOT_PASSWORD={SECRET}", f"HOME={folder}"]
    settings += ["MINIO_BROWSER=off", "MINIO_UPDATE=off"]
    return ["env", *settings, os.environ["LDP_TEST_S3"], "server", "--address", address, "data"]


@functools.cache
def client_of(scheme):
    """Starts that store, which lasts as long as this process, and points the environment at it."""
    stack = contextlib.ExitStack()
    atexit.register(stack.close)
    folder, (port,) = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_ports(1)
    address = f"127.0.0.1:{port}"
    if scheme == "s3":
        import boto3

        stack.enter_context(server(s3_command(address, folder), port, folder))
        os.environ.update(s3_environment(address))
        return boto3.session.Session().client("s3")
    from google.cloud import storage

    command = [os.environ["LDP_TEST_GCS"], "-scheme=http", "-backend=memory", "-host=127.0.0.1"]
    command += [f"-port={port}", f"-external-url=http://{address}"]
    stack.enter_context(server(command, port, folder))
    os.environ["STORAGE_EMULATOR_HOST"] = f"http://{address}"
    return storage.Client.create_anonymous_client()


def new_bucket(scheme):
    name = uuid.uuid4().hex
    if scheme == "s3":
        client_of("s3").create_bucket(Bucket=name)
    else:
        client_of("gs").create_bucket(name, project="tests")
    return f"{scheme}://{name}"


def objects_in(folder):
    """The bytes of everything below `folder`, by the store's own client."""
    scheme, _, rest = folder.partition("://")
    bucket, _, prefix = f"{rest}/".partition("/")
    client = client_of(scheme)
    if scheme == "gs":
        blobs = client.list_blobs(bucket, prefix=prefix)
        return {blob.name.removeprefix(prefix): blob.download_as_bytes() for blob in blobs}
    listing = client.list_objects_v2(Bucket=bucket, Prefix=prefix).get("Contents", [])
    answers = ((each["Key"], client.get_object(Bucket=bucket, Key=each["Key"])) for each in listing)
    return {key.removeprefix(prefix): answer["Body"].read() for key, answer in answers}
