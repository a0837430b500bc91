"""`s3://`, by boto3."""

import contextlib
import errno
from collections.abc import Iterator, Sequence
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import IO, Any

from apache_beam.io.aws.clients.s3.boto3_client import Client
from botocore import exceptions, utils

from .buckets import Buckets, Piece, explain_status, split
from .s3_shortcut import Shortcut
from .store import Entry, cause_of

_OUT_OF_REACH = (
    exceptions.ConnectionError,
    exceptions.HTTPClientError,
    exceptions.IncompleteReadError,
)


class S3(Buckets):
    def __init__(self, options: Any) -> None:
        # Made by Beam, so that its --s3_* options apply as well as the environment.
        self._client = Client(options).client
        self._shortcut = Shortcut(self._client)
        with contextlib.suppress(AttributeError):
            parsers = self._client._endpoint._response_parser_factory
            parsers.set_parser_defaults(timestamp_parser=_parse_time)

    def entries(self, prefix: str) -> Iterator[Entry]:
        bucket, key = split(prefix)
        pages = self._client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=key)
        for each in (each for page in pages for each in page.get("Contents", ())):
            path = f"s3://{bucket}/{each['Key']}"
            yield Entry(path, each["Size"], each["LastModified"].timestamp())

    def entry(self, path: str) -> Entry | None:
        try:
            head = self._client.head_object(**_address(path))
        except exceptions.ClientError as error:
            if _status(error) == 404:
                return None
            raise
        return Entry(path, head["ContentLength"], head["LastModified"].timestamp())

    def read(self, path: str, start: int, stop: int, first: Piece | None) -> Piece:
        if not (first or start) and (piece := self._shortcut.read(*split(path), stop)):
            return piece
        request = _address(path) | ({"IfMatch": first.version} if first else {})
        try:
            answer = self._client.get_object(Range=f"bytes={start}-{stop - 1}", **request)
        except exceptions.ClientError as error:
            if _status(error) == 416 and not first:  # An empty object has no first byte.
                return Piece(b"", 0, None)
            raise
        data = answer["Body"].read()
        size = answer.get("ContentRange", "").rpartition("/")[2]
        return Piece(data, int(size or len(data)), answer["ETag"])

    def put(self, path: str, content: IO[bytes]) -> None:
        self._client.put_object(Body=content, **_address(path))

    def move(self, source: str, target: str) -> None:
        self._client.copy_object(CopySource=_address(source), **_address(target))
        self.delete([source])

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            self._client.delete_object(**_address(path))

    def explain(self, error: Exception) -> tuple[int, str]:
        if isinstance(error, exceptions.ClientError):
            detail = error.response.get("Error", {})
            return explain_status(_status(error), detail.get("Message") or cause_of(error))
        if isinstance(error, _OUT_OF_REACH):
            return explain_status(None, cause_of(error))
        if isinstance(error, exceptions.ParamValidationError):
            return errno.EINVAL, "an address looks like s3://BUCKET/NAME"
        if isinstance(error, exceptions.NoCredentialsError):
            return errno.EACCES, "no AWS credentials were found; set AWS_PROFILE or the keys"
        return errno.EIO, cause_of(error)


def _parse_time(text: str) -> Any:
    """boto3's own parser, which knows every form, is most of the cost of a listing."""
    with contextlib.suppress(ValueError, AttributeError):
        if text.endswith("Z"):
            return datetime.fromisoformat(f"{text[:-1]}+00:00")
        if text.endswith(" GMT"):
            return parsedate_to_datetime(text)
    return utils.parse_timestamp(text)


def _address(path: str) -> dict[str, str]:
    bucket, key = split(path)
    return {"Bucket": bucket, "Key": key}


def _status(error: Any) -> int:
    return int(error.response["ResponseMetadata"]["HTTPStatusCode"])
