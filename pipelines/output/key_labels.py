"""Keys as short text for people. Different keys get different labels."""

import hashlib
import re
import unicodedata

from .result import GroupKey, Result, Withheld
from .text import backslash_escape, display_width, show_value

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


def show_key(key: GroupKey, encoding: str = "utf-8", *, at_length: bool = False) -> str:
    """`at_length` is for a tooltip, where only a very long key is cut."""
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
