"""The device's half of the protocol. Imports neither Beam nor NumPy."""

import hashlib
import hmac
import os
import secrets
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from .budget import Budget, charge
from .protocol import checks, hashing
from .protocol.errors import BadInputError
from .protocol.plan import Plan, parameters_of
from .protocol.reports import pack_report
from .protocol.values import NO_VALUE, Encoded, listed

MIN_SECRET_BYTES = 16

# The uses of a device secret.
_PLACE_DOMAIN = b"ldp-transforms place"
_NOISE_DOMAIN = b"ldp-transforms noise"
_LIST_DOMAIN = b"ldp-transforms list"
_CHOICE_DOMAIN = b"ldp-transforms choice"
_SKIP_DOMAIN = b"ldp-transforms skip"
_DRAW_BYTES = 32


def _marked(value: Encoded) -> bytes:
    return (b"\1" if value.truncated else b"\0") + value.payload


def _set_hash(marked: set[bytes]) -> bytes:
    entries = (len(each).to_bytes(2, "big") + each for each in sorted(marked))
    return hashlib.sha256(b"".join(entries)).digest()


_NO_VALUE = _marked(NO_VALUE)


def _usable_secret(secret: bytes | None) -> bytes | None:
    """A copy of the secret, or None if there is none or it cannot have come from a generator."""
    if secret is None:
        return None
    if not (isinstance(secret, bytes | bytearray) and len(secret) >= MIN_SECRET_BYTES):
        raise BadInputError(f"secret must be at least {MIN_SECRET_BYTES} random bytes")
    # Five eighths of n random bytes are zero with a chance under 2^(-4n), and n is at least 16.
    if 8 * secret.count(0) >= 5 * len(secret):
        warnings.warn(
            "The device secret is mostly zeros, so it is ignored: each report has fresh noise and "
            "costs epsilon again. Check how the secret is stored and restored.",
            stacklevel=3,
        )
        return None
    return bytes(secret)


class Client:
    """Turns one value, or one list of values, into one ε-locally-private report.

    Args:
        plan: the plan that the server decodes with.
        max_epsilon: the app's own limit; a plan that asks for more is refused.
        secret: at least 16 random bytes that never leave the device, and that no other device
            has. With it, the same value under the same plan always gives the same report.
            One that is mostly zeros is ignored, with a warning.
        skip: public values that are never reported, compared as the plan encodes them. With a
            secret, each skip list has noise of its own, as each plan has.
        budget: is charged the plan's ε for every report, and raises `BudgetError` if it cannot be.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        max_epsilon: float | None = None,
        secret: bytes | None = None,
        skip: Iterable[Any] | None = None,
        budget: Budget | None = None,
    ) -> None:
        epsilon = parameters_of(plan).epsilon
        if max_epsilon is not None:
            limit = checks.real_number("max_epsilon", max_epsilon, 0, float("inf"))
            if epsilon > limit:
                raise BadInputError(
                    f"the plan's epsilon of {epsilon:g} is above the limit of {limit:g}"
                )
        if not isinstance(budget, Budget | None):
            raise TypeError(f"budget must be a Budget, got {type(budget).__name__}")
        self._plan, self._budget = plan, budget
        self._skip = self._distinct("skip", skip)
        self._secret = _usable_secret(secret)
        if self._secret and self._skip:
            # Were the noise kept, a report would change only if the list named the device's value,
            # and whoever serves lists could ask for any value by name.
            self._secret = hmac.digest(self._secret, _SKIP_DOMAIN + _set_hash(self._skip), "sha256")
        self._deck: Iterator[int] = iter(())
        self._deck_owner = os.getpid()

    def report(self, value: Any) -> bytes:
        """The 12 bytes to send. None, NaN, the empty value and a skipped one report "no value"."""
        self._charge()
        marked = _marked(parameters_of(self._plan).codec.encode(value))
        place, noise = self._draws((_PLACE_DOMAIN, b""), (_NOISE_DOMAIN, marked))
        return self._respond(_NO_VALUE if marked in self._skip else marked, place, noise)

    def report_one_of(self, values: Iterable[Any] | None) -> bytes:
        """One report, of a value drawn evenly from the distinct ones that are not skipped.

        ε covers the whole list, its length too. If none is left, the report is of "no value".
        """
        self._charge()
        distinct = self._distinct("values", values)
        # Every set has draws of its own: shared ones would show how much two sets overlap.
        name = _set_hash(distinct)
        place, noise, choice = self._draws(
            (_PLACE_DOMAIN, b""), (_LIST_DOMAIN, name), (_CHOICE_DOMAIN, name)
        )
        left = sorted(distinct - self._skip) or [_NO_VALUE]
        return self._respond(left[choice % len(left)], place, noise)

    def _charge(self) -> None:
        """Comes before any look at the value, so that a refusal cannot depend on it."""
        if self._budget is not None:
            charge(self._budget, self._plan.epsilon)

    def _distinct(self, name: str, values: Any) -> set[bytes]:
        encode = parameters_of(self._plan).codec.encode
        return {_marked(encode(value)) for value in listed(name, values)} - {_NO_VALUE}

    def _respond(self, marked: bytes, place: int, noise: int) -> bytes:
        plan, encoded = parameters_of(self._plan), Encoded(marked[1:], bool(marked[0]))
        # Reducing 256 bits leaves the group and row uniform to within 2^-200.
        group, row = divmod(
            place % (plan.group_count << plan.response.row_bits), 1 << plan.response.row_bits
        )
        if plan.partitioning == "permutation" and self._secret is None:
            group = self._deal()
        other_symbol, keep_draw = divmod(noise, 2**32)
        response = plan.response
        message = plan.roles.message(encoded, group)
        symbol = response.true_symbol(
            hashing.bucket(plan.seed, group, response.bucket_bits, message), row
        )
        if keep_draw >= response.keep_threshold:
            symbol = other_symbol % (1 << response.symbol_bits)
        cell = (group << response.symbol_bits | symbol) << response.row_bits | row
        return pack_report(plan.fingerprint, cell)

    def _draws(self, *uses: tuple[bytes, bytes]) -> list[int]:
        """256 bits for each use: a domain, and what a secret's draw for it depends on."""
        if self._secret is None:
            draws = [os.urandom(_DRAW_BYTES) for _ in uses]
        else:
            # The whole plan hash: one who chooses plans could make two share a short fingerprint.
            plan = parameters_of(self._plan).full_hash
            draws = [hmac.digest(self._secret, use + plan + rest, "sha256") for use, rest in uses]
        return [int.from_bytes(draw, "big") for draw in draws]

    def _deal(self) -> int:
        """The next group of a random permutation, so that one client's reports fill all evenly."""
        group = next(self._deck, None) if self._deck_owner == os.getpid() else None
        if group is None:
            count = self._plan.group_count
            group, *rest = secrets.SystemRandom().sample(range(count), count)
            self._deck, self._deck_owner = iter(rest), os.getpid()
        return group

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_deck": iter(())}
