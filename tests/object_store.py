"""Folders of every kind, for runners in this process.

S3 and Cloud Storage are real servers, under `make test-runners`. The file system in memory stands
only for Beam's interface, through which any other scheme goes.
"""

import io
import os
from pathlib import Path

from apache_beam.io.filesystem import BeamIOError, FileMetadata
from apache_beam.io.localfilesystem import LocalFileSystem

from ldp_transforms.filesystem import create_atomically, is_bucket
from tests.engines import stores

ROOT = "storage-test://bucket"
OBJECTS = {}
KINDS = ["s3", "gs"] if "LDP_TEST_CLOUD" in os.environ else ["local", "Beam's interface"]


class _Upload(io.RawIOBase):
    """It cannot seek, and closing it publishes whatever was written."""

    def __init__(self, path):
        self._path, self._data = path, bytearray()

    def writable(self):
        return True

    def write(self, data):
        self._data += data
        return len(data)

    def close(self):
        if not self.closed:
            OBJECTS[self._path] = bytes(self._data)
        super().close()


class ObjectStore(LocalFileSystem):
    @classmethod
    def scheme(cls):
        return "storage-test"

    def has_dirs(self):
        return False

    def exists(self, path):
        return path in OBJECTS

    def metadata(self, path):
        return FileMetadata(path, len(OBJECTS[path]))

    def _list(self, prefix):
        return [self.metadata(path) for path in OBJECTS if path.startswith(prefix)]

    def open(self, path, *_):
        return io.BytesIO(OBJECTS[path])

    def create(self, path, *_):
        return io.BufferedWriter(_Upload(path))

    def rename(self, sources, targets):
        for source, target in zip(sources, targets, strict=True):
            if source not in OBJECTS:
                raise BeamIOError(f"{source} does not exist")
            OBJECTS[target] = OBJECTS.pop(source)

    def delete(self, paths):
        for path in paths:
            OBJECTS.pop(path, None)


def empty_folder(kind, tmp_path):
    """For each of KINDS. The local one has yet to be made, and its name looks like a glob."""
    if kind in ("s3", "gs"):
        return f"{stores.new_bucket(kind)}/new [folder]"
    OBJECTS.clear()
    return str(tmp_path / "new [folder]") if kind == "local" else ROOT


def names_in(folder):
    if is_bucket(folder):
        return sorted(stores.objects_in(folder))
    paths = OBJECTS if folder == ROOT else Path(folder).iterdir()
    return sorted(map(os.path.basename, paths))


def put(path, data):
    with create_atomically(str(path)) as file:
        file.write(data)
