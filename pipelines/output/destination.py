"""The formats of results, and where they go: checked first, and written whole or not at all."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from .console import say, show
from .csv_and_jsonl import render_csv, render_jsonl
from .page.document import render_page
from .result import Answer
from .summary import summary_lines
from .table import render_table

_STANDARD_OUTPUT = (None, "-", "/dev/stdout")
_FORMAT_BY_SUFFIX = {".csv": "csv", ".html": "html", ".htm": "html"}
_FORMAT_BY_SUFFIX |= dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl")
_OTHER_SUFFIXES = (".avro", ".gz", ".parquet", ".pdf", ".png", ".tsv", ".xls", ".xlsx")
_RENDERERS: dict[str, Callable[[Sequence[Answer], str], str]] = {
    "table": render_table,
    "csv": render_csv,
    "jsonl": render_jsonl,
    "html": render_page,
}
FORMATS = tuple(_RENDERERS)


@dataclass(frozen=True)
class ResultSettings:
    """Which results are written, where, and in which format."""

    output: str | None = None
    format: str | None = None
    top_k: int | None = None
    min_count: int = 0

    @property
    def format_name(self) -> str:
        suffix = os.path.splitext(self.output or "")[1].lower()
        return self.format or _FORMAT_BY_SUFFIX.get(suffix, "table")


def check_result_output(result: ResultSettings, inputs: Iterable[str]) -> None:
    """A result may also go to a device or a pipe."""
    output = result.output or "-"
    if output not in _STANDARD_OUTPUT and not _is_stream(output):
        check_output(output, [output], inputs)
        check_folder(output, may_create=False)
        if not result.format and output.lower().endswith(_OTHER_SUFFIXES):
            raise BadInputError.of(
                "results cannot be written in the format of {output} {}; "
                "end its name in .csv, .jsonl, .html or .txt",
                output,
            )


def check_output(output: str, replaced: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuses to replace an input by any of its names, or anything but a writable file."""
    taken = {_identity(name): name for name in inputs}
    for name in replaced:
        if (source := taken.get(_identity(name))) and filesystem.exists(name):
            raise BadInputError.of("{output} {} would overwrite the input {}", output, source)
        if name.endswith(("/", os.sep)) or os.path.isdir(name):
            raise BadInputError.of("{output} {} is a folder; add a file name", name)
        if name in _STANDARD_OUTPUT or _is_stream(name):
            raise BadInputError.of("{output} {} must be an ordinary file", name)
        if os.path.exists(name) and not os.access(name, os.W_OK):
            raise BadInputError.of("cannot write {output} {}: it is read-only", name)


def check_folder(name: str, *, may_create: bool, shown: str | None = None) -> None:
    try:
        filesystem.check_writable(name, make_folder=may_create)
    except OSError as error:
        is_absent = isinstance(error, FileNotFoundError) and not may_create
        is_absent &= filesystem.is_local(name)
        cause = "its folder does not exist" if is_absent else filesystem.cause_of(error)
        raise BadInputError.of("cannot write {output} {}: {}", shown or name, cause) from None


def _identity(name: str) -> object:
    if not os.path.exists(name):
        return name
    status = os.stat(name)
    return status.st_dev, status.st_ino


def _is_stream(name: str) -> bool:
    return os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))


def write_answers(result: ResultSettings, answers: Sequence[Answer]) -> None:
    """Writes each plan's answer, and the summaries to standard error unless a table shows them."""
    name = result.format_name
    has_rows = any(each.rows for answer in answers for each in answer.results)
    summary = [line for answer in answers for line in summary_lines(answer)]
    if result.output and result.output not in _STANDARD_OUTPUT:
        write_file(result.output, render(answers, name).encode())
        say(*summary, f"Wrote {result.output}.")
        return
    if has_rows or name != "table":
        show(lambda encoding: render(answers, name, encoding), for_people=name == "table")
    if not has_rows or name != "table":
        say(*summary)


def write_file(name: str, content: bytes) -> None:
    if name in _STANDARD_OUTPUT:
        show(lambda _: content.decode(), for_people=False)
        return
    try:
        with open(name, "wb") if _is_stream(name) else filesystem.create_atomically(name) as file:
            file.write(content)
    except OSError as error:
        raise OSError(error.errno, filesystem.cause_of(error), name) from None


def render(answers: Answer | Sequence[Answer], format_name: str, encoding: str = "utf-8") -> str:
    """Text that `encoding` can hold, whose only control character is the line feed.

    Several answers are those of one job's plans.
    """
    return _RENDERERS[format_name]([answers] if isinstance(answers, Answer) else answers, encoding)
