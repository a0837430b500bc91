"""Users' and reports' ids as fixed-width digests, and the choice of one report for each."""

import hashlib
import numbers
import uuid
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.metrics import Metrics

from ...kernels.arrays import Array, Cells
from ...kernels.hashing import derived_keys, digests
from ...kernels.randomize import secure_bytes
from ...kernels.values import ValueBlock, encode_block, value_type_of
from ...protocol.values import ValueCodec, WrongTypeError, is_missing
from .fields import ARROW_COLUMNS, Field

# All that is shuffled for a record that has an id.
CANDIDATE = np.dtype([("id", "<u8", 2), ("priority", "<u4"), ("cell", "<u4")])
ID_BYTES = CANDIDATE["id"].itemsize

# The uses of a plan's seed for the two halves of a digest, apart from the protocol's own.
_ID_DOMAINS = (0x100, 0x101)
_WHOLE_BYTES = ValueCodec("bytes", 2**62, fold_case=False)
_LONGEST_VECTORISED = 1024


def candidates(seed: int, field: Field, ids: Any, cells: Cells) -> Array:
    """Each record's id and cell, with a priority that depends on neither.

    Where an id is required, the records without one share an id, since they may all be one
    user's. Elsewhere each gets an id of its own.
    """
    block = _encode(field, ids)
    rows = np.empty(len(cells), CANDIDATE)
    lengths = np.minimum(block.lengths, _LONGEST_VECTORISED)
    for half, domain in enumerate(_ID_DOMAINS):
        keys = derived_keys(seed, domain, lengths)
        rows["id"][:, half] = digests(keys, block.data, block.starts, lengths << 3)
    for row in np.flatnonzero(block.lengths > lengths):
        whole = block.data[block.starts[row] :][: block.lengths[row]]
        rows["id"][row] = np.frombuffer(hashlib.sha256(whole.data).digest()[:ID_BYTES], "<u8")
    rows["priority"] = np.frombuffer(secure_bytes(4 * len(rows)), np.uint32)
    rows["cell"] = cells
    if len(missing := np.flatnonzero(block.lengths == 0)):
        Metrics.counter("ldp_transforms", f"missing_{field.option}").inc(len(missing))
        if not field.required:
            fresh = np.frombuffer(secure_bytes(ID_BYTES * len(missing)), np.uint64)
            rows["id"][missing] = fresh.reshape(-1, 2)
    return rows


def check_ids(field: Field, ids: Any) -> Any:
    """Gives back one id, or a column of them, unless `candidates` would refuse it."""
    (_encode if isinstance(ids, ARROW_COLUMNS) else spell_id)(field, ids)
    return ids


def winners(rows: Array) -> Array:
    """The candidate with the highest priority for each id. Their order breaks a tie."""
    order, is_repeat = _by_id(rows["id"])
    if not is_repeat.any():
        return rows
    ranks = rows["priority"][order].astype(np.uint64) << np.uint64(32)
    ranks |= order.view(np.uint64)
    firsts = np.flatnonzero(np.append(True, ~is_repeat))
    return rows.take(np.maximum.reduceat(ranks, firsts).astype(np.uint32))


def _by_id(ids: Array) -> tuple[Array, Array]:
    """An order that puts equal ids side by side, and whether each in it equals the next."""
    # Sorting words is several times as fast as hashing, so a word holds an id's start and its row.
    row_mask = np.uint64((1 << len(ids).bit_length()) - 1)
    words = np.sort(ids[:, 0] & ~row_mask | np.arange(len(ids), dtype=np.uint64))
    order, is_repeat = (words & row_mask).view(np.int64), words[1:] ^ words[:-1] <= row_mask
    pairs = np.flatnonzero(is_repeat)
    first, second = order.take(pairs), order[1:].take(pairs)
    if all(np.array_equal(half[first], half[second]) for half in ids.T):
        return order, is_repeat
    order = np.lexsort(ids.T)
    return order, (ids[order[1:]] == ids[order[:-1]]).all(axis=1)


def _encode(field: Field, ids: Any) -> ValueBlock:
    if isinstance(ids, ARROW_COLUMNS):
        kind = ids.type.value_type if pa.types.is_dictionary(ids.type) else ids.type
        if value_type_of(kind) is None:
            return _encode(field, ids.to_pylist())
        if pa.types.is_integer(kind):
            ids = ids.cast(kind).cast(pa.large_string())
        return encode_block(_WHOLE_BYTES, ids.cast(pa.large_binary()))
    return encode_block(_WHOLE_BYTES, [spell_id(field, identity) for identity in ids])


def spell_id(field: Field, identity: Any) -> bytes:
    """7, 7.0, "7" and b"7" are one id, as they come from one column read in different ways."""
    if isinstance(identity, str):
        return identity.encode("utf-8", "surrogatepass")
    if isinstance(identity, bytes | bytearray):
        return bytes(identity)
    if is_missing(identity):
        return b""
    if isinstance(identity, float) and identity.is_integer():
        identity = int(identity)
    if isinstance(identity, numbers.Number | uuid.UUID):
        return str(identity).encode()
    if isinstance(identity, tuple):
        parts = [spell_id(field, part) for part in identity]
        return b"".join(b"%d:%b" % (len(part), part) for part in parts) if any(parts) else b""
    if not field.required:
        return b""
    raise WrongTypeError(
        f"{field.option} must be text, bytes, a number, a UUID or a tuple of them, but an id of "
        f"type {type(identity).__name__} came"
    )
