"""Telling a file's format from its first bytes, its name and the options."""

import json
import os
import re

from ldp_transforms.internal.bulk import MAGIC

from .faults import FileFault
from .options import ReadOptions

_BY_SUFFIX = {
    ".csv": "csv",
    ".psv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".json": "jsonl",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".avro": "avro",
    ".parquet": "parquet",
}
_PACKED_SUFFIXES = re.compile(r"(\.(gz|gzip|bz2|xz|lzma|zst|zstd|lz4|deflate))?$")
_SHARD = re.compile(r"-\d+-of-\d+$")
_FOREIGN = {
    rb"PK\x03\x04": "a ZIP archive or an Excel workbook; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or other Office file; save it as CSV",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"ARROW1\0\0": "an Arrow (Feather) file; save it as Parquet",
    rb"ORC[\0-\x09\x0b\x0c\x0e-\x1f]": "an ORC file; save it as Parquet",
    rb"SQLite format 3\0": "an SQLite database; export a table as CSV",
    rb"%PDF-\d": "a PDF document",
}
_SAMPLE_LINES = 100


def named_format(path: str, options: ReadOptions) -> str | None:
    """The format that the user gave, else the one that the file's name suggests."""
    return options.input_format or _BY_SUFFIX.get(_suffix(path))


def _suffix(path: str) -> str:
    name = _SHARD.sub("", _PACKED_SUFFIXES.sub("", path.lower(), count=1))
    return os.path.splitext(name)[1]


def binary_format(head: bytes, path: str, options: ReadOptions) -> str | None:
    """Avro or Parquet, or None for text of some kind. `head` is unpacked."""
    if head.startswith(MAGIC):
        return "avro"
    if re.match(rb"PAR1[\0-\x09\x0b\x0c\x0e-\x1f]", head):
        return "parquet"
    for mark, kind in _FOREIGN.items():
        if re.match(mark, head) and options.input_format is None:
            raise FileFault(f"cannot be read, as it is {kind}")
    named = named_format(path, options)
    if named in ("avro", "parquet"):
        raise FileFault(f"is empty, damaged or not {named.title()}; give the right --input-format")
    return None


def text_format(head: bytes, path: str, options: ReadOptions) -> str:
    """One of text, csv, tsv and jsonl. `head` is whole lines of UTF-8."""
    if named := named_format(path, options):
        return named
    lines = [line for line in head[: 1 << 16].splitlines()[:_SAMPLE_LINES] if line.strip()]
    first = head.lstrip().split(b"\n", 1)[0].split(b"\r", 1)[0]
    is_json = _is_json_object(first) and all(line.lstrip().startswith(b"{") for line in lines)
    if options.delimiter or options.header_line or options.no_header:
        return "csv"
    if options.column or options.user_column:
        return "jsonl" if is_json else "csv"
    # Commas are common in values, so a name ending in .txt is believed; tabs are not.
    marks = [b"\t"] if _suffix(path) == ".txt" else [b"\t", b",", b";"]
    is_table = len(set(lines)) > 2 and any(_cuts_evenly(lines, mark) for mark in marks)
    if is_json or is_table:
        raise FileFault(
            f"looks like {'JSON Lines' if is_json else 'a table'}; choose a column with "
            "--column, or give --input-format text to count whole lines"
        )
    return "text"


def _is_json_object(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line.decode(errors="replace")), dict)
    except (ValueError, RecursionError):
        return False


def _cuts_evenly(lines: list[bytes], mark: bytes) -> bool:
    # The sample may end in the middle of its last line.
    counts = {line.count(mark) for line in lines[:-1]}
    return len(counts) == 1 and mark in lines[0].strip()
