"""Shorthands for the readers' tests."""

import json
import tempfile
import traceback
from collections import Counter
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings
from hypothesis import strategies as st

from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.files import compression
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError, as_flag

# Tests put this in their data; `refusal` checks that no error shows it.
SECRET = "s3cr3t"

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
cut_lists = st.lists(st.floats(0, 1), max_size=4)
piece_sizes = st.integers(1, 40)


def write(folder, name, content):
    path = Path(folder) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@contextmanager
def scratch_file(name, content):
    with tempfile.TemporaryDirectory() as folder:
        yield write(folder, name, content)


def inspect(path, **options):
    (file,) = inspect_inputs([str(path)], ReadOptions(**options))
    return file


def read_in_ranges(
    file, value_type="str", cuts=(), piece_bytes=compression.PIECE_BYTES, of="value"
):
    """A column of the file, read in ranges that end at the given shares of its size."""
    bounds = [0, *sorted(int(cut * file.size) for cut in cuts), file.size]
    with mock.patch.object(compression, "PIECE_BYTES", piece_bytes):
        blocks = [b for ends in pairwise(bounds) for b in read_blocks(file, value_type, *ends)]
    for block in blocks:
        block.validate(full=True)
    return [cell for block in blocks for cell in block[of].to_pylist()]


def read(path, value_type="str", of="value", **options):
    return read_in_ranges(inspect(path, **options), value_type, of=of)


def refusal(path, value_type="str", **options):
    """The message for a file that cannot be read; checks what every such message promises."""
    with pytest.raises(BadInputError) as caught:
        read(path, value_type, **options)
    message = str(caught.value.message.spelled(as_flag))
    assert message.startswith(f"{path}: ")
    assert message.isprintable()
    assert caught.value.__context__ is None
    assert SECRET not in "".join(traceback.format_exception_only(caught.value))
    return message


def outcome(action):
    """What `action` returns, or None if it refuses in the proper way."""
    try:
        return action()
    except BadInputError:
        return None


def read_all(*patterns, value_type="str", **options):
    """The values of all the files that the patterns name, and the counters."""
    counters = Counter()
    files = inspect_inputs(patterns, ReadOptions(**options))
    blocks = [block for file in files for block in read_blocks(file, value_type, counters=counters)]
    return [cell for block in blocks for cell in block["value"].to_pylist()], counters


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)
