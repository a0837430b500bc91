"""What the stores need of Beam that it does not promise. Without it, the environment serves."""

from typing import Any

from apache_beam.io.filesystems import FileSystems


def options_of_file_systems() -> Any:
    """Pipelines and workers give theirs to `FileSystems.set_options`, which has no getter."""
    return getattr(FileSystems, "_pipeline_options", None)


def s3_client(options: Any) -> Any:
    """Made as Beam's own is, since its options for AWS change from one release to the next."""
    try:
        from apache_beam.io.aws.clients.s3.boto3_client import Client

        return Client(options).client
    except (ImportError, AttributeError, TypeError):
        import boto3

        return boto3.session.Session().client("s3")


def gcs_client(options: Any, use_credentials: bool) -> Any:
    """Likewise, with Beam's options for impersonation and scopes."""
    try:
        from apache_beam.io.gcp.gcsio import create_storage_client

        return create_storage_client(options, use_credentials)
    except (ImportError, TypeError):
        from google.cloud.storage import Client

        return Client() if use_credentials else Client.create_anonymous_client()
