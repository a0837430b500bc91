"""Telling how a file is packed, encoded and written, from its first bytes, name and options."""

import codecs
import os
import re

from ldp_transforms.protocol.errors import Message, Option
from ldp_transforms.storage.container import MAGIC

from ..errors import FileError
from ..formats.csv_comments import leading_comments
from ..formats.json_fields import DECODER
from ..input_file import InputFile
from ..options import COLUMN, INPUT_FORMATS

_BY_SUFFIX = {".psv": "csv", ".tab": "tsv", ".json": "jsonl", ".ndjson": "jsonl"}
_BY_SUFFIX |= {".feather": "arrow", ".arrow": "arrow", ".orc": "orc"}
_BY_SUFFIX |= {f".{name}": name for name in INPUT_FORMATS if name != "text"}
_BINARY_MARKS = {
    "avro": re.escape(MAGIC),
    "parquet": rb"PAR1[\0-\x09\x0b\x0c\x0e-\x1f]",
    # Text may begin with these three letters, but has no control characters soon after.
    "orc": rb"(?s)ORC.{0,64}[\0-\x08]",
    "arrow": rb"ARROW1\0\0",
    "arrow stream": rb"(?s)\xff{4}...\0",
}
_COMPRESSION_MARKS = {
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "lz4": rb"\x04\x22\x4d\x18",
}
# The mark of UTF-32-LE begins with that of UTF-16-LE, so it comes first.
_MARKED_ENCODINGS = ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_UNREAD_CODECS = {".snappy": "Snappy", ".sz": "Snappy", ".lzo": "LZO", ".br": "Brotli"}
_PACKED_SUFFIXES = re.compile(r"(\.(gz|gzip|bz2|xz|lzma|zst|zstd|lz4|deflate))?$")
_SHARD = re.compile(r"-\d+-of-\d+$")
_FOREIGN = {
    rb"PK\x03\x04": "a ZIP archive or an Excel workbook; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or other Office file; save it as CSV",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"FEA1\0": "a Feather file of version 1; save it as version 2",
    rb"\xff\x06\0\0sNaPpY|\x82SNAPPY\0": "packed with Snappy; unpack it",
    rb"SEQ[\x04-\x06]": "a Hadoop SequenceFile; export it as Parquet or text",
    rb"SQLite format 3\0": "an SQLite database; export a table as CSV",
    rb"%PDF-\d": "a PDF document",
}
_SAMPLE_LINES = 100
_JSON_START = re.compile(r'\[|\{\s*("|$)|"[^"]*$')


def compression_of(path: str, head: bytes) -> str | None:
    """The compression that a file's first bytes show."""
    for name, mark in _COMPRESSION_MARKS.items():
        if re.match(mark, head):
            return name
    # These two have no reliable mark. Arrow's gzip codec reads zlib streams too.
    return {".deflate": "gzip", ".lzma": "xz"}.get(os.path.splitext(path)[1].lower())


def encoding_of(head: bytes, given: str | None) -> str:
    """The encoding that a byte-order mark shows, else the one given, else UTF-8."""
    for encoding in _MARKED_ENCODINGS:
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    if given is not None:
        return codecs.lookup(given).name.removesuffix("-sig")
    if b"\0" in head:
        # In UTF-16 and UTF-32 a zero byte stands beside every line end.
        line_ends = head[:-1].count(b"\n")
        beside_zero = max(head.count(b"\n\0"), head.count(b"\0\n"))
        if beside_zero * 2 > line_ends or head.count(b"\0") * 3 > len(head):
            raise FileError.of(
                "has many zero bytes, so it is binary or UTF-16 without a byte-order mark; "
                "if it is text, give {encoding} (utf-16-le, utf-16-be or utf-8)"
            )
    return "utf-8"


def named_format(file: InputFile) -> str | None:
    """The format that the user gave, else the one that the file's name suggests."""
    return file.options.input_format or _BY_SUFFIX.get(_suffix(file.path))


def _suffix(path: str) -> str:
    name = _SHARD.sub("", _PACKED_SUFFIXES.sub("", path.lower(), count=1))
    return os.path.splitext(name)[1]


def binary_format(head: bytes, file: InputFile) -> str | None:
    """A format that is not text, or None. `head` is unpacked."""
    name = next((name for name, mark in _BINARY_MARKS.items() if re.match(mark, head)), None)
    if name and name != "arrow stream" and (file.compression or file.is_piped):
        fault = "is piped; name the file" if file.is_piped else "is packed; unpack it first"
        raise FileError(f"is in {name} format, which cannot be read if it {fault}")
    if name:
        return name
    codec = _UNREAD_CODECS.get(os.path.splitext(file.path)[1].lower())
    if codec and re.search(rb"[\0-\x08]", head):
        raise FileError(f"cannot be read, as it is packed with {codec}; unpack it")
    for mark, kind in _FOREIGN.items():
        if re.match(mark, head) and file.options.input_format is None:
            raise FileError(f"cannot be read, as it is {kind}")
    if (named := named_format(file)) in _BINARY_MARKS:
        raise FileError(f"is empty, damaged or not in {named} format")
    return None


def text_format(head: bytes, file: InputFile, has_columns: bool) -> str:
    """One of text, csv, tsv, jsonl and json. `head` is UTF-8, and may end anywhere."""
    options, named = file.options, named_format(file)
    if named == "text" and has_columns:
        raise FileError.of("is read as text, which has no columns; drop {input_format:text}")
    if named not in (None, "jsonl"):
        return named
    if options.records or (named and _is_object(head[: 1 << 16].partition(b"\n")[0])):
        return "json" if options.records else "jsonl"
    lines = [line for line in head[: 1 << 16].splitlines()[:_SAMPLE_LINES] if line.strip()]
    json_format = _json_format(head, lines)
    if named:
        texts = (line.decode(errors="replace").strip() for line in lines)
        if lines and not any(_JSON_START.match(t) or _value_end(t) == len(t) for t in texts):
            raise FileError.of("is not JSON; give its {input_format}, such as csv or text")
        return json_format or ("json" if head.lstrip().startswith(b"[") else "jsonl")
    if options.delimiter or options.header_line or options.no_header:
        return "csv"
    if has_columns:
        return json_format or "csv"
    # Commas are common in values, so a name ending in .txt is believed; tabs are not.
    marks = b"\t\x01\x1f" if _suffix(file.path) == ".txt" else b"\t\x01\x1f,;|"
    comments, end = leading_comments(head)
    rows = [line for line in head[end:][: 1 << 16].splitlines()[:_SAMPLE_LINES] if line.strip()]
    widths = {len(row.split()) for row in rows[:-1]} if len(set(rows)) > 2 else set()
    is_table = len(set(rows)) > 2 and any(_cuts_evenly(rows, mark) for mark in marks)
    has_header = any(
        len(each.text.split()) > 1 and (each.is_directive or {len(each.text.split())} == widths)
        for each in comments
    )
    if json_format or is_table or has_header:
        kind = {"jsonl": "JSON Lines", "json": "JSON", None: "a table"}[json_format]
        advice = Message(", or give ", Option("input_format", "text"), " to count whole lines")
        raise FileError(f"looks like {kind}; choose a column with ", COLUMN, advice)
    return "text"


def _json_format(head: bytes, lines: list[bytes]) -> str | None:
    """jsonl if records are objects on lines of their own, json if they are set out otherwise."""
    text = head.decode(errors="replace").lstrip()
    if re.match(r'\[\s*(\{\s*["}]|\]\s*$)', text):
        return "json"
    if not re.match(r'\{\s*["}]', text) and not any(map(_is_object, lines[1:3])):
        return None
    end = _value_end(text) if text.startswith("{") else None
    if end is None:
        # The first record is broken, or longer than the head.
        if 2 * sum(map(_is_object, lines)) + text.startswith("{") > len(lines):
            return "jsonl"
        return "json" if text.startswith("{") else None
    if re.search(r"[\r\n]", text[:end]) or re.match(r"[ \t]*\{", text[end:]):
        return "json"
    return "jsonl" if 2 * sum(line.lstrip()[:1] == b"{" for line in lines) > len(lines) else None


def _value_end(text: str) -> int | None:
    try:
        return DECODER.raw_decode(text)[1]
    except (ValueError, RecursionError):
        return None


def _is_object(line: bytes) -> bool:
    text = line.decode(errors="replace").rstrip()
    return text.startswith("{") and _value_end(text) == len(text)


def _cuts_evenly(lines: list[bytes], mark: int) -> bool:
    if mark not in lines[0].strip():
        return False
    # The sample may end in the middle of its last line.
    counts = {re.sub(rb'"[^"]*"', b"", line).count(mark) for line in lines[:-1]}
    plain_counts = {line.count(mark) for line in lines[:-1]}
    return len(plain_counts) == 1 or (len(counts) == 1 and counts != {0})
