"""An object store for the readers' tests."""

import os

from apache_beam.io.filesystem import FileMetadata
from apache_beam.io.localfilesystem import LocalFileSystem

SCHEME = "readers-test://"


class Bucket(LocalFileSystem):
    """Local files behind a scheme, listed by prefix and without folders, as object stores do."""

    @classmethod
    def scheme(cls):
        return SCHEME.removesuffix("://")

    def has_dirs(self):
        return False

    def exists(self, path):
        return os.path.isfile(path.removeprefix(SCHEME))

    def metadata(self, path):
        return FileMetadata(path, os.path.getsize(path.removeprefix(SCHEME)))

    def _list(self, prefix):
        for folder, _, names in os.walk(os.path.dirname(prefix.removeprefix(SCHEME))):
            yield from (self.metadata(f"{SCHEME}{folder}/{name}") for name in names)

    def open(self, path, *args, **kwargs):
        return super().open(path.removeprefix(SCHEME), *args, **kwargs)
