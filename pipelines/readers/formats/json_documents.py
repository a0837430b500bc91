"""JSON whose records are not lines: arrays, records end to end, and a list inside an object."""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from ldp_transforms.beam.records.nesting import splits
from ldp_transforms.protocol.errors import Option

from ..assembly import BAD_RECORDS, Assembler
from ..columns.conversion import has_surrogates
from ..columns.names import matching
from ..errors import SKIP_ADVICE, FileError
from ..files.compression import utf8_pieces
from ..input_file import InputFile
from .json_fields import TOO_DEEP, Columns
from .lines import MAX_LINE_BYTES

_SPACE = re.compile(r"[ \t\r\n\x1e\ufeff]*")
_FIRST_KEY = re.compile(r'\{\s*"[^"]*"')
_AFTER_RECORD = re.compile(r"\}\s*(,)\s*$")
_TRIED_ENDS, _MAX_GAP = 8, 100
_NEXT_RECORD = re.compile(r"\}\s*(?=\{)")
# The longest token, but for a string, that the end of a piece can leave unfinished.
_LONGEST_TOKEN = len(r"\ud83c\udf89")

_OfArray = Callable[[str], Columns | None]


class _CutOff(Exception):
    """The text ends inside a value."""


class _Broken(FileError):
    """The text is no JSON."""


class _Scanner:
    """Takes whole values and single marks from a text that is too large to hold."""

    def __init__(self, file: InputFile, plain: json.JSONDecoder) -> None:
        self._plain, self._may_have_run = plain, False
        self._pieces = utf8_pieces(file, file.data_start)
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._text, self._place, self._lines = "", 0, 0
        self.has_bad_bytes = False

    def _refill(self) -> bool:
        if (piece := next(self._pieces, None)) is None:
            return False
        more = self._decoder.decode(piece)
        self.has_bad_bytes |= has_surrogates(more)
        self._lines += self._text.count("\n", 0, self._place)
        self._text, self._place = self._text[self._place :] + more, 0
        self._may_have_run = True
        return True

    def line(self, place: int | None = None) -> str:
        line = self._lines + self._text.count("\n", 0, place or self._place) + 1
        return f"line {line:,}"

    def skip_record(self) -> None:
        """Goes on to where an object follows another with no comma, as only records do."""
        while not (found := _NEXT_RECORD.search(self._text, self._place)):
            self._place = max(self._place, len(self._text) - _LONGEST_TOKEN)
            if not self._refill():
                break
        self._place = found.end() if found else len(self._text)

    def peek(self) -> str:
        """The next letter that is not a space; empty at the end."""
        while True:
            self._place = _SPACE.match(self._text, self._place).end()  # type: ignore[union-attr]
            if self._place < len(self._text) or not self._refill():
                return self._text[self._place : self._place + 1]

    def take(self, marks: str) -> str:
        if not (mark := self.peek()):
            raise _CutOff
        if mark not in marks:
            raise _Broken(f"{self.line()} is not valid JSON")
        self._place += 1
        return mark

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._plain.raw_decode(self._text, self._place)
            except json.JSONDecodeError as error:
                if len(self._text) - error.pos > _LONGEST_TOKEN and "Unterminated" not in error.msg:
                    raise _Broken(f"{self.line(error.pos)} is not valid JSON") from None
            except (ValueError, RecursionError) as error:
                reason = TOO_DEEP if isinstance(error, RecursionError) else "is not valid JSON"
                raise _Broken(f"{self.line()} {reason}") from None
            else:
                # A number may go on in the next piece.
                if len(self._text) - end > _LONGEST_TOKEN or not self._refill():
                    self._place = end
                    return value
                continue
            if len(self._text) - self._place > MAX_LINE_BYTES:
                raise FileError(
                    f"{self.line()} begins a record of over {MAX_LINE_BYTES >> 20} MiB; "
                    "if it holds a list of the records, give the list's name with ",
                    Option("records"),
                )
            if not self._refill():
                raise _CutOff

    def run(self, of_array: _OfArray) -> Columns | None:
        """Takes nearly all the records of a list that a piece holds; tried once for each piece.

        Where they end is a guess, before an object that begins as the first does. Only a right
        guess leaves valid JSON.
        """
        self.peek()
        if self._may_have_run and (first := _FIRST_KEY.match(self._text, self._place)):
            self._may_have_run, text, end = False, self._text, len(self._text)
            for _ in range(_TRIED_ENDS):
                end = max(0, text.rfind(first[0], self._place + 1, end))
                gap = _AFTER_RECORD.search(text, max(self._place, end - _MAX_GAP), end)
                if gap and (columns := of_array(f"[{text[self._place : gap.start(1)]}]")):
                    self._place = gap.start(1)
                    return columns
        return None

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each member of a list or an object, for the caller to take it."""
        self.take(opening)
        if self.peek() == closing:
            self.take(closing)
            return
        yield
        while self.take("," + closing) == ",":
            yield


def document_records(
    assembler: Assembler, plain: json.JSONDecoder, of_array: _OfArray = lambda _: None
) -> Iterator[tuple[Any, bool]]:
    """Each record or run of them, and whether bytes that are not UTF-8 were met so far."""
    file = assembler.file
    scanner, count, lists = _Scanner(file, plain), 0, 0

    def listed() -> Iterator[Any]:
        nonlocal lists
        lists += 1
        for _ in scanner.members("[", "]"):
            record = scanner.run(of_array) or scanner.value()
            if lists > 1 and not file.options.records and not isinstance(record, dict | Columns):
                raise FileError(f"{scanner.line()} is a row as a list; write records as objects")
            yield record

    def inside(path: str | None) -> Iterator[Any]:
        if scanner.peek() == "[" and path is None:
            yield from listed()
        elif scanner.peek() == "[":
            for _ in scanner.members("[", "]"):
                yield from inside(path)
        elif path is not None and scanner.peek() == "{":
            for _ in scanner.members("{", "}"):
                key = str(scanner.value())
                scanner.take(":")
                rests = [rest for head, rest in splits(path) if matching([key], head)]
                if rests:
                    yield from inside(rests[0])
                else:
                    scanner.value()
        else:
            scanner.value()

    while mark := scanner.peek():
        is_list = mark == "[" or file.options.records is not None
        try:
            for record in inside(file.options.records) if is_list else [scanner.value()]:
                count += len(record[0]) if type(record) is Columns else 1
                yield record, scanner.has_bad_bytes
        except _Broken as error:
            # In a list, nothing shows where the next record begins.
            if is_list or not file.options.skip_bad_records:
                raise FileError(f"{error}; ", "mend it" if is_list else SKIP_ADVICE) from None
            assembler.count(BAD_RECORDS)
            scanner.skip_record()
            count += 1
            yield None, scanner.has_bad_bytes
        except RecursionError:
            raise FileError(f"{scanner.line()} {TOO_DEEP}") from None
        except _CutOff:
            if is_list:
                raise FileError(f"is cut off after {count:,} records of a JSON list") from None
            assembler.cut_off(f"record {count + 1:,}")
            yield None, scanner.has_bad_bytes
            return
    if file.options.records is not None and not lists:
        raise FileError(f"has no list {file.options.records!r} for ", Option("records"))
