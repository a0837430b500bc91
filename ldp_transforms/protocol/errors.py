"""The error for input that a user can mend, and the options that its message names."""

import contextlib
import string
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Option:
    """A setting that a message names, by its name in Python, perhaps with a value to give it."""

    name: str
    value: object = None

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value!r}"


Spelling = Callable[[Option], "str | Option"]


@dataclass(init=False, unsafe_hash=True)
class Message:
    """Text with options in it, which stay data until someone knows how the user spells them."""

    parts: tuple[str | Option, ...] = ()

    def __init__(self, *parts: "str | Option | Message") -> None:
        for part in parts:
            self.parts += part.parts if isinstance(part, Message) else (part,)

    @classmethod
    def of(cls, template: str, *texts: object) -> "Message":
        """In `template`, `{name}` and `{name:value}` are options, and `{}` is the next text."""
        parts: list[Any] = []
        given = iter(texts)
        for text, name, value, _ in string.Formatter().parse(template):
            parts.append(text)
            if name is not None:
                part = Option(name, value or None) if name else next(given)
                is_data = isinstance(part, Option | Message)
                parts.append(part if is_data else format(part, value or ""))
        return cls(*parts)

    def spelled(self, spelling: Spelling) -> "Message":
        return Message(*(part if isinstance(part, str) else spelling(part) for part in self.parts))

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


class BadInputError(ValueError):
    """Bad arguments or files. The message is one line, names the cause, and holds no raw value."""

    def __init__(self, *parts: str | Option | Message) -> None:
        self.message = Message(*parts)
        super().__init__(str(self.message))

    @classmethod
    def of(cls, template: str, *texts: object) -> "BadInputError":
        return cls(Message.of(template, *texts))


def as_flag(option: Option) -> str:
    """The option as a command takes it. Workers need this too: their errors come back as text."""
    flag = "--" + option.name.replace("_", "-")
    return flag if option.value is None or option.value is True else f"{flag} {option.value}"


def renamed(names: Mapping[str, str]) -> Spelling:
    return lambda option: replace(option, name=names.get(option.name, option.name))


@contextlib.contextmanager
def spelling_options(spelling: Spelling) -> Iterator[None]:
    """Has the errors of a block name their options as its caller does."""
    try:
        yield
    except BadInputError as error:
        raise BadInputError(error.message.spelled(spelling)) from None
