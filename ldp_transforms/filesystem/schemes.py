"""The store behind an address: ours for S3 and Cloud Storage, and Beam's for any other."""

import contextlib
import errno
import os
import shutil
import threading
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import IO, Any, cast

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.options.value_provider import RuntimeValueProvider

from .beam_internals import options_of_file_systems
from .globs import WILDCARD
from .names import extra_for, is_bucket, new_draft
from .store import AddressError, Entry, Store, cause_of

# For each scheme: our module and class.
_BUCKETS = {"s3": (".s3", "S3"), "gs": (".gcs", "CloudStorage")}
_AS_STORED = ("application/octet-stream", "uncompressed")
_NO_OPTIONS = PipelineOptions([])

_lock = threading.Lock()
_clients: dict[str, tuple[Any, Store]] = {}
os.register_at_fork(after_in_child=_clients.clear)  # Connections cannot be shared.


def store_of(path: str) -> Store:
    if not is_bucket(path):
        try:
            return _BeamStore(FileSystems.get_filesystem(path))
        except ValueError:
            cause = "Beam has no file system for this address; install its extra for that"
            raise AddressError(errno.EINVAL, cause, path) from None
    # Where Beam's own file systems look for them.
    options = options_of_file_systems() or RuntimeValueProvider.runtime_options or _NO_OPTIONS
    scheme = path.partition("://")[0]
    with _lock:
        if scheme not in _clients or _clients[scheme][0] is not options:
            _clients[scheme] = options, _connect(path, options, *_BUCKETS[scheme])
        return _clients[scheme][1]


def _connect(path: str, options: Any, module: str, name: str) -> Store:
    try:
        kind = getattr(import_module(module, __package__), name)
    except ImportError:
        extra = extra_for(path)
        cause = f'it needs the extra {extra}: pip install "apache-beam[{extra}]"'
        raise AddressError(errno.EINVAL, cause, path) from None
    if isinstance(options, dict):
        options = PipelineOptions.from_dictionary(options)
    try:
        return cast(Store, kind(options))
    except Exception as error:  # An unknown profile, a malformed endpoint and the like.
        raise OSError(errno.EIO, cause_of(error), path) from None


class _BeamStore(Store):
    def __init__(self, system: Any) -> None:
        self._system = system

    def entries(self, prefix: str) -> Iterator[Entry]:
        return self._match(prefix, "**")

    def entry(self, path: str) -> Entry | None:
        return next((file for file in self._match(path, "") if file.path == path), None)

    def _match(self, start: str, rest: str) -> Iterator[Entry]:
        for file in self._system.match([WILDCARD.sub("?", start) + rest])[0].metadata_list:
            yield Entry(file.path, file.size_in_bytes, file.last_updated_in_seconds)

    def open(self, path: str) -> IO[bytes]:
        return cast(IO[bytes], self._system.open(path, *_AS_STORED))

    def put(self, path: str, content: IO[bytes]) -> None:
        # Closing an upload publishes it even after an error, so it goes under another name.
        draft = new_draft(path)
        try:
            with self._system.create(draft, *_AS_STORED) as file:
                shutil.copyfileobj(content, file)
            self.move(draft, path)
        except BaseException:
            with contextlib.suppress(Exception):
                self.delete([draft])
            raise

    def move(self, source: str, target: str) -> None:
        try:
            self._system.rename([source], [target])
        except OSError:
            # Object stores replace a file; HDFS alone must have it removed first.
            if self._system.scheme() != "hdfs" or not self.entry(source):
                raise
            self.delete([target])
            self._system.rename([source], [target])

    def delete(self, paths: Sequence[str]) -> None:
        self._system.delete(paths)

    def explain(self, error: Exception) -> tuple[int, str]:
        number = errno.EINVAL if isinstance(error, ValueError) else getattr(error, "errno", None)
        return number or errno.EIO, cause_of(error)
