"""Python runs one thread at a time, so a busy pipeline would make a heavy page take three times as long."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

MAX_WAIT_S = 0.25


class RightOfWay:
    """The pipeline waits a moment for a page, and catches up with longer turns."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._pages = 0
        self._owed_until_s = 0.0

    @contextmanager
    def taken(self) -> Iterator[None]:
        with self._changed:
            self._pages += 1
        try:
            yield
        finally:
            with self._changed:
                self._pages -= 1
                self._changed.notify()

    def give(self) -> None:
        """For at most half of the time, however many pages there are."""
        if self._pages and (began_s := time.monotonic()) >= self._owed_until_s:
            with self._changed:
                self._changed.wait_for(lambda: not self._pages, MAX_WAIT_S)
            self._owed_until_s = 2 * time.monotonic() - began_s
