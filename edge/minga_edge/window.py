"""Which frames may be sent, and when to send them again. No input, output or clock of its own."""

from collections.abc import Iterable

_MAX_WAIT_S = 300.0
_STALE_S = 1.0


class Window:
    """Starts at one frame and widens with each answer, so a stopped service is sent one frame at a time."""

    def __init__(self, most: int, first_wait_s: float) -> None:
        self.cursor = 0  # the next frame to send is the oldest above this number
        self.unanswered: set[int] = set()
        self._most = most
        self._size = 1
        self._first_wait_s = self._wait_s = first_wait_s
        self._since = 0.0

    @property
    def has_room(self) -> bool:
        if not self.unanswered:
            return True
        # Measured from the oldest, so that one lost frame is not left far behind.
        return len(self.unanswered) < self._size and self.cursor - min(self.unanswered) < 2 * self._most

    def sent(self, seq: int, now: float) -> None:
        if not self.unanswered:
            self._since = now
        self.unanswered.add(seq)
        self.cursor = seq

    def answered(self, seqs: Iterable[int], now: float) -> None:
        answered = self.unanswered.intersection(seqs)
        if answered:
            self.unanswered -= answered
            self._size = min(self._size + len(answered), self._most)
            self._wait_s = self._first_wait_s
            self._since = now
            if not self.unanswered:
                self.cursor = 0  # older frames may have been dated meanwhile

    def hold(self, now: float) -> None:
        """Frames are still on their way to the broker, so the service cannot be late yet."""
        self._since = now

    def service_is_alive(self, now: float) -> None:
        """A service that is there and has not answered has missed the frames."""
        if self.unanswered and now - self._since >= min(_STALE_S, self._first_wait_s):
            self._rewind()

    def expire(self, now: float) -> bool:
        """Start again from the oldest frame if the wait is over, and double the next wait."""
        if not self.unanswered or now - self._since < self._wait_s:
            return False
        self._wait_s = min(2 * self._wait_s, _MAX_WAIT_S)
        self._rewind()
        return True

    def _rewind(self) -> None:
        self.unanswered.clear()
        self.cursor = 0
        self._size = 1
