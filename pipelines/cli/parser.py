"""Parsing a command's words, among which Beam's own options may stand."""

import argparse
import difflib
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NoReturn, cast

from ldp_transforms.protocol.errors import BadInputError, Option, as_flag, renamed

from ..output.console import say

_NUMBER = re.compile(r"(\d{1,3}(?:,\d{3})+|\d[\d_]*(?:\.\d+)?(?:e\+?\d\d?)?)([kmb]?)")
_SCALES = {"": 1, "k": 10**3, "m": 10**6, "b": 10**9}
# What -h shows, besides what is required.
_EVERYDAY = """
    -h --help --plan --epsilon --users --share --max-bytes --column --user-column --key-column
    --time-column --window --min-reports --output --format --top-k --counts --once --runner-config
"""
# The arguments of `Plan.create` whose options have another name.
_RENAMED = renamed({"expected_users": "users", "discovery": "counting_only"})


def flag_of(option: Option) -> str:
    return as_flag(cast(Option, _RENAMED(option)))


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, since one may be a typo or an option of Beam's.

    argparse has no public way to list its options, so this module alone uses its private names.
    """

    def __init__(self, name: str, description: str, examples: str) -> None:
        super().__init__(
            name,
            description=description,
            epilog="examples:\n" + "\n".join(f"  {line}" for line in examples.strip().splitlines()),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=False,
        )
        self.add_argument("-h", action="help", help="show the options that most runs need")
        self.add_argument("--help", action="help", help="show all options")

    def error(self, message: str) -> NoReturn:
        raise BadInputError(f"{message.removeprefix('argument ')} (see {self.prog} --help)")


def add_option(group: Any, usage: str, text: str, kind: Any = None, **settings: Any) -> None:
    """`usage` is as the help shows it, such as "--top-k K". `kind` converts the value."""
    name, _, metavar = usage.partition(" ")
    given = {"metavar": metavar, "type": kind, "help": text}
    group.add_argument(name, **{key: each for key, each in given.items() if each}, **settings)


def parse(parser: Parser, words: Sequence[str]) -> argparse.Namespace:
    """The arguments, with Beam's in `beam_flags` if the command has --runner-config."""
    own, beam_flags = _split(parser, list(words))
    inputs = (f"{each.metavar}..." for each in parser._get_positional_actions())
    parser.usage = " ".join(["%(prog)s", *inputs, "[options]"])
    for action in () if "--help" in own else parser._get_optional_actions():
        if not (action.required or action.option_strings[0] in _EVERYDAY.split()):
            action.help = argparse.SUPPRESS
    # Intermixed parsing lets inputs follow options, but before Python 3.12 it loses a "--".
    args = (parser.parse_args if "--" in own else parser.parse_intermixed_args)(own)
    args.beam_flags = beam_flags
    return args


def _split(parser: Parser, words: list[str]) -> tuple[list[str], list[str]]:
    """Only Beam knows whether the word after one of its options is a value or an input."""
    known = parser._option_string_actions
    own: list[str] = []
    beam_flags: list[str] = []
    beam_options: dict[str, argparse.Action] = {}
    given: Counter[str] = Counter()
    while words and words[0] != "--":
        word = words.pop(0)
        name, equals, _ = word.partition("=")
        given[name] += 1
        if name in known or not re.fullmatch(r"--?[A-Za-z][\w.-]*", name):
            own.append(word)
            continue
        if "--runner-config" in known and not beam_options:
            from ..runners.configs import StrictParser

            beam_options = StrictParser().flags
        if name not in beam_options:
            advice = close_match(name, known) or close_match(name, beam_options)
            raise BadInputError(f"unknown option {name}{advice}")
        beam_flags.append(word)
        if words and not equals and beam_options[name].nargs != 0 and words[0][:2] != "--":
            beam_flags.append(words.pop(0))
    actions = beam_options | known
    for name, times in given.items():
        if times > 1 and isinstance(actions.get(name), argparse._StoreAction):
            say(f"Warning: {name} was given {times} times, and only the last one counts.")
    return own + words, beam_flags


def close_match(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a mistyped word; empty if nothing is like it."""
    names = list(choices)
    close = difflib.get_close_matches(word, names, 1, cutoff=0.75)
    close = close or [name for name in names if len(word) > 3 and name.startswith(word)]
    return f"; did you mean {close[0]}?" if close else ""


def path(text: str) -> str:
    """A file's name as an option's value; shells leave the ~ in --option=~/name alone."""
    if not text:
        raise argparse.ArgumentTypeError("expected a file name, got nothing")
    return os.path.expanduser(text)


def whole_number(text: str) -> int:
    """A count as people write it: 2500000, 2,500,000, 2.5e6 or 2.5M."""
    if match := _NUMBER.fullmatch(text.strip().lower()):
        number = Fraction(re.sub("[,_]", "", match[1])) * _SCALES[match[2]]
        if number.denominator == 1:
            return int(number)
    raise argparse.ArgumentTypeError(f"expected a whole number such as 5000 or 10M, got {text!r}")


def positive_number(text: str) -> int:
    if not (number := whole_number(text)):
        raise argparse.ArgumentTypeError(f"expected at least 1, got {text!r}")
    return number


def real_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number such as 0.5, got {text!r}") from None


def share(text: str) -> float:
    number = real_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 < number <= 1:
        raise argparse.ArgumentTypeError(f"expected a share such as 0.001 or 0.1%, got {text!r}")
    return number
