"""Looking at input files before a pipeline starts."""

import codecs
import contextlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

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
from .formats.csv_layout import inspect_csv, is_plain_table
from .formats.json_records import inspect_json
from .formats.lines import count_line_ends, line_chunks, numbering_lines
from .input_file import Found, InputFile, Survey
from .options import PUBLIC_OPTIONS, ReadOptions

_HEAD_BYTES = 4096
_SAMPLE_PLACES = 8
_SAMPLE_BYTES = 1 << 16
_MAX_SAMPLE_PIECES = 256
_THREADS = 10
_MAX_MODELS = 8


def inspect_inputs(patterns: Iterable[str], options: ReadOptions) -> list[InputFile]:
    """Finds the files behind names, folders and globs, and works out how to read each.

    Raises BadInputError for a missing file or column, and where a file is ambiguous.
    """
    found = find_files(patterns)
    if "+" in (options.time_column or ""):
        inspector, place = _Inspector(found, options), list(options.roles).index("time")
        surveys = []
        for path in list(found)[:: 1 + len(found) // _SAMPLE_PLACES]:
            with contextlib.suppress(BadInputError):
                surveys.append(inspector.inspect(path).survey)
        options = replace(options, joins_times=all(not it or place in it.missing for it in surveys))
    inspector = _Inspector(found, options)
    # Threads help where the time goes into waiting, and only contend for what is in memory.
    with ThreadPoolExecutor(_THREADS) as pool:
        remote = [path for path in found if not filesystem.is_local(path)]
        early = dict(zip(remote, pool.map(inspector.fetch_or_inspect, remote), strict=True))
    files = [early.get(path) or inspector.inspect(path) for path in found]
    # A key of JSON may first appear anywhere, and is sought to the end if nothing else has it.
    absent = set(range(len(options.wanted))).intersection(
        *(inspector.absent(it) for it in files if it.survey)
    )
    for index, file in enumerate(files):
        if absent and file.survey and file.format in ("json", "jsonl") and not file.is_piped:
            files[index] = inspector.inspect(file.path, searches_all=True)
            absent &= inspector.absent(files[index])
    return settle_columns(files, [each.partitions for each in found.values()], options)


def natural_value_type(files: Sequence[InputFile], place: int = 0) -> str:
    """The type of plan that can take one of the wanted columns from all the files."""
    telling = [f for f in files if f.estimated_records and f.value_types[place:][:1] != ("",)]
    types = {file.value_types[place] if file.value_types else "str" for file in telling or files}
    return "bytes" if "bytes" in types else "int" if types == {"int"} else "str"


class _Inspector:
    """Remembers some plain tables, with their headers, as models for files that begin alike."""

    def __init__(self, found: dict[str, Found], options: ReadOptions) -> None:
        self._found, self._options = found, options
        self._blank = InputFile.to_read("", 0, options)
        self._models: list[tuple[object, bytes, InputFile]] = []
        self._schemas: set[object] = set()

    def absent(self, file: InputFile) -> set[int]:
        """The places of the wanted columns that neither the file nor its folders have."""
        folders, wanted = list(self._found[file.path].partitions), self._options.wanted
        missing = file.survey.missing if file.survey else ()
        return {place for place in missing if not matching(folders, wanted[place][1] or "")}

    def fetch_or_inspect(self, path: str) -> InputFile | None:
        size = self._found[path].size
        is_fetched = naming_file(path, lambda: filesystem.fetch_ahead(path, size))
        return None if is_fetched else self.inspect(path)

    def inspect(self, path: str, searches_all: bool = False) -> InputFile:
        file = replace(self._blank, path=path, size=self._found[path].size)
        return naming_file(path, lambda: self._inspect(file, searches_all))

    def _inspect(self, file: InputFile, searches_all: bool) -> InputFile:
        options, schema = self._options, self._found[file.path].schema
        if schema is not None:
            return inspect_columnar(replace(file, format="parquet"), options, schema, self._schemas)
        with open_stored(file) as stored:
            compression = detect_compression(file.path, stored.read(_HEAD_BYTES))
            stored.seek(0)
            text = unpack(stored, compression).read(_SAMPLE_BYTES)
        head = text[:_HEAD_BYTES]
        if binary := binary_format(head, file.path, options):
            if binary != "arrow stream" and compression:
                raise FileError(f"is {format_title(binary)} inside {compression}; unpack it first")
            if binary != "arrow stream" and file.is_piped:
                raise FileError(f"is {format_title(binary)}, which cannot be piped; name the file")
            file = replace(file, format=binary, compression=compression)
            if binary == "avro":
                return inspect_avro(file, options)
            return inspect_columnar(file, options, None, self._schemas)
        file = replace(
            file, compression=compression, encoding=detect_encoding(head, options.encoding)
        )
        with numbering_lines(file):
            is_whole = len(text) < _SAMPLE_BYTES and file.encoding == "utf-8"
            text = text if is_whole else b"".join(islice(utf8_pieces(file), 1))
            file = self._inspect_text(file, text, is_whole, searches_all)
        count = _count_objects if file.format == "json" and any(file.fields) else count_line_ends
        if not is_whole:
            return replace(file, estimated_records=_estimate(file, count))
        body = text[file.data_start :]
        return replace(file, estimated_records=count(body) + (body[-1:] not in b"\r\n"))

    def _inspect_text(
        self, file: InputFile, text: bytes, is_whole: bool, searches_all: bool
    ) -> InputFile:
        options, folders = self._options, list(self._found[file.path].partitions)
        head = text.removeprefix(codecs.BOM_UTF8)
        file = replace(file, data_start=len(text) - len(head)) if head != text else file
        # A key or a time that a folder gives is no sign that the file has columns.
        has_columns = any(
            name and not (option in PUBLIC_OPTIONS and matching(folders, name))
            for option, name in options.wanted
        )
        kind = text_format(head, file.path, options, has_columns) if head else "text"
        if kind in ("json", "jsonl"):
            file = replace(file, format=kind)
            chunks = [(file.data_start, head)] if is_whole else line_chunks(file, 0, file.size)
            return inspect_json(file, chunks, options, searches_all)
        if kind == "text" and head and has_columns:
            raise FileError.of("is read as text, which has no columns; drop {input_format:text}")
        if kind == "text":
            return replace(file, survey=Survey(tuple(range(1, len(file.roles))))) if head else file
        if not is_whole:
            _, head = next(line_chunks(file, 0, file.size), (0, b""))
        top, traits = file.data_start, (kind, named_format(file.path, options), file.data_start)
        for own, header, model in self._models:
            if (
                own == traits
                and head.startswith(header)
                and is_plain_table(head, len(header), model)
            ):
                return replace(
                    file,
                    format="csv",
                    csv=model.csv,
                    data_start=model.data_start,
                    survey=model.survey,
                )
        file = inspect_csv(
            replace(file, format="csv"), head, options, kind == "tsv", bool(traits[1])
        )
        if file.format == "csv" and is_plain_table(head, file.data_start - top, file):
            self._models = [
                (traits, head[: file.data_start - top], file),
                *self._models[:_MAX_MODELS],
            ]
        return file


def _estimate(file: InputFile, count: Callable[[bytes], int]) -> int:
    """The number of records, scaled up from a sample."""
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
