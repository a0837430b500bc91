"""A limit on the ε that a device spends in so many days. docs/protocol.md defines its state."""

import math
import os
import re
import time
import zlib
from collections.abc import Callable
from typing import NamedTuple, Protocol

from .budget_file import BudgetFile
from .protocol import checks

_FORMAT = "ldp-transforms-budget 1"
_STATE = re.compile(f"({_FORMAT}((?: [0-9]{{1,15}})+)) ([0-9a-f]{{8}})")

# A budget counts millionths of ε, and milliseconds.
_UNITS, _DAY = 10**6, 86_400_000
_MAX_EPSILON, _MAX_DAYS = 10**6, 36_500
# A clock that is kept right steps back now and then, but by less than this.
_CLOCK_SLACK = 60_000


class BudgetError(Exception):
    """A report was not made, since the budget could not be charged for it."""


class Storage(Protocol):
    def update(self, change: Callable[[str | None], str], /) -> object:
        """Replaces the stored text by `change(text)`; a text that was never stored is None."""


class _State(NamedTuple):
    """For how long charges are remembered, and the time and cost of each, the oldest first."""

    memory: int
    charges: list[tuple[int, int]]

    @property
    def latest(self) -> int:
        return self.charges[-1][0] if self.charges else 0


class Budget:
    """The most that a device's reports may cost in any `days` days, under all plans together.

    Give it to every `Client`. Budgets with the same storage share their charges.

    Args:
        epsilon: the limit on the sum of the reports' ε.
        days: for how long a report counts against it.
        storage: the path of a local file. Or an object whose `update(change)` replaces its stored
            text by `change(text)`, with None for a text that was never stored. No other update may
            come between its read and its write, and the write must be durable when it returns.
    """

    def __init__(
        self, epsilon: float, days: float, storage: str | os.PathLike[str] | Storage
    ) -> None:
        epsilon = checks.real_number("epsilon", epsilon, 0.001, _MAX_EPSILON)
        # Rounded down, and costs up; but 0.3 is 300,000 millionths, and pays for three of 0.1.
        nearest = round(epsilon * _UNITS)
        self._limit = nearest - (nearest / _UNITS > epsilon)
        self._period = math.ceil(checks.real_number("days", days, 0.001, _MAX_DAYS) * _DAY)
        if isinstance(storage, str | os.PathLike):
            storage = BudgetFile(storage)
        if not callable(getattr(storage, "update", None)) or isinstance(storage, dict | set):
            raise TypeError(
                f"storage must be a path or have an update method, got {type(storage).__name__}"
            )
        self._storage = storage
        # The latest charge that was stored. A state without it was deleted, or is an old copy.
        self._seen = 0

    def _try_charge(self, text: str | None, cost: int) -> tuple[_State, str | None]:
        """The state after an attempt to spend `cost`, and the reason if that is refused."""
        now = max(time.time_ns() // 10**6, 1)
        state = _State(0, []) if text is None else _parse(text)
        memory = max(self._period, state.memory if state else 0)
        stamp = max(now, self._seen + 1, state.latest + 1 if state else 0)
        if state is None or state.latest < self._seen:
            cause = "the budget's state was damaged or lost, so all of it counts as spent now"
            return _State(memory, [(stamp, _MAX_EPSILON * _UNITS)]), cause
        state = state._replace(memory=memory)
        # A charge at a time that is too early would be forgotten too early.
        if now < state.latest - _CLOCK_SLACK:
            return state, "the clock is behind the budget's last charge"
        spent = sum(each for then, each in state.charges if now - then < self._period)
        if spent + cost > self._limit:
            return state, "the budget has too little left for this report"
        kept = [(then, each) for then, each in state.charges if now - then < memory]
        return _State(memory, [*kept, (stamp, cost)]), None


def charge(budget: Budget, epsilon: float) -> None:
    """Returns once the charge is stored. It is a function so that `Budget` promises no more."""
    nearest = round(epsilon * _UNITS)
    cost = nearest + (nearest / _UNITS < epsilon)
    state = _State(0, [])
    refusal: str | None = "the budget's storage did not ask for the new state"

    def change(text: str | None) -> str:
        nonlocal state, refusal
        state, refusal = budget._try_charge(text, cost)
        return _format(state)

    try:
        budget._storage.update(change)
    except Exception as error:
        raise BudgetError(f"the budget could not be stored: {error}") from error
    budget._seen = max(budget._seen, state.latest)
    if refusal:
        raise BudgetError(refusal)


def _format(state: _State) -> str:
    charges = (f"{then} {cost}" for then, cost in state.charges)
    text = " ".join([_FORMAT, str(state.memory), *charges])
    return f"{text} {zlib.crc32(text.encode()):08x}"


def _parse(text: object) -> _State | None:
    match = _STATE.fullmatch(text) if isinstance(text, str) else None
    if not match or zlib.crc32(match[1].encode()) != int(match[3], 16):
        return None
    memory, *numbers = map(int, match[2].split())
    if len(numbers) % 2:
        return None
    return _State(memory, list(zip(numbers[::2], numbers[1::2], strict=True)))
