"""Looking at input files before a pipeline starts."""

import codecs
import contextlib
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError, Option

from .columns.missing import settle_columns
from .columns.names import matching
from .errors import FileError, naming_file
from .files.compression import (
    PIECE_BYTES,
    detect_compression,
    detect_encoding,
    open_stored,
    unpack,
    utf8_pieces,
)
from .files.detection import binary_format, format_title, named_format, text_format
from .files.finding import find_files
from .formats.avro import inspect_avro
from .formats.columnar import inspect_columnar
from .formats.csv_layout import inspect_csv
from .formats.json_records import inspect_json
from .formats.lines import count_line_ends, line_chunks, numbering_lines
from .input_file import Found, InputFile, Survey
from .options import TIME_COLUMN, ReadOptions

_HEAD_BYTES = 4096
_SAMPLE_PLACES = 8
_SAMPLE_BYTES = 1 << 16
_MAX_SAMPLE_PIECES = 256
_THREADS = 10
_FEW_FILES = 200


def inspect_inputs(patterns: Iterable[str], options: ReadOptions) -> list[InputFile]:
    """Finds the files behind names, folders and globs, and works out how to read each.

    Raises BadInputError for a missing file or column, and where a file is ambiguous.
    """

    def inspect(path: str) -> InputFile:
        file = InputFile.to_read(path, found[path].size, options)
        return naming_file(path, lambda: _inspect(file, options, found[path]))

    def fetch_or_inspect(path: str) -> InputFile | None:
        is_fetched = naming_file(path, lambda: filesystem.fetch_ahead(path, found[path].size))
        return None if is_fetched else inspect(path)

    found = find_files(patterns)
    if "+" in (options.time_column or ""):
        place, some = list(options.roles).index("time"), list(found)[:: 1 + len(found) // 8]
        surveys = []
        for path in some:
            with contextlib.suppress(BadInputError):
                surveys.append(inspect(path).survey)
        is_one = any(survey and place not in survey.missing for survey in surveys)
        options = replace(options, joins_times=not is_one)
    # Threads help where the time goes into waiting, and only contend for what is in memory.
    early: list[InputFile | None] = [None] * len(found)
    if len(found) > _FEW_FILES or not all(map(filesystem.is_local, found)):
        with ThreadPoolExecutor(_THREADS) as pool:
            early = list(pool.map(fetch_or_inspect, found))
    files = [file or inspect(path) for path, file in zip(found, early, strict=True)]
    return settle_columns(files, [each.partitions for each in found.values()], options)


def natural_value_type(files: Sequence[InputFile], place: int = 0) -> str:
    """The type of plan that can take one of the wanted columns from all the files."""
    telling = [f for f in files if f.estimated_records and f.value_types[place:][:1] != ("",)]
    types = {file.value_types[place] if file.value_types else "str" for file in telling or files}
    return "bytes" if "bytes" in types else "int" if types == {"int"} else "str"


def _inspect(file: InputFile, options: ReadOptions, found: Found) -> InputFile:
    if found.schema is not None:
        return inspect_columnar(replace(file, format="parquet"), options, found.schema)
    with open_stored(file) as stored:
        head = stored.read(_HEAD_BYTES)
        compression = detect_compression(file.path, head)
        if compression:
            stored.seek(0)
            head = unpack(stored, compression).read(_HEAD_BYTES)
    file = replace(file, compression=compression)
    if binary := binary_format(head, file.path, options):
        if binary != "arrow stream" and compression:
            raise FileError(f"is {format_title(binary)} inside {compression}; unpack it first")
        if binary != "arrow stream" and file.is_piped:
            raise FileError(f"is {format_title(binary)}, which cannot be piped; name the file")
        return (inspect_avro if binary == "avro" else inspect_columnar)(
            replace(file, format=binary), options
        )
    encoding = detect_encoding(head, options.encoding)
    file = replace(file, encoding=encoding)
    with numbering_lines(file):
        file = _inspect_lines(file, options, list(found.partitions))
    return replace(file, estimated_records=_estimate_lines(file))


def _inspect_lines(file: InputFile, options: ReadOptions, folders: list[str]) -> InputFile:
    head = b""
    for piece in utf8_pieces(file):
        if len(head := head + piece) >= _SAMPLE_BYTES:
            break
    if head.startswith(codecs.BOM_UTF8):
        file, head = replace(file, data_start=len(codecs.BOM_UTF8)), head[len(codecs.BOM_UTF8) :]
    # A key or a time that a folder gives is no sign that the file has columns.
    times = [name or "" for option, name in options.wanted if option == TIME_COLUMN]
    own = replace(
        options,
        key_columns=tuple(name for name in options.key_columns if not matching(folders, name)),
        time_column=None if all(matching(folders, name) for name in times) else options.time_column,
    )
    kind = text_format(head, file.path, own) if head else "text"
    if kind in ("json", "jsonl"):
        return inspect_json(replace(file, format=kind), options)
    if kind != "text":
        if not file.splittable or file.data_start + len(head) < file.size:
            _, head = next(line_chunks(file, 0, file.size), (0, b""))
        is_named = named_format(file.path, options) is not None
        file = inspect_csv(replace(file, format="csv"), head, options, kind == "tsv", is_named)
    elif head and own.names:
        raise FileError(
            "is read as text, which has no columns; drop ", Option("input_format", "text")
        )
    elif head:
        file = replace(file, survey=Survey(tuple(range(1, len(file.roles)))))
    return file


def _estimate_lines(file: InputFile) -> int:
    """The number of lines, scaled up from a sample; exact for a small file."""
    count = _count_objects if file.format == "json" and any(file.fields) else count_line_ends
    with open_stored(file) as stored:
        if file.splittable and file.size - file.data_start > _SAMPLE_PLACES * _SAMPLE_BYTES:
            body, lines = file.size - file.data_start, 0
            for place in range(_SAMPLE_PLACES):
                stored.seek(file.data_start + place * body // _SAMPLE_PLACES)
                lines += count(stored.read(_SAMPLE_BYTES))
            return max(1, lines * body // (_SAMPLE_PLACES * _SAMPLE_BYTES))
        stream = unpack(stored, file.compression)
        lines, skipped, last = 0, file.data_start, b""
        for _ in range(_MAX_SAMPLE_PIECES):
            text = stream.read(PIECE_BYTES)
            if file.encoding != "utf-8":
                text = text.decode(file.encoding, "ignore").encode(errors="ignore")
            lines += count(text[skipped:])
            skipped, last = 0, text[skipped:][-1:] or last
            # Codecs read ahead, so their place in the file means little until it is well in.
            if not text or file.is_piped or PIECE_BYTES <= stored.tell() < file.size:
                break
        lines += last not in b"\r\n"
        return lines if file.is_piped else lines * file.size // max(1, stored.tell())


def _count_objects(text: bytes) -> int:
    """How many objects are not the value of a key."""
    return text.count(b"{") - text.count(b":{") - text.count(b": {")
