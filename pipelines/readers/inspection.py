"""Looking at input files before a pipeline starts."""

import codecs
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from .avro import inspect_avro
from .csv_layout import inspect_csv
from .faults import FileFault, naming_file
from .formats import binary_format, text_format
from .input_file import InputFile
from .json_lines import inspect_json_lines
from .lines import count_line_ends, line_chunks, numbering_lines
from .options import ReadOptions
from .parquet import inspect_parquet
from .paths import find_files
from .unpacking import PIECE_BYTES, detect_compression, detect_encoding, open_stored, unpack

_HEAD_BYTES = 4096
_SAMPLE_PLACES = 8
_SAMPLE_BYTES = 1 << 16
_MAX_SAMPLE_PIECES = 256
_THREADS = 10


def inspect_inputs(patterns: Iterable[str], options: ReadOptions) -> list[InputFile]:
    """Finds the files behind names, folders and globs, and works out how to read each.

    Raises BadInputError for a missing file or column, and where a file is ambiguous.
    """

    def inspect(path: str) -> InputFile:
        return naming_file(path, lambda: _inspect(InputFile(path, sizes[path]), options))

    sizes = find_files(patterns)
    # On remote file systems the time goes into waiting.
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(inspect, sizes))


def natural_value_type(files: Sequence[InputFile]) -> str:
    """The type of plan that can take the values of all the files."""
    types = {file.value_type for file in [f for f in files if f.estimated_records] or files}
    return "bytes" if "bytes" in types else "int" if types == {"int"} else "str"


def _inspect(file: InputFile, options: ReadOptions) -> InputFile:
    with open_stored(file) as stored:
        head = stored.read(_HEAD_BYTES)
        compression = detect_compression(file.path, head)
        if compression:
            stored.seek(0)
            head = unpack(stored, compression).read(_HEAD_BYTES)
    if binary := binary_format(head, file.path, options):
        if compression:
            raise FileFault(f"is {binary.title()} inside {compression}; unpack it first")
        inspect = inspect_avro if binary == "avro" else inspect_parquet
        return inspect(replace(file, format=binary), options)
    encoding = detect_encoding(head, options.encoding)
    file = replace(
        file, compression=compression, encoding=encoding, keep_spaces=options.keep_spaces
    )
    with numbering_lines(file):
        file = _inspect_lines(file, options)
    return replace(file, estimated_records=_estimate_lines(file))


def _inspect_lines(file: InputFile, options: ReadOptions) -> InputFile:
    _, head = next(line_chunks(file, 0, file.size), (0, b""))
    if head.startswith(codecs.BOM_UTF8):
        file, head = replace(file, data_start=len(codecs.BOM_UTF8)), head[len(codecs.BOM_UTF8) :]
    kind = text_format(head, file.path, options) if head else "text"
    if kind == "jsonl":
        return inspect_json_lines(replace(file, format="jsonl"), options)
    if kind != "text":
        file = inspect_csv(replace(file, format="csv"), head, options, kind == "tsv")
    elif head and (options.column or options.user_column):
        raise FileFault("is read as text, which has no columns; drop --input-format text")
    return file


def _estimate_lines(file: InputFile) -> int:
    """The number of lines, scaled up from a sample; exact for a small file."""
    with open_stored(file) as stored:
        if file.splittable and file.size - file.data_start > _SAMPLE_PLACES * _SAMPLE_BYTES:
            body, lines = file.size - file.data_start, 0
            for place in range(_SAMPLE_PLACES):
                stored.seek(file.data_start + place * body // _SAMPLE_PLACES)
                lines += count_line_ends(stored.read(_SAMPLE_BYTES))
            return max(1, lines * body // (_SAMPLE_PLACES * _SAMPLE_BYTES))
        stream = unpack(stored, file.compression)
        lines, skipped, last = 0, file.data_start, b""
        for _ in range(_MAX_SAMPLE_PIECES):
            text = stream.read(PIECE_BYTES)
            if file.encoding != "utf-8":
                text = text.decode(file.encoding, "ignore").encode(errors="ignore")
            lines += count_line_ends(text[skipped:])
            skipped, last = 0, text[skipped:][-1:] or last
            # Codecs read ahead, so their place in the file means little until it is well in.
            if not text or PIECE_BYTES <= stored.tell() < file.size:
                break
        lines += last not in b"\r\n"
        return lines * file.size // max(1, stored.tell())
