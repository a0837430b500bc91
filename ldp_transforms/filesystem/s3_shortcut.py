"""Reading the start of an S3 object with less than half of the CPU time of a call to boto3.

A command looks into every file before its job starts, and for small files boto3's work on each
request is most of that time. So a request is modelled on the last one that boto3 made for the same
bucket. Whatever goes wrong with it is left to boto3, to retry or to explain.
"""

import contextlib
from typing import Any, NamedTuple
from urllib.parse import quote

from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest

from .buckets import Piece


class _Model(NamedTuple):
    url_before_key: str
    service: str
    region: str


class Shortcut:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._models: dict[str, _Model] = {}
        client.meta.events.register("before-sign.s3.GetObject", self._learn)

    def read(self, bucket: str, key: str, stop: int) -> Piece | None:
        with contextlib.suppress(Exception):
            url, service, region = self._models[bucket]
            request = AWSRequest("GET", url + quote(key), {"Range": f"bytes=0-{stop - 1}"})
            credentials = self._client._get_credentials().get_frozen_credentials()
            S3SigV4Auth(credentials, service, region).add_auth(request)
            answer = self._client._endpoint.http_session.send(request.prepare())
            size = int(answer.headers["Content-Range"].rpartition("/")[2])
            if answer.status_code == 206 and len(answer.content) == min(size, stop):
                return Piece(answer.content, size, answer.headers["ETag"])
        return None

    def _learn(self, request: Any, **signing: Any) -> None:
        with contextlib.suppress(KeyError):
            address = request.context["input_params"]
            key = quote(address["Key"])
            if signing["signature_version"] == "s3v4" and request.url.endswith(f"/{key}"):
                url = request.url.removesuffix(key)
                region = request.context.get("signing", {}).get("region") or signing["region_name"]
                self._models[address["Bucket"]] = _Model(url, signing["signing_name"], region)
