"""Noticing that another service, such as a restored copy, uses our client id, and deciding which gives way.

A broker drops a client when another connects under its id, and many give no reason (Mosquitto before
2.0.15, and any over MQTT 3.1.1). Both reconnect, so each sees one brief connection after another. The
first that the older service lost was a long one, so the newer service's count is ahead, and it gives way.
"""

import math

TAKEN_OVER = (
    "another Minga seems to be using this one's client id on the broker at {address}, as a restored copy "
    "would; stop one of them, or start the copy with --broker-client-id NAME"
)
BRIEF_S = 3  # a rival is back within this
SUSPECT_AFTER, GIVE_WAY_AFTER = 2, 3  # brief connections in a row
MIN_PAUSE_S, MAX_PAUSE_S = 10, 60


class TakeoverDetector:
    def __init__(self) -> None:
        self._brief_in_a_row = 0
        self._suspected_s = -math.inf

    @property
    def on_trial(self) -> bool:
        """Whether a new connection must outlast `BRIEF_S` before its messages may be taken."""
        return self._brief_in_a_row > 0

    @property
    def pause_s(self) -> float:
        """How long to leave the session to the rival. It is tried again, as the rival may have stopped."""
        tries = self._brief_in_a_row - GIVE_WAY_AFTER
        return min(MIN_PAUSE_S * (tries + 1), MAX_PAUSE_S) if tries >= 0 else 0

    def dropped(self, connected_s: float, now_s: float, broker_said_so: bool) -> bool:
        """Note that the broker ended a connection, and return whether a rival seems to be the cause."""
        self._brief_in_a_row = self._brief_in_a_row + 1 if now_s - connected_s < BRIEF_S else 0
        rival_is_retrying = now_s - self._suspected_s < 2 * MAX_PAUSE_S
        suspected = broker_said_so or rival_is_retrying or self._brief_in_a_row >= SUSPECT_AFTER
        if suspected:
            self._suspected_s = now_s
        return suspected

    def failed_otherwise(self) -> None:
        """Note a failure that no rival causes, such as a broker that is down."""
        self._brief_in_a_row, self._suspected_s = 0, -math.inf
