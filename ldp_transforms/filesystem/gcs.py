"""`gs://`, by Google's client."""

import contextlib
import errno
import os
from collections.abc import Iterator, Sequence
from typing import IO, Any

from google.api_core import exceptions
from google.cloud.storage.retry import DEFAULT_RETRY
from urllib3.exceptions import HTTPError

from .beam_internals import gcs_client
from .buckets import Buckets, CutResponseError, Piece, explain_status, split
from .store import Entry, cause_of

# Every request here can be repeated safely. By default that would go on for two minutes.
_RETRY = DEFAULT_RETRY.with_timeout(15)


class CloudStorage(Buckets):
    def __init__(self, options: Any) -> None:
        # An emulator needs no credentials.
        self._client = gcs_client(options, "STORAGE_EMULATOR_HOST" not in os.environ)

    def entries(self, prefix: str) -> Iterator[Entry]:
        bucket, key = split(prefix)
        return map(_entry, self._client.list_blobs(bucket, prefix=key, retry=_RETRY))

    def entry(self, path: str) -> Entry | None:
        if not split(path)[1]:
            return None
        blob = self._blob(path)
        try:
            blob.reload(retry=_RETRY)
        except exceptions.NotFound:
            return None
        return _entry(blob)

    def read(self, path: str, start: int, stop: int, first: Piece | None) -> Piece:
        blob = self._blob(path)
        version = {"if_generation_match": first.version if first else None, "retry": _RETRY}
        try:
            data = blob.download_as_bytes(
                start=start, end=stop - 1, raw_download=True, checksum=None, **version
            )
        except HTTPError:
            raise CutResponseError from None
        except exceptions.RequestRangeNotSatisfiable:
            if first:
                raise
            return Piece(b"", 0, None)  # An empty object has no first byte.
        if first:
            return first._replace(data=data)
        if len(data) < stop:
            return Piece(data, len(data), blob.generation)
        blob.reload(if_generation_match=blob.generation, retry=_RETRY)
        return Piece(data, blob.size, blob.generation)

    def put(self, path: str, content: IO[bytes]) -> None:
        size = content.seek(0, os.SEEK_END)
        self._blob(path).upload_from_file(content, rewind=True, size=size, retry=_RETRY)

    def move(self, source: str, target: str) -> None:
        old, new = self._blob(source), self._blob(target)
        old.bucket.copy_blob(old, new.bucket, new.name, retry=_RETRY)
        self.delete([source])

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            with contextlib.suppress(exceptions.NotFound):
                self._blob(path).delete(retry=_RETRY)

    def explain(self, error: Exception) -> tuple[int, str]:
        if isinstance(error, exceptions.GoogleAPICallError):
            absent = "no such bucket or object" if error.code == 404 else None
            return explain_status(error.code, absent or cause_of(error))
        if isinstance(error, exceptions.RetryError | OSError):
            return explain_status(None, cause_of(getattr(error, "cause", error)))
        if isinstance(error, ValueError | IndexError):
            return errno.EINVAL, "an address looks like gs://BUCKET/NAME"
        return errno.EIO, cause_of(error)

    def _blob(self, path: str) -> Any:
        bucket, key = split(path)
        return self._client.bucket(bucket).blob(key)


def _entry(blob: Any) -> Entry:
    return Entry(f"gs://{blob.bucket.name}/{blob.name}", blob.size, blob.updated.timestamp())
