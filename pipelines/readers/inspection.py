"""Looking at input files before a pipeline starts."""

import codecs
import contextlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from .columns.missing import settle_columns, with_folders
from .columns.names import matching
from .errors import LineError, naming_file
from .files import detection
from .files.compression import PIECE_BYTES, open_stored, unpack, utf8_pieces
from .files.finding import find_files
from .formats.avro import inspect_avro
from .formats.columnar import inspect_columnar
from .formats.csv_layout import inspect_csv, is_plain_table
from .formats.json_records import inspect_json
from .formats.lines import Chunks, count_line_ends, line_chunks, numbered
from .input_file import Found, InputFile, Survey
from .options import PUBLIC_OPTIONS, ReadOptions

_HEAD_BYTES = 4096
_SAMPLE_PLACES = 8
_SAMPLE_BYTES = 1 << 16
_MAX_SAMPLE_PIECES = 256
_THREADS = 10


def inspect_inputs(patterns: Iterable[str], options: ReadOptions) -> list[InputFile]:
    """Finds the files behind names, folders and globs, and works out how to read each.

    Raises BadInputError for a missing file or column, and where a file is ambiguous.
    """
    found = find_files(patterns)
    if "+" in (options.time_column or ""):
        inspector, surveys = _Inspector(found, options), []
        for path in list(found)[:: 1 + len(found) // _SAMPLE_PLACES]:
            with contextlib.suppress(BadInputError):
                surveys.append(inspector.inspect(path).survey)
        place = list(options.roles).index("time")
        options = replace(options, joins_times=all(not it or place in it.missing for it in surveys))
    inspector = _Inspector(found, options)
    # Threads help where the time goes into waiting, and only contend for what is in memory.
    with ThreadPoolExecutor(_THREADS) as pool:
        remote = [path for path in found if not filesystem.is_local(path)]
        early = dict(zip(remote, pool.map(inspector.fetch_or_inspect, remote), strict=True))
    files = [early.get(path) or inspector.inspect(path) for path in found]
    # A key of JSON may first appear anywhere, and is sought to the end if nothing else has it.
    surveys = [file.survey for file in files if file.survey]
    absent = {*range(len(options.wanted))}.intersection(*(it.missing for it in surveys if it))
    for index, file in enumerate(files):
        if absent and file.survey and file.format in ("json", "jsonl") and not file.is_piped:
            files[index] = file = inspector.inspect(file.path, searches_all=True)
            absent &= {*file.survey.missing} if file.survey else absent
    return settle_columns(files, options)


def natural_value_type(files: Sequence[InputFile], place: int = 0) -> str:
    """The type of plan that can take one of the wanted columns from all the files."""
    telling = [f for f in files if f.estimated_records and f.value_types[place:][:1] != ("",)]
    types = {file.value_types[place] if file.value_types else "str" for file in telling or files}
    return "bytes" if "bytes" in types else "int" if types == {"int"} else "str"


class _Inspector:
    """Files that are alike share what was worked out for one of them."""

    def __init__(self, found: dict[str, Found], options: ReadOptions) -> None:
        self._found, self._options = found, options
        self._sampled_types: dict[object, tuple[str, ...]] = {}
        # The last plain table: how it is stored, its text before the rows, and the file.
        self._model: tuple[object, bytes, InputFile] = None, b"", InputFile("", 0)

    def fetch_or_inspect(self, path: str) -> InputFile | None:
        is_held = naming_file(path, lambda: filesystem.fetch_ahead(path, self._found[path].size))
        return None if is_held else self.inspect(path)

    def inspect(self, path: str, searches_all: bool = False) -> InputFile:
        file = naming_file(path, lambda: self._inspect(path, searches_all))
        return naming_file(path, lambda: with_folders(file, self._found[path].partitions))

    def _inspect(self, path: str, searches_all: bool) -> InputFile:
        options, (size, _, schema) = self._options, self._found[path]
        file = InputFile(path, size, options, roles=tuple(options.roles))
        if schema is not None:
            return inspect_columnar(replace(file, format="parquet"), schema, self._sampled_types)
        with open_stored(file) as stored:
            file = replace(
                file, compression=detection.compression_of(path, stored.read(_HEAD_BYTES))
            )
            stored.seek(0)
            text = unpack(stored, file.compression).read(_SAMPLE_BYTES)
        if (binary := detection.binary_format(text[:_HEAD_BYTES], file)) == "avro":
            return inspect_avro(replace(file, format=binary))
        if binary:
            return inspect_columnar(replace(file, format=binary), None, self._sampled_types)
        file = replace(file, encoding=detection.encoding_of(text[:_HEAD_BYTES], options.encoding))
        is_whole = len(text) < _SAMPLE_BYTES and file.encoding == "utf-8"
        try:
            text = text if is_whole else next(utf8_pieces(file), b"")
            if text.startswith(codecs.BOM_UTF8):
                file = replace(file, data_start=len(codecs.BOM_UTF8))
            head = text[file.data_start :]
            whole = iter([(file.data_start, head)])
            chunks = whole if is_whole else line_chunks(file, 0, file.size)
            file = self._inspect_text(file, head, chunks, searches_all) if head else file
        except LineError as error:
            raise numbered(file, error) from None
        count = _count_objects if file.format == "json" and any(file.fields) else count_line_ends
        body = text[file.data_start :]
        records = count(body) + (body[-1:] not in b"\r\n") if is_whole else _estimate(file, count)
        return replace(file, estimated_records=records)

    def _inspect_text(
        self, file: InputFile, head: bytes, chunks: Chunks, searches_all: bool
    ) -> InputFile:
        folders = list(self._found[file.path].partitions)
        # A key or a time that a folder gives is no sign that the file has columns.
        has_columns = any(
            name and not (option in PUBLIC_OPTIONS and matching(folders, name))
            for option, name in file.options.wanted
        )
        kind = detection.text_format(head, file, has_columns)
        if kind in ("json", "jsonl"):
            return inspect_json(replace(file, format=kind), chunks, searches_all)
        if kind == "text":
            return replace(file, survey=Survey(tuple(range(1, len(file.roles)))))
        head, top, named = next(chunks)[1], file.data_start, detection.named_format(file)
        traits, header, model = self._model
        is_alike = traits == (own_traits := (named, top, file.compression, file.encoding))
        if is_alike and head.startswith(header) and is_plain_table(head, len(header), model.csv):
            return replace(model, path=file.path, size=file.size)
        file = inspect_csv(replace(file, format="csv"), head, kind == "tsv", bool(named))
        if file.format == "csv" and is_plain_table(head, file.data_start - top, file.csv):
            self._model = own_traits, head[: file.data_start - top], file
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
