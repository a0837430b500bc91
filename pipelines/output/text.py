"""Values, keys and numbers as text that is safe to show."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from decimal import ROUND_CEILING, Context

from ldp_transforms.protocol.values import Value

from .result import GroupKey, Result, Withheld

# Controls, invisible formatting (which includes the bidi marks), line breaks and lone surrogates.
_UNSAFE_KINDS = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
# Persian and Indic words, and many emoji, are misspelt without these two.
_JOINERS = "\u200c\u200d"
_TAGGED_FLAG = re.compile("(\U0001f3f4[\U000e0061-\U000e007a]{5}\U000e007f)|.", re.DOTALL)
_LOOKS_ESCAPED = re.compile(r"\\(?=x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")
_EMOJI_FORM = "\ufe0f"
_MAX_COLUMNS, _HEAD_LETTERS, _TAIL_LETTERS = 48, 20, 10
_MAX_LETTERS = 300
_NULL = "(null)"
# Text that could pass for no text, a null, a shortened key, or several keys.
_NEEDS_QUOTES = re.compile(r'^$|^[ (]| $|  |[",;]|(^| )/( |$)| #')
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
# Other spaces, fillers, and joiners or variation selectors with nothing to act on.
_UNSEEN = re.compile(
    r"[^\S ]|[\u034f\u115f\u1160\u2800\u3164\uffa0]"
    r"|(?<![^\x00-\x7f])[\u200c\u200d\ufe00-\ufe0f]+|[\u200c\u200d]+(?![^\x00-\x7f])"
)


def backslash_escape(letter: str) -> str:
    code = ord(letter)
    if code < 0x80:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def escape_unsafe(
    text: str, encoding: str = "utf-8", escape: Callable[[str], str] = backslash_escape
) -> str:
    """`text` without any character that steers a terminal, or that `encoding` lacks."""

    def replace(match: re.Match[str]) -> str:
        piece, is_flag = match[0], bool(match[1])
        is_safe = is_flag or piece in _JOINERS or unicodedata.category(piece) not in _UNSAFE_KINDS
        if is_safe and piece.encode(encoding, "ignore"):
            return piece
        return "".join(map(escape, piece))

    return text if text.isascii() and text.isprintable() else _TAGGED_FLAG.sub(replace, text)


def show_value(value: Value, encoding: str = "utf-8") -> str:
    """A value on one line. Different values never give the same text."""
    if isinstance(value, int):
        return str(value)
    text = value.decode("utf-8", "surrogateescape") if isinstance(value, bytes) else value
    return escape_unsafe(_LOOKS_ESCAPED.sub(r"\\x5c", text), encoding, _escape_letter_or_byte)


def unescaped(shown: str) -> str:
    """Undoes `show_value`. A byte that is not UTF-8 becomes a surrogate."""

    def letter(match: re.Match[str]) -> str:
        code = int(match[1][1:], 16)
        return chr(0xDC00 + code if match[1][0] == "x" and code >= 0x80 else code)

    return re.sub(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})", letter, shown)


def _escape_letter_or_byte(letter: str) -> str:
    is_stray_byte = "\udc80" <= letter <= "\udcff"
    return f"\\x{ord(letter) & 0xFF:02x}" if is_stray_byte else backslash_escape(letter)


def display_width(text: str) -> int:
    """How many columns of a terminal `text` takes."""
    if text.isascii():
        return len(text)
    total = last = 0
    joined = False
    for letter in text:
        category = unicodedata.category(letter)
        is_mark = category in ("Mn", "Me", "Cf") or "\U0001f3fb" <= letter <= "\U0001f3ff"  # Skin.
        if letter == _EMOJI_FORM and last == 1:
            total, last = total + 1, 2
        elif not (is_mark or (joined and category == "So")):
            last = 2 if unicodedata.east_asian_width(letter) in "WF" else 1
            total += last
        joined = letter == "\u200d"
    return total


def show_share(count: float, reports: int) -> str:
    """A percentage with at least two digits that matter."""
    percent = 100 * count / max(reports, 1)
    decimals = 2
    while 0 < abs(percent) < 0.995 * 10 ** (1 - decimals) and decimals < 10:
        decimals += 1
    return f"{percent:.{decimals}f}%"


def show_epsilon(epsilon: float, digits: int = 6) -> str:
    """Rounded up, so that it never promises more privacy than there is."""
    rounded = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(epsilon))
    return f"{rounded.normalize():f}"


def counted(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{plural * (number != 1)}"


def show_key(key: GroupKey, encoding: str = "utf-8", *, at_length: bool = False) -> str:
    """Different keys get different labels. `at_length`, for a tooltip, only long ones are cut."""
    return " / ".join(_show_part(part, encoding, at_length) for part in key)


def place_of(part: Result | Withheld, encoding: str = "utf-8") -> str:
    """Its key and the start of its window, as far as it has them."""
    words = [show_key(part.key, encoding), part.window[0] if part.window else ""]
    return " at ".join(filter(None, words))


def _show_part(text: str | None, encoding: str, at_length: bool) -> str:
    if text is None:
        return _NULL
    label = _spelt_out(text[:_MAX_LETTERS], encoding)
    fits = len(text) <= _MAX_LETTERS and display_width(label) <= _MAX_COLUMNS
    if at_length or fits or len(text) <= _HEAD_LETTERS + _TAIL_LETTERS:
        return label
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).hexdigest()[:8]
    return _spelt_out(f"{text[:_HEAD_LETTERS]}...{text[-_TAIL_LETTERS:]}", encoding) + f" #{digest}"


def _spelt_out(text: str, encoding: str) -> str:
    label = show_value(text, encoding)
    # Text that is not composed would look the same as its composed form.
    hidden = _UNSEEN if unicodedata.is_normalized("NFC", text) else _NOT_ASCII
    label = hidden.sub(lambda match: "".join(map(backslash_escape, match[0])), label)
    return '"' + label.replace('"', '""') + '"' if _NEEDS_QUOTES.search(label) else label
