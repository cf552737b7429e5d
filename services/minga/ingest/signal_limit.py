"""The most signals that one machine can ever have. Each costs time in every later analysis."""

from collections.abc import Collection

from sqlalchemy import Connection

from minga.store import derived
from minga_core.reasons import Reason
from minga_core.signals import KNOWN

MAX_SIGNALS = 256


class SignalLimit:
    """One machine's. It reads the database only for a name that is new to it, and not Minga's own."""

    def __init__(self, machine_id: int) -> None:
        self._machine_id = machine_id
        self._admitted: set[str] = set()

    def excess(self, connection: Connection, signals: Collection[str], notes: list[Reason]) -> set[str]:
        """Those that there is no room for. There is always room for Minga's own, such as rpm."""
        if self._admitted.issuperset(signals) or (not self._admitted and KNOWN.issuperset(signals)):
            return set()
        self._admitted.update(derived.load_state(connection, self._machine_id).held)
        self._admitted.update(KNOWN.intersection(signals))
        new = sorted(set(signals) - self._admitted)
        room = max(MAX_SIGNALS - len(self._admitted), 0)
        self._admitted.update(new[:room])
        if left_out := new[room:]:
            notes.append(
                Reason(
                    "a machine can have {most} signals, so {count} new ones were left out, "
                    "such as {signal}; a signal's name should not hold a time or a serial number",
                    most=MAX_SIGNALS,
                    count=len(left_out),
                    signal=left_out[0],
                )
            )
        return set(left_out)
