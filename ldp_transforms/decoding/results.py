"""What a sketch answers with."""

from typing import Any, NamedTuple


class HeavyHitter(NamedTuple):
    """A value and how many users hold it.

    Attributes:
        value: text, or bytes or an integer if the plan says so.
        count: the estimated number of users.
        low: the lower end of a 95% interval for that number.
        high: its upper end.
        truncated: whether `value` is only the first `max_bytes` bytes of longer values.
    """

    value: str
    count: int  # type: ignore[assignment]  # Hides tuple.count.
    low: int
    high: int
    truncated: bool


# A Beam schema needs one type a field, so each value type has a subclass that declares its own.
class BytesHeavyHitter(HeavyHitter):
    __slots__ = ()
    __annotations__ = HeavyHitter.__annotations__ | {"value": bytes}


class IntHeavyHitter(HeavyHitter):
    __slots__ = ()
    __annotations__ = HeavyHitter.__annotations__ | {"value": int}


RESULT_TYPES: dict[str, Any] = {
    "str": HeavyHitter,
    "bytes": BytesHeavyHitter,
    "int": IntHeavyHitter,
}
