"""Paths and addresses as text."""

import hashlib
import os
import posixpath
import re
import secrets

_SCHEME = re.compile(r"[a-zA-Z][-a-zA-Z0-9+.]*://")
_EXTRAS = {"s3://": "aws", "gs://": "gcp"}


def is_local(path: str) -> bool:
    return not _SCHEME.match(path)


def is_bucket(path: str) -> bool:
    return extra_for(path) is not None


def extra_for(path: str) -> str | None:
    """The extra of this package that installs the client for a bucket."""
    return _EXTRAS.get(path[: len("s3://")])


def join(folder: str, *names: str) -> str:
    return os.path.join(folder, *names) if is_local(folder) else posixpath.join(folder, *names)


def real_path(path: str) -> str:
    """The same text for every spelling of a path."""
    return os.path.realpath(path) if is_local(path) else path.rstrip("/")


def new_draft(path: str, owner: str = "") -> str:
    return f"{drafts_of(path)}{owner}{secrets.token_hex(8)}.part"


def drafts_of(path: str) -> str:
    name = os.path.basename(path)
    return f"{path.removesuffix(name)}.{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}-"
