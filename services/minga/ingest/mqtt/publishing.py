"""A message from a client of the embedded broker: submitted once, and answered in order after its commit."""

import asyncio
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass
from secrets import token_hex

from minga.clock import Clock
from minga.ingest.messages import ROOT, TOO_LARGE, Message
from minga.ingest.mqtt.packets import Publish
from minga.ingest.mqtt.subscriptions import MAX_UNREAD_BYTES, Subscriptions
from minga.ingest.pipeline import Pipeline
from minga_core.reasons import Reason
from minga_core.wire import Topics

MAX_UNANSWERED = 10_000  # packets of one connection
MAX_UNRELEASED = 10_000  # QoS 2 messages of one machine; beyond it, the oldest could be taken twice
_PUBACK, _PUBREC, _PUBCOMP = b"\x40\x02", b"\x50\x02", b"\x70\x02"


@dataclass(slots=True)
class _Receipt:
    """What is known of a message that has been taken. A repeat at QoS 2 shares its original's."""

    uncommitted: Message | None
    fingerprint: int = 0
    connection_id: str = ""


class Exchange:
    """What all connections share. It is used from the event loop, apart from `wake`."""

    def __init__(self, pipeline: Pipeline, clock: Clock) -> None:
        self.pipeline, self.clock = pipeline, clock
        self.subscriptions = Subscriptions()
        #: By machine, then by client id and packet id. It outlives a connection, as a repeat may.
        self.unreleased: defaultdict[str, dict[tuple[str, int], _Receipt]] = defaultdict(dict)
        self.waiting: set[Publisher] = set()  # for a commit
        self._loop = asyncio.get_running_loop()
        self._woken = False

    def submit(self, sender: str, topic: str, payload: bytes) -> Message:
        """The pipeline knows of a new device first, so it judges whose a topic is."""
        message = Message(topic, payload, self.clock(), self.wake, sender=sender)
        self.pipeline.submit(message)
        return message

    def note(self, machine: str, trouble: Reason | None = None, barred: Reason | None = None) -> None:
        """Leave a word for the installer among the machine's rejects."""
        topic = Topics(machine).telemetry
        self.pipeline.submit(
            Message(topic, b"", self.clock(), sender=machine, trouble=trouble, barred=barred)
        )

    def pass_on(self, sender: str, topic: str, payload: bytes) -> None:
        """Deliver to the machine's own clients. Only the service may confirm a frame."""
        is_confirmation = topic.startswith(ROOT) and topic.endswith("/ack")
        if (
            self.subscriptions.has(sender)
            and not is_confirmation
            and sender in self.pipeline.routes.owners(topic)
        ):
            self.subscriptions.deliver(sender, topic, payload)

    def wake(self, _message: Message | None = None) -> None:
        """Have the event loop answer what is committed: once for a whole commit, and not for each message."""
        if not self._woken:
            self._woken = True
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self.answer)

    def answer(self) -> None:
        self._woken = False
        self.waiting = {publisher for publisher in self.waiting if not publisher.answer()}


class Publisher:
    """One connection's messages."""

    def __init__(
        self, exchange: Exchange, machine: str, client_id: str, transport: asyncio.WriteTransport
    ) -> None:
        self._exchange, self._machine, self._client_id = exchange, machine, client_id
        self._transport, self._connection_id = transport, token_hex(8)
        self._unanswered: deque[tuple[bytes, _Receipt]] = deque()

    @property
    def has_room(self) -> bool:
        return len(self._unanswered) < MAX_UNANSWERED and self._exchange.pipeline.has_room_for(self._machine)

    def publish(self, packet: Publish, qos: int, duplicate: bool) -> None:
        if qos == 2:
            self._queue(_PUBREC + packet.packet_id.to_bytes(2), self._take_once(packet, duplicate))
        else:
            message = self._exchange.submit(self._machine, packet.topic, packet.payload)
            self._queue(_PUBACK + packet.packet_id.to_bytes(2) if qos else b"", _Receipt(message))

    def release(self, packet_id: int) -> None:
        self._exchange.unreleased[self._machine].pop((self._client_id, packet_id), None)
        self._queue(_PUBCOMP + packet_id.to_bytes(2), _Receipt(None))

    def refuse_oversize(self) -> None:
        self._exchange.note(
            self._machine, barred=Reason("{cause}, so its sender was disconnected", cause=TOO_LARGE)
        )

    def answer(self) -> bool:
        """Answer up to the first message that is not committed, and return whether that was all."""
        answers = []
        while self._unanswered:
            answer, receipt = self._unanswered[0]
            if message := receipt.uncommitted:
                if not message.committed:
                    break
                receipt.uncommitted = None
                self._exchange.pass_on(self._machine, message.topic, message.payload)
            answers.append(answer)
            self._unanswered.popleft()
        if answers and not self._transport.is_closing():
            self._transport.write(b"".join(answers))
            # Deliveries stop well short of this, so the client reads none of its answers.
            if self._transport.get_write_buffer_size() > 3 * MAX_UNREAD_BYTES:
                self._transport.abort()
        return not self._unanswered

    def _take_once(self, packet: Publish, duplicate: bool) -> _Receipt:
        """Submit a QoS 2 message unless it is a repeat.

        A device that has restarted numbers its packets from 1 again. So on a new connection, a repeat must
        also be marked as one.
        """
        unreleased, key = self._exchange.unreleased[self._machine], (self._client_id, packet.packet_id)
        fingerprint, known = hash((packet.topic, packet.payload)), unreleased.pop(key, None)
        may_repeat = known is not None and (duplicate or known.connection_id == self._connection_id)
        if not (known and may_repeat and known.fingerprint == fingerprint):
            known = _Receipt(self._exchange.submit(self._machine, packet.topic, packet.payload), fingerprint)
        known.connection_id, unreleased[key] = self._connection_id, known
        if len(unreleased) > MAX_UNRELEASED:
            del unreleased[next(iter(unreleased))]
        return known

    def _queue(self, answer: bytes, receipt: _Receipt) -> None:
        self._unanswered.append((answer, receipt))
        self._exchange.waiting.add(self)
        if receipt.uncommitted is None:
            self._exchange.wake()
