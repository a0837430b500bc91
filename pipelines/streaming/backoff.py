"""How often to poll. A store charges for each request."""

import time

from ldp_transforms import filesystem


class Backoff:
    """Polls are `least` seconds apart. On a store the pause doubles while they find nothing.

    Args:
        most: the longest pause.
        paths: what a poll reads.
    """

    def __init__(self, least: float, most: float, *paths: str) -> None:
        self._least = self._pause = least
        self._most = least if all(map(filesystem.is_local, paths)) else max(most, least)
        self._due = 0.0

    @property
    def left(self) -> float:
        """The seconds until the next poll is due."""
        return self._due - time.monotonic()

    def polled(self, *, found: bool) -> None:
        self._pause = self._least if found else min(max(2 * self._pause, 1), self._most)
        self.wait(self._pause)

    def wait(self, seconds: float) -> None:
        self._due = time.monotonic() + seconds
