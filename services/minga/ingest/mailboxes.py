"""Messages waiting for the pipeline, by machine, so that one machine's flood does not hold up the others."""

from collections import deque
from dataclasses import dataclass, field

from minga.ingest.messages import Message
from minga_core.reasons import Reason

MAX_QUEUED_BYTES = 16 * 1024 * 1024  # for all machines together
BATCH_BYTES = 1024 * 1024
TURN_BYTES = BATCH_BYTES // 2
MESSAGE_OVERHEAD_BYTES = 200

#: A machine's rate, in messages, where each whole kilobyte counts as one more.
MESSAGES_A_SECOND = 200
#: Saved up, so that a backlog is not taken for a flood.
BURST_MESSAGES = 1_000_000
TOO_FAST = Reason(
    "this machine has used up its burst of {burst} messages, and may send {rate} a second; send less often",
    burst=BURST_MESSAGES,
    rate=MESSAGES_A_SECOND,
)
_MAX_ALLOWANCES = 100_000


@dataclass(slots=True)
class _Mailbox:
    messages: deque[Message] = field(default_factory=deque)
    size: int = 0


@dataclass(slots=True)
class _Allowance:
    at_ms: int
    left: float = BURST_MESSAGES

    def renewed(self, now_ms: int) -> float:
        if now_ms != self.at_ms:
            earned = max(now_ms - self.at_ms, 0) * MESSAGES_A_SECOND / 1000
            self.left, self.at_ms = min(self.left + earned, BURST_MESSAGES), now_ms
        return self.left


class Mailboxes:
    """Machines take turns, the longest waiting first."""

    def __init__(self) -> None:
        self._waiting: dict[str, _Mailbox] = {}
        self._allowances: dict[str, _Allowance] = {}
        self.count = 0
        self._size = 0

    @property
    def full(self) -> bool:
        return self._size > MAX_QUEUED_BYTES

    @property
    def fill_a_batch(self) -> bool:
        return self._size >= TURN_BYTES

    def oldest_ms(self) -> int | None:
        return min((box.messages[0].arrived_ms for box in self._waiting.values()), default=None)

    def has_room_for(self, machine: str, now_ms: int) -> bool:
        """Whether a sender that can be made to wait may go on."""
        box, allowance = self._waiting.get(machine), self._allowances.get(machine)
        over_share = box is not None and box.size > TURN_BYTES
        return not (self.full or over_share or (allowance and allowance.renewed(now_ms) <= 0))

    def put(self, machine: str, message: Message) -> None:
        """One over its machine's rate is emptied and barred, unless its sender is made to wait instead."""
        if (allowance := self._allowances.get(machine)) is None:
            if len(self._allowances) >= _MAX_ALLOWANCES:  # topics can name machines that do not exist
                self._allowances.clear()
            allowance = self._allowances[machine] = _Allowance(message.arrived_ms)
        if allowance.renewed(message.arrived_ms) > 0 or message.sender:
            allowance.left -= 1 + len(message.payload) // 1000
        else:
            message.payload, message.barred, message.throttled = b"", TOO_FAST, True
        if (box := self._waiting.get(machine)) is None:
            box = self._waiting[machine] = _Mailbox()
        size = _size_of(message)
        box.messages.append(message)
        box.size += size
        self._size += size
        self.count += 1

    def take(self) -> list[Message]:
        batch: list[Message] = []
        before = self._size
        for machine in list(self._waiting):
            if before - self._size >= BATCH_BYTES:
                break
            batch += self._turn(machine)
        self.count -= len(batch)
        return batch

    def _turn(self, machine: str) -> list[Message]:
        box = self._waiting.pop(machine)
        if box.size <= TURN_BYTES:
            self._size -= box.size
            return list(box.messages)
        taken, size = [], 0
        while size < TURN_BYTES:
            taken.append(box.messages.popleft())
            size += _size_of(taken[-1])
        box.size -= size
        self._size -= size
        if box.messages:
            self._waiting[machine] = box
        return taken


def _size_of(message: Message) -> int:
    return len(message.payload) + len(message.topic) + MESSAGE_OVERHEAD_BYTES
