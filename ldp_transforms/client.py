"""The device's half of the protocol. Imports neither Beam nor NumPy."""

import hmac
import os
import secrets
from collections.abc import Iterator
from typing import Any

from .protocol import checks, hashing
from .protocol.errors import BadInputError
from .protocol.plan import Plan, parameters_of
from .protocol.reports import pack_report
from .protocol.values import Encoded

MIN_SECRET_BYTES = 16

# The two uses of a device secret.
_PLACE_DOMAIN = b"ldp-transforms place"
_NOISE_DOMAIN = b"ldp-transforms noise"
_DRAW_BYTES = 32


class Client:
    """Turns one value into one ε-locally-private report.

    Args:
        plan: the plan that the server decodes with.
        max_epsilon: the app's own limit; a plan that asks for more is refused.
        secret: at least 16 random bytes that never leave the device, and that no other device
            has. With it, the same value under the same plan always gives the same report.
    """

    def __init__(
        self, plan: Plan, *, max_epsilon: float | None = None, secret: bytes | None = None
    ) -> None:
        epsilon = parameters_of(plan).epsilon
        if max_epsilon is not None:
            limit = checks.real_number("max_epsilon", max_epsilon, 0, float("inf"))
            if epsilon > limit:
                raise BadInputError(
                    f"the plan's epsilon of {epsilon:g} is above the limit of {limit:g}"
                )
        if secret is not None and not (
            isinstance(secret, bytes | bytearray) and len(secret) >= MIN_SECRET_BYTES
        ):
            raise BadInputError(f"secret must be at least {MIN_SECRET_BYTES} random bytes")
        self._plan = plan
        self._secret = None if secret is None else bytes(secret)
        self._deck: Iterator[int] = iter(())
        self._deck_owner = os.getpid()

    def report(self, value: Any) -> bytes:
        """The 12 bytes to send. None, NaN and the empty value report "no value"."""
        plan = parameters_of(self._plan)
        encoded = plan.codec.encode(value)
        place, noise = self._draws(encoded)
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

    def _draws(self, value: Encoded) -> tuple[int, int]:
        """256 bits for the group and row, which never depend on the value, and 256 for noise."""
        if self._secret is None:
            place, noise = os.urandom(_DRAW_BYTES), os.urandom(_DRAW_BYTES)
        else:
            # The whole plan hash: one who chooses plans could make two share a short fingerprint.
            plan = parameters_of(self._plan).full_hash
            place = hmac.digest(self._secret, _PLACE_DOMAIN + plan, "sha256")
            marked = bytes([value.truncated]) + value.payload
            noise = hmac.digest(self._secret, _NOISE_DOMAIN + plan + marked, "sha256")
        return int.from_bytes(place, "big"), int.from_bytes(noise, "big")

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
