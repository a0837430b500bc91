"""JSON records: finding their fields, and reading them from lines or from a document."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby, islice
from typing import Any

import pyarrow as pa

from ldp_transforms.beam.records.nesting import as_map
from ldp_transforms.protocol.errors import Option

from ..assembly import Assembler
from ..columns.conversion import NOT_TEXT
from ..columns.names import check_depth, listing, matching, with_fields
from ..errors import FileError, LineError, RecordError
from ..input_file import FieldPath, InputFile
from ..options import ReadOptions
from .json_documents import document_records
from .json_fields import DECODER, TOO_DEEP, Columns, FieldDecoder
from .lines import Chunks, line_chunks

SAMPLE_RECORDS = 200

_SEARCHED_CHUNKS = 8
_SEARCHED_RECORDS = 50_000
_BLOCK_RECORDS = 1 << 12
_NAMING_RECORDS, _AGREEING_RECORDS = 20, 3
_MAX_DEPTH = 100
# Between the objects of one line, or after its last.
_GAP = re.compile(r"[ \t,]*(?=\{|$)")


def inspect_json(file: InputFile, chunks: Chunks, searches_all: bool) -> InputFile:
    """Adds the wanted fields. They are sought in the first megabytes, or if need be in all."""
    options = file.options
    sample = sampled(_first_records(file, chunks, searches_all), options.names)
    seen = Counter(path for leaves in sample for path in leaves)
    if not sample or not (seen or options.names):
        paths = [tuple(name.split(".")) if name else () for _, name in options.wanted]
        return replace(file, fields=tuple(paths))
    pairs = [pair for leaves in sample for pair in leaves.items() if pair[1] is not None]
    # Keys can be data, as in {"example.org": 3}; a word that is a key of every record is a name.
    names = [p for p in seen if seen[p] == len(sample) and all(map(str.isidentifier, p))]
    lists = {path for path, value in pairs if _are_records(value, options)}
    # One object may have a key of the wanted name beside its list, such as the page's number.
    is_document = file.format == "json" or re.search(r"\.json(\.\w+)?$", file.path)
    is_wrapper = len(sample) == 1 and is_document and not options.input_format
    is_found = options.value_column and not _unmatched(options.names, seen)
    if len(lists) == 1 and not file.options.records and (is_wrapper or not is_found):
        (path,) = lists
        advice = Option("records", ".".join(path) if path in names else None)
        raise FileError("holds its records in a list inside an object; give ", advice)
    hint = "its keys are not shown, as they may be data"
    if names and len(sample) >= _NAMING_RECORDS:
        hint = listing([".".join(path) for path in names])
    parents = {path[:depth] for path in seen for depth in range(1, len(path))}
    known = list(seen)
    for name in (it for it in options.names if sum(_is_named(path, it) for path in seen) > 1):
        # A closer spelling gives way to the usual one, unless that is another wanted name.
        closest, usual = _closest(known, name), ".".join(usual_path(name, sample) or ())
        if usual not in [*options.names, *map(".".join, closest)]:
            known = [path for path in known if path not in closest]
    file = with_fields(file, known, hint)
    for place, chosen in enumerate(file.fields):
        depths = {int(isinstance(value, list)) for path, value in pairs if path == chosen}
        if chosen in parents and not depths:
            option = options.wanted[place][0]
            raise FileError("holds objects, not one value a record, for ", option, f"; {hint}")
        check_depth(file, place, depths)
    return file


def sampled(records: Iterable[Any], wanted: Sequence[str]) -> list[dict[FieldPath, Any]]:
    """The fields of the first records, and of later ones that first show a wanted name."""
    sample: list[dict[FieldPath, Any]] = []
    unmatched, exact = list(wanted), Counter[str]()
    for leaves in (dict(_leaves(record)) for record in records):
        rest = _unmatched(unmatched, leaves)
        if len(sample) < SAMPLE_RECORDS or rest != unmatched:
            sample.append(leaves)
        unmatched = rest
        # A few records are enough if most have a value under each name's exact spelling.
        exact.update(".".join(p) for p, v in leaves.items() if not isinstance(v, list | None))
        is_agreed = wanted and all(2 * exact[name] > len(sample) for name in wanted)
        if not unmatched and len(sample) >= (_AGREEING_RECORDS if is_agreed else SAMPLE_RECORDS):
            break
    return sample


def usual_path(name: str, sample: list[dict[FieldPath, Any]]) -> FieldPath | None:
    """How most records spell the name, so that an odd one cannot decide for the others."""
    shapes = Counter(map(tuple, sample))
    votes = Counter(it for paths, n in shapes.items() for it in _closest(paths, name)[:1] * n)
    return max(votes, key=lambda path: (votes[path], ".".join(path) == name), default=None)


def _closest(paths: Iterable[FieldPath], name: str) -> list[FieldPath]:
    own = sorted((path for path in paths if _is_named(path, name)), key=len)
    return [own[place] for place in matching([".".join(path) for path in own], name)]


def _first_records(file: InputFile, chunks: Chunks, searches_all: bool) -> Iterator[Any]:
    assembler, count = Assembler(file, {}, Counter()), 0
    if file.format == "json":
        most = None if searches_all else _SEARCHED_RECORDS
        yield from (each for each, _ in islice(document_records(assembler, DECODER), most))
        return
    # Past the sample, only a line that ends a wanted name somewhere is worth decoding.
    names = (name.rpartition(".")[2] if name.isascii() else None for name in file.options.names)
    ends = [b"" if name is None else _folded(name.encode()) + b'"' for name in names]
    lenient = Assembler(replace(file, options=ReadOptions(skip_bad_records=True)), {})
    for offset, chunk in islice(chunks, None if searches_all else _SEARCHED_CHUNKS):
        for _, record in islice(_lines(assembler, DECODER, chunk, offset), SAMPLE_RECORDS - count):
            count += 1
            yield record
        if count == SAMPLE_RECORDS and any(map(_folded(chunk).__contains__, ends)):
            lines = (it for it in chunk.splitlines() if any(map(_folded(it).__contains__, ends)))
            yield from (it for _, it in _lines(lenient, DECODER, b"\n".join([*lines, b""]), 0))


def _folded(text: bytes) -> bytes:
    return text.lower().translate(None, b"_- \t")


def _unmatched(wanted: Sequence[str], paths: Iterable[FieldPath]) -> list[str]:
    return [name for name in wanted if not any(_is_named(path, name) for path in paths)]


@lru_cache(maxsize=4096)
def _is_named(path: FieldPath, name: str) -> bool:
    return bool(matching([".".join(path)], name))


def _leaves(record: Any, parent: FieldPath = ()) -> Iterator[tuple[FieldPath, Any]]:
    if isinstance(record, dict) and len(parent) < _MAX_DEPTH:
        for key, value in record.items():
            if isinstance(value, list) and (keyed := as_map(value)):
                yield from _leaves(keyed, (*parent, key))
            if isinstance(value, dict):
                yield from _leaves(value, (*parent, key))
            else:
                yield (*parent, key), value


def _are_records(value: Any, options: ReadOptions) -> bool:
    """Whether a field is a list of objects that have the wanted columns."""
    if not (isinstance(value, list) and value and isinstance(value[0], dict)):
        return False
    paths = {path for item in value[:_NAMING_RECORDS] for path, _ in _leaves(item)}
    return not _unmatched(options.names, paths)


def read_json_document(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of all records, for the range that holds offset 0."""
    decoder = FieldDecoder(assembler)
    records = document_records(assembler, decoder.plain, decoder.of_array)
    runs = groupby(records, lambda it: type(it[0]) is Columns)
    for is_run, group in runs if start == 0 < stop else ():
        while run := list(islice(group, 1 if is_run else _BLOCK_RECORDS)):
            singles = [record for record, _ in run]
            yield decoder.block(singles[0] if is_run else decoder.picked(singles, run[-1][1]))


def read_json_lines(assembler: Assembler, start: int, stop: int) -> Iterator[pa.Table]:
    """Blocks of the records that begin in a range of bytes. Blank lines are not records."""
    decoder = FieldDecoder(assembler)
    for offset, chunk in line_chunks(assembler.file, start, stop):
        lines = partial(_lines, assembler, decoder.plain, chunk, offset)
        try:
            if (columns := decoder.of_lines(chunk)) is None:
                columns = decoder.picked([record for _, record in lines()], not _is_utf8(chunk))
            yield decoder.block(columns)
        except RecordError as error:
            raise LineError(next(islice(lines(), error.index, None))[0], error.message) from None


def join_json_lines(assembler: Assembler, texts: list[bytes]) -> pa.Table | None:
    """The records of several whole files, if all are regular."""
    decoder = FieldDecoder(assembler)
    return decoder.block(columns) if (columns := decoder.of_lines(b"".join(texts))) else None


def _lines(
    assembler: Assembler, decoder: json.JSONDecoder, chunk: bytes, offset: int
) -> Iterator[tuple[int, Any]]:
    """The records with their lines' offsets. A broken one that may pass is None."""
    for line in chunk.splitlines(keepends=True):
        # Bad bytes matter only in the wanted fields, whose check for UTF-8 finds them.
        text = line.decode(errors="surrogateescape").strip(" \t\r\n\x0b\x0c\x1e\ufeff")
        place = 0
        while place < len(text):
            record, is_whole, reason = None, False, "is not one whole JSON record"
            try:
                record, place = decoder.raw_decode(text, place)
                gap = _GAP.match(text, place) if isinstance(record, dict) else None
                place, is_whole = gap.end() if gap else place, bool(gap) or place == len(text)
            except (ValueError, RecursionError) as error:
                reason += f", or {TOO_DEEP}" * isinstance(error, RecursionError)
            if not is_whole:
                is_begun, record, place = text[0] in '{"', None, len(text)
                if is_begun and not line.endswith((b"\n", b"\r")):
                    assembler.cut_off(offset)
                elif _is_utf8(line) or assembler.file.options.skip_bad_records:
                    assembler.broken(offset, reason)
                else:
                    raise LineError(offset, NOT_TEXT)
            yield offset, record
        offset += len(line)


def _is_utf8(data: bytes) -> bool:
    """Whether it is, but for a last character that may be cut off."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.reason == "unexpected end of data"
    return True
