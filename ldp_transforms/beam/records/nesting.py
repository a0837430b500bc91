"""One step into nested data: a struct's field, a map's key, or a key in a list of pairs.

The transforms and the commands' readers share it, so that a dotted name means one thing. Where a
key is repeated, the last one counts, as in a dict.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_PAIR_NAMES = (("key", "value"), ("Key", "Value"))


def pair_names(names: Any) -> tuple[str, str] | None:
    """The names of the key and the value, if a record with these fields is an entry of a map."""
    return next((pair for pair in _PAIR_NAMES if pair[0] in names and pair[1] in names), None)


def as_map(entries: Sequence[Any]) -> dict[str, Any]:
    """A list of `{key, value}` records or of tuples as a map. Other items are left out."""
    found = {}
    for entry in entries:
        if hasattr(entry, "_asdict"):
            entry = entry._asdict()
        if isinstance(entry, Mapping) and (names := pair_names(entry)):
            found[str(entry[names[0]])] = entry[names[1]]
        elif isinstance(entry, tuple) and len(entry) == 2:
            found[str(entry[0])] = entry[1]
        elif hasattr(entry, "key") and hasattr(entry, "value"):
            found[str(entry.key)] = entry.value
    return found


def map_value_type(kind: Any) -> Any:
    """The type of the values, if an Arrow type is read as a map; else None."""
    if pa.types.is_map(kind):
        return kind.item_type
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind)
    if is_list and pa.types.is_struct(entry := kind.value_type):
        names = pair_names([field.name for field in entry])
        return entry.field(names[1]).type if names else None
    return None


def child_column(column: Any, name: str) -> Any:
    """The field or key `name` of each row of an Arrow array; null where the row has none."""
    if pa.types.is_struct(column.type):
        return column.flatten()[column.type.get_field_index(name)]
    entries = column.values
    names = [field.name for field in entries.type]
    keys, values = (child_column(entries, each) for each in pair_names(names) or names)
    is_wanted = pc.equal(keys.cast(pa.large_string()), name).fill_null(False)
    hits = np.flatnonzero(is_wanted.to_numpy(zero_copy_only=False))
    offsets = column.offsets.to_numpy()
    # The last hit before each row's end, which is the row's own unless it precedes the row.
    places = np.append(-1, hits)[np.searchsorted(hits, offsets[1:])]
    is_missing = (places < offsets[:-1]) | column.is_null().to_numpy(zero_copy_only=False)
    return values.take(pa.array(places, mask=is_missing))


def dotted_path(kind: Any, name: str) -> tuple[str, ...] | None:
    """The steps that a dotted name takes into an Arrow type. The longest real name comes first."""
    value_type = map_value_type(kind)
    for head, rest in splits(name):
        inner = value_type
        if pa.types.is_struct(kind) and kind.get_field_index(head) >= 0:
            inner = kind.field(head).type
        if inner is None:
            continue
        if rest is None:
            if value_type is None or not pa.types.is_nested(inner):
                return (head,)
        elif steps := dotted_path(inner, rest):
            return (head, *steps)
    return None


def splits(name: str) -> list[tuple[str, str | None]]:
    """Each way to cut a name into a first step and the rest, beginning with the whole."""
    dots = [place for place, letter in enumerate(name) if letter == "."]
    return [(name, None), *((name[:place], name[place + 1 :]) for place in reversed(dots))]
