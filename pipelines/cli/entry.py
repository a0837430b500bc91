"""From the command line to a command, and from its errors to an exit status."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from ldp_transforms.protocol.errors import BadInputError

from ..output.console import described, library_logs, say
from .parser import Parser, close_match, flag_of, parse

_PROGRAM = "ldp-transforms"
_COMMANDS = ("plan", "find", "randomize", "aggregate", "estimate", "simulate", "stream")
_ABOUT = "Finds the most common values among many users, under local differential privacy."
_EXAMPLES = f"""
examples:
  {_PROGRAM} find words.txt --epsilon 4
  {_PROGRAM} plan --epsilon 4 --users 10M --output plan.json
  {_PROGRAM} find 'reports/*.log' --plan plan.json --output result.html
  {_PROGRAM} find -h
"""

_FAILED, _BAD_INPUT = 1, 2
# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command line, and returns its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        # As for Ctrl-C, so that unfinished files are removed.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        import_module("..runners.own_process", __package__)
    with library_logs("--verbose" in words):
        status = exit_status(lambda: _run(words))
    if argv is None:
        # The process ends here. Beam would warn as it stops its servers, and collecting the
        # objects of its modules would only take time.
        logging.disable()
        gc.freeze()
    return status


def exit_status(action: Callable[[], None]) -> int:
    """Runs `action`, and says in one line why it failed if the cause is not a fault of ours."""
    try:
        action()
        sys.stdout.flush()
    except SystemExit as stop:  # How argparse ends after --help.
        return int(stop.code or 0)
    except BadInputError as error:
        return _fail(_BAD_INPUT, str(error.message.spelled(flag_of)))
    except KeyboardInterrupt:
        return _fail(_INTERRUPTED, "interrupted")
    except OSError as error:
        try:
            sys.stdout.flush()
        except OSError:  # Python would try to write it again at exit, and print the same error.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        is_unread = isinstance(error, BrokenPipeError)
        return _BROKEN_PIPE if is_unread else _fail(_FAILED, described(error))
    except MemoryError:
        return _fail(_FAILED, "out of memory")
    return 0


def _fail(status: int, message: str) -> int:
    say(f"{_PROGRAM}: {message}")
    return status


def _run(words: list[str]) -> None:
    name = words[0] if words else ""
    if name in _COMMANDS:
        command = import_module(f".commands.{name}", __package__)
        parser = Parser(f"{_PROGRAM} {name}", command.__doc__ or "", command.EXAMPLES)
        command.add_arguments(parser)
        command.run(parse(parser, words[1:]))
    elif name in ("-h", "--help", "help"):
        _run([words[1], "--help"]) if words[1:] else print(_overview(), end="")
    elif name == "--version":
        from importlib.metadata import version

        print(_PROGRAM, version(_PROGRAM))
    else:
        problem = f"unknown command {name}" if name and name[0] != "-" else "a command comes first"
        advice = close_match(name, _COMMANDS) or f"; choose {', '.join(_COMMANDS)} or --help"
        raise BadInputError(problem + advice)


def _overview() -> str:
    lines = [f"usage: {_PROGRAM} COMMAND [options] | --version", "", _ABOUT, "", "commands:"]
    for name in _COMMANDS:
        summary = (import_module(f".commands.{name}", __package__).__doc__ or "").partition("\n")[0]
        lines.append(f"  {name:<11}{summary}")
    return "\n".join([*lines, _EXAMPLES])
