"""`s3://`, by boto3."""

import errno
from collections.abc import Iterator, Sequence
from typing import IO, Any

from botocore import exceptions
from urllib3.exceptions import HTTPError

from .beam_internals import s3_client
from .buckets import Buckets, CutResponseError, Piece, explain_status, split
from .store import Entry, cause_of

_OUT_OF_REACH = (exceptions.ConnectionError, exceptions.HTTPClientError)


class S3(Buckets):
    def __init__(self, options: Any) -> None:
        self._client = s3_client(options)

    def entries(self, prefix: str) -> Iterator[Entry]:
        bucket, key = split(prefix)
        pages = self._client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=key)
        for each in (each for page in pages for each in page.get("Contents", ())):
            path = f"s3://{bucket}/{each['Key']}"
            yield Entry(path, each["Size"], each["LastModified"].timestamp())

    def entry(self, path: str) -> Entry | None:
        if not split(path)[1]:
            return None
        try:
            head = self._client.head_object(**_address(path))
        except exceptions.ClientError as error:
            if _status(error) == 404:
                return None
            raise
        return Entry(path, head["ContentLength"], head["LastModified"].timestamp())

    def read(self, path: str, start: int, stop: int, first: Piece | None) -> Piece:
        request = _address(path) | ({"IfMatch": first.version} if first else {})
        try:
            answer = self._client.get_object(Range=f"bytes={start}-{stop - 1}", **request)
        except exceptions.ClientError as error:
            if _status(error) == 416 and not first:  # An empty object has no first byte.
                return Piece(b"", 0, None)
            raise
        try:
            data = answer["Body"].read()
        except (exceptions.BotoCoreError, HTTPError):
            raise CutResponseError from None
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


def _address(path: str) -> dict[str, str]:
    bucket, key = split(path)
    return {"Bucket": bucket, "Key": key}


def _status(error: Any) -> int:
    return int(error.response["ResponseMetadata"]["HTTPStatusCode"])
