"""Columns in which each record has a list of values."""

import contextlib
import json
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp_transforms.protocol.errors import Message

from ..errors import SKIP_ADVICE, RecordError
from ..options import ONE_OF
from .conversion import Typing, convert, from_python, without_half_pairs

_NO_LIST = Message('holds no list, such as ["a", "b"], for ', ONE_OF, "; ", SKIP_ADVICE)


def is_list(kind: pa.DataType) -> bool:
    return not pa.types.is_map(kind) and pa.types.is_nested(kind) and hasattr(kind, "value_type")


def items_of(column: pa.Array) -> pa.Array:
    """The items of all the lists, end to end. Any other column is its own items."""
    return column.flatten() if is_list(column.type) else column


def map_items(lists: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """The lists with other items. A RecordError of an item becomes one of its list."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    return _listed(lengths, lists.is_null(), lambda: change(lists.flatten()))


def lists_from_python(values: list[Any], lenient: bool, typed: Typing = None) -> pa.Array:
    """A column from decoded lists, whose items are taken as `from_python` does."""
    lists = [value if isinstance(value, list) else None for value in values]
    if not lenient and lists.count(None) != values.count(None):
        raise RecordError(next(i for i, v in enumerate(values) if v is not lists[i]), _NO_LIST)
    return _listed(
        np.array([len(each or ()) for each in lists], np.int64),
        pa.array([each is None for each in lists], pa.bool_()),
        lambda: from_python(list(chain.from_iterable(filter(None, lists))), lenient, typed),
    )


def as_lists(column: pa.Array, lenient: bool) -> pa.Array:
    """The column itself if it has lists, else the JSON arrays that its cells hold."""
    if is_list(column.type):
        return column
    lists: list[Any] = convert(column, "str").to_pylist()
    for index, text in enumerate(lists):
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(items := json.loads(text or "null"), list | None):
                lists[index] = items
    return lists_from_python(without_half_pairs(lists), lenient)


def _listed(lengths: Any, is_null: pa.Array, items: Callable[[], pa.Array]) -> pa.Array:
    offsets = np.append(0, np.cumsum(lengths))
    try:
        return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), items(), mask=is_null)
    except RecordError as error:
        index = int(np.searchsorted(offsets, error.index, "right")) - 1
        raise RecordError(index, error.message) from None
