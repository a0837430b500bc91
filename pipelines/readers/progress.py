"""A count of the records read so far, for a progress bar."""

import contextlib
import os
import tempfile

_RECORDS_PER_MARK = 4096


class ReadProgress:
    """Counts what workers on this machine have read, in threads or in other processes.

    Beam's in-process runner gives no metrics until the job ends, so workers append marks to a
    temporary file, whose size is the count. Workers elsewhere find no file, and count nothing.
    """

    def __init__(self) -> None:
        descriptor, self._path = tempfile.mkstemp(prefix="ldp-progress-")
        os.close(descriptor)
        self._unmarked = 0

    def __enter__(self) -> "ReadProgress":
        return self

    def __exit__(self, *exception: object) -> None:
        os.remove(self._path)

    @property
    def records(self) -> int:
        """The count so far, short by up to 4,095 for each worker."""
        return os.path.getsize(self._path) * _RECORDS_PER_MARK

    def add(self, records: int) -> None:
        """Called by workers, each on its own copy."""
        marks, self._unmarked = divmod(self._unmarked + records, _RECORDS_PER_MARK)
        with contextlib.suppress(OSError):
            descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND)
            with open(descriptor, "wb") as file:
                file.write(b"." * marks)
