"""Where results go: checked before the work, and written whole or not at all."""

import argparse
import os
from collections.abc import Iterable

from ldp_transforms import HeavyHitter, filesystem
from ldp_transforms.protocol.errors import BadInputError

from ...output.rendering import FORMATS, render
from ...output.result import Answer
from ...output.summary import summary_lines
from ..console import say, show
from ..parser import positive_number, whole_number

_STANDARD_OUTPUT = (None, "-", "/dev/stdout")
_FORMAT_BY_SUFFIX = {".csv": "csv", ".html": "html", ".htm": "html"}
_FORMAT_BY_SUFFIX |= dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl")
_OTHER_SUFFIXES = (".avro", ".gz", ".parquet", ".pdf", ".png", ".tsv", ".xls", ".xlsx")
_INPUT_OPTIONS = ("plan", "runner_config")


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the result").add_argument
    add("--format", choices=FORMATS, help="default: by the ending of --output, else table")
    add("--output", metavar="FILE", type=path, help="default: standard output")
    add("--top-k", metavar="K", type=positive_number, help="show at most this many values")
    add("--min-count", metavar="N", type=whole_number, help="leave out smaller estimates")


def path(text: str) -> str:
    """A file's name as an option's value; shells leave the ~ in --option=~/name alone."""
    if not text:
        raise argparse.ArgumentTypeError("expected a file name, got nothing")
    return os.path.expanduser(text)


def check_result_output(args: argparse.Namespace, inputs: Iterable[str]) -> None:
    """Checks --output for a result, which may also be a device or a pipe."""
    if args.output not in _STANDARD_OUTPUT and not _is_stream(args.output):
        check_output(args, [args.output], inputs)
        check_folder(args.output, may_create=False)
        if not args.format and args.output.lower().endswith(_OTHER_SUFFIXES):
            raise BadInputError(
                f"results cannot be written in the format of --output {args.output}; "
                "end its name in .csv, .jsonl, .html or .txt"
            )


def check_output(args: argparse.Namespace, replaced: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuses to replace an input by any of its names, or anything but a writable file."""
    named = [getattr(args, option, None) for option in _INPUT_OPTIONS]
    taken = {_identity(name): name for name in [*inputs, *filter(None, named)]}
    for name in replaced:
        if (source := taken.get(_identity(name))) and filesystem.exists(name):
            raise BadInputError(f"--output {args.output} would overwrite the input {source}")
        if name.endswith(("/", os.sep)) or os.path.isdir(name):
            raise BadInputError(f"--output {name} is a folder; add a file name")
        if name in _STANDARD_OUTPUT or _is_stream(name):
            raise BadInputError(f"--output {name} must be an ordinary file")
        if os.path.exists(name) and not os.access(name, os.W_OK):
            raise BadInputError(f"cannot write --output {name}: it is read-only")


def check_folder(name: str, *, may_create: bool, shown: str | None = None) -> None:
    try:
        filesystem.check_writable(name, make_folder=may_create)
    except OSError as error:
        is_absent = isinstance(error, FileNotFoundError) and not may_create
        is_absent &= filesystem.is_local(name)
        cause = "its folder does not exist" if is_absent else filesystem.cause_of(error)
        raise BadInputError(f"cannot write --output {shown or name}: {cause}") from None


def _identity(name: str) -> object:
    if not os.path.exists(name):
        return name
    status = os.stat(name)
    return status.st_dev, status.st_ino


def _is_stream(name: str) -> bool:
    return os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))


def limited(args: argparse.Namespace, hitters: Iterable[HeavyHitter]) -> list[HeavyHitter]:
    """The largest first, as far as --top-k and --min-count allow."""
    kept = (each for each in hitters if not args.min_count or each.count >= args.min_count)
    return sorted(kept, key=lambda hitter: -hitter.count)[: args.top_k]


def result_format(args: argparse.Namespace) -> str:
    suffix = os.path.splitext(args.output or "")[1].lower()
    return str(args.format or _FORMAT_BY_SUFFIX.get(suffix, "table"))


def write_answer(args: argparse.Namespace, answer: Answer) -> None:
    """Writes the answer, and its summary to standard error unless a table there shows it."""
    name, has_rows = result_format(args), any(result.rows for result in answer.results)
    if args.output not in _STANDARD_OUTPUT:
        write_file(args.output, render(answer, name).encode())
        say(*summary_lines(answer), f"Wrote {args.output}.")
        return
    if has_rows or name != "table":
        show(lambda encoding: render(answer, name, encoding), for_people=name == "table")
    if not has_rows or name != "table":
        say(*summary_lines(answer))


def write_file(name: str, content: bytes) -> None:
    if name in _STANDARD_OUTPUT:
        show(lambda _: content.decode(), for_people=False)
        return
    try:
        with open(name, "wb") if _is_stream(name) else filesystem.create_atomically(name) as file:
            file.write(content)
    except OSError as error:
        raise OSError(error.errno, filesystem.cause_of(error), name) from None
