"""Options that name a list of values, such as --hints, and the options for reading it."""

import argparse
import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError, renamed, spelling_options
from ldp_transforms.protocol.values import Value

from ...output.result import Key
from ...readers.input_file import InputFile
from ...readers.options import ReadOptions
from .outputs import path
from .readers import add_read_arguments, read_options


@dataclass(frozen=True)
class ValueList:
    """The files of one option. `prefix` begins the options that say how to read them."""

    files: Sequence[InputFile] = ()
    prefix: str = "--"

    @property
    def paths(self) -> list[str]:
        return [file.path for file in self.files]

    def read(self, plan: Plan) -> list[Value]:
        from ...jobs.batch.trends import uncut

        return list(map(uncut, self.keys(plan)))

    def keys(self, plan: Plan) -> list[Key]:
        """Each value, and whether it stands for the longer values that it begins."""
        from ...jobs.inputs.value_lists import read_list

        with _advising(self.prefix):
            return read_list(self.files, plan)


def add_hints_arguments(parser: argparse.ArgumentParser) -> None:
    add_list_arguments(
        parser, "hints", "likely values, such as last week's result, to help the search"
    )


def add_skip_arguments(parser: argparse.ArgumentParser) -> None:
    add_list_arguments(parser, "skip", "public values that are never reported, and never shown")


def add_list_arguments(
    parser: argparse.ArgumentParser, name: str, text: str, *, required: bool = False
) -> None:
    """Adds --NAME, and each reading option again as --NAME-column and so on."""
    parser.add_argument(f"--{name}", metavar="FILE", type=path, required=required, help=text)
    for action in _reading_actions():
        settings: dict[str, Any] = {"default": action.default, "help": argparse.SUPPRESS}
        if action.dest == "column":
            settings["help"] = f"its column; likewise --{name}-encoding and so on"
        for option in action.option_strings:
            if action.nargs == 0:
                is_on = option == action.option_strings[0]
                settings |= {"action": "store_const", "const": is_on}
            else:
                settings |= {"type": action.type or str, "metavar": action.metavar}
            parser.add_argument(f"--{name}-{option[2:]}", dest=f"{name}_{action.dest}", **settings)


def inspect_list_option(
    args: argparse.Namespace, name: str, *, has_other_text: bool = True
) -> ValueList:
    """The list of --NAME. The plain reading options serve it too, if no other file needs them."""
    from ...jobs.inputs.value_lists import inspect_list

    given = {each.dest: getattr(args, f"{name}_{each.dest}") for each in _reading_actions()}
    prefix = f"--{name}-"
    with _advising(prefix):
        options = read_options(argparse.Namespace(**given, user_column=None))
    if getattr(args, name) is None:
        if options != ReadOptions():
            raise BadInputError(f"the {prefix}... options need --{name}")
        return ValueList()
    if options == ReadOptions() and not has_other_text:
        others = {"user_column": None, "one_of": None, "time_column": None, "key_columns": ()}
        options, prefix = replace(read_options(args), **others), "--"  # type: ignore[arg-type]
    with _advising(prefix):
        return ValueList(inspect_list(getattr(args, name), options), prefix)


def _reading_actions() -> list[argparse.Action]:
    parser = argparse.ArgumentParser(add_help=False)
    add_read_arguments(parser)
    return [action for action in parser._actions if action.dest != "user_column"]


def _advising(prefix: str) -> contextlib.AbstractContextManager[None]:
    options = (option for action in _reading_actions() for option in action.option_strings)
    names = (option[2:].replace("-", "_") for option in options)
    return spelling_options(renamed({name: prefix[2:] + name for name in names}))
