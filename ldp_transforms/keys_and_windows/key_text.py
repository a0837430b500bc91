"""The one text of a key, in results and in folders' names, whichever type it came in."""

import datetime
import decimal
import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..protocol.values import WrongTypeError

# The text of each key column; None where a record has none.
GroupKey = tuple[str | None, ...]


def key_text(key: Any) -> str | None:
    """What the readers make of the same value in a file, in Unicode's composed form (NFC)."""
    if isinstance(key, bytes):
        key = key.decode(errors="surrogateescape")
    if isinstance(key, str):
        return unicodedata.normalize("NFC", key)
    if isinstance(key, np.datetime64):
        key = key.item() if key.dtype == "datetime64[D]" else key.astype("datetime64[us]").item()
    # pandas.NA is missing too, but has no truth value.
    if key is None or type(key).__name__ == "NAType" or key != key:
        return None
    if isinstance(key, bool | np.bool_):
        return str(key).lower()
    if isinstance(key, float | np.floating):
        if key.is_integer() and abs(float(key)) < 2**63:
            return str(int(key))
        return str(pa.scalar(key).cast(pa.string()))
    if isinstance(key, decimal.Decimal):
        return f"{key:f}"
    if isinstance(key, datetime.datetime) and key.tzinfo is not None:
        key = key.astimezone(datetime.timezone.utc)
    if isinstance(key, datetime.date | datetime.time):
        return _without_trailing_zeros(key.isoformat().replace("+00:00", "Z"))
    if str(key) == object.__repr__(key):
        raise WrongTypeError(f"a key of type {type(key).__name__} has no text to name a folder")
    return key_text(str(key))


def key_texts(column: Any) -> Any:
    """`key_text` for an Arrow column of strings, or a dictionary of them."""
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    is_coded = pa.types.is_dictionary(column.type)
    texts = column.dictionary if is_coded else column
    if np.frombuffer(texts.buffers()[2] or b"", np.uint8).max(initial=0) < 0x80:
        return column
    coded = column if is_coded else column.dictionary_encode()
    composed = pa.array(map(key_text, coded.dictionary.to_pylist()), pa.string())
    return pc.dictionary_encode(composed).take(coded.indices)


def retyped(text: str | None) -> str | None:
    """The key's text, if `text` is how an earlier release spelt a number or a time, else `text`.

    Folders were named 1.0 for the key that is 1, and nan for None.
    """
    if text is None or text in ("NaT", "<NA>"):
        return None
    if re.fullmatch(r"(\d{4}-\d\d-\d\dT)?\d\d:\d\d:\d\d\.\d{6}Z?", text):
        return _without_trailing_zeros(text)
    if re.fullmatch(r"\d(\.\d+)?E-\d\d?", text):
        return key_text(decimal.Decimal(text))
    try:
        return key_text(number) if repr(number := float(text)) == text else text
    except ValueError:
        return text


def _without_trailing_zeros(time: str) -> str:
    return re.sub(r"(\.\d*[1-9])0+(Z?)\Z", r"\1\2", time)
