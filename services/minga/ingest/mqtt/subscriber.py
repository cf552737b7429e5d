"""The service as a client of someone else's broker, such as Mosquitto. It runs on the event loop."""

import asyncio
import logging
import ssl
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle

from minga.clock import Clock
from minga.ingest.devices.routing import Routes
from minga.ingest.messages import CHANNELS, TOO_LARGE, Message, Reply
from minga.ingest.mqtt import packets
from minga.ingest.mqtt.packets import Codec, ConnAck, ProtocolError, Publish, SubAck, Version
from minga.ingest.pipeline import Pipeline
from minga_core.broker import Broker

log = logging.getLogger(__name__)

SESSION_S = 30 * 86_400
IN_FLIGHT = 50_000
KEEP_ALIVE_S = 30
PING_S = 5  # within any shorter keep-alive that a broker may impose
CONNECT_S = 10
RETRY_S, REFUSED_RETRY_S = 1, 10
FOLLOW_S = 0.25
FILTERS_AT_ONCE = 100
READ_BYTES = 256 * 1024


class Subscriber:
    """The broker keeps our session while we are away, and hears of each message only after its commit."""

    def __init__(
        self, address: Broker, client_id: str, pipeline: Pipeline, clock: Clock, coop: str | None = None
    ) -> None:
        """A worker has several sessions, and gives each its `coop`: a slug, or + for all."""
        self._address, self._client_id, self._pipeline, self._clock = address, client_id, pipeline, clock
        self.trouble: str | None = f"connecting to the broker at {address}"
        #: It has been listening, and is not now.
        self.lost = False
        #: New messages are left with the broker, for whoever has the session next.
        self.draining = False
        self._own_filters = [f"minga/{coop or '+'}/+/{channel}" for channel in CHANNELS]
        if coop is None:
            pipeline.routes = Routes(shared=True)
        self._version: Version = 5
        self._understood = False  # the broker has answered this version
        self._packet_ids = cycle(range(1, 65536))
        self._woken = False
        self._forget_connection()

    def _forget_connection(self) -> None:
        """A packet id means nothing on a later connection."""
        self._writer: asyncio.StreamWriter | None = None
        self._codec = Codec(self._version)
        self._unanswered: deque[tuple[int, Message | Callable[[], None] | None]] = deque()
        self._asked: dict[int, list[str]] = {}  # by packet id
        self._routes: Routes | None = None  # those subscribed to
        self._device_filters: frozenset[str] = frozenset()

    @property
    def alive(self) -> bool:
        return not self._task.done()

    @property
    def answered_all(self) -> bool:
        return not self._unanswered

    async def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._task = asyncio.create_task(self._stay_connected())

    async def stop(self) -> None:
        self._acknowledge()
        self._write(packets.DISCONNECT)
        self._task.cancel()
        await asyncio.wait([self._task])

    def send(self, reply: Reply) -> None:
        """Publish, from any thread."""
        self._soon(lambda: self._publish(reply.topic, reply.payload))

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._converse()
                pause_s = REFUSED_RETRY_S if self._understood else RETRY_S
            except (OSError, ProtocolError) as error:
                self._report_failure(error)
                pause_s = RETRY_S
            except Exception:
                log.exception("The MQTT client has failed")
                raise
            if self._writer and not self._understood:
                # An older broker refuses MQTT 5, or just hangs up on it. So may a proxy with no broker yet.
                self._version = 4 if self._version == 5 else 5
            self._forget_connection()
            await asyncio.sleep(pause_s)

    def _report_failure(self, error: Exception) -> None:
        unreachable = f"cannot reach the broker at {self._address}"
        if self._routes:
            self._report(f"lost the broker at {self._address}")
        elif isinstance(error, ssl.SSLCertVerificationError):
            self._report(f"{unreachable}: {error.verify_message}")
        elif isinstance(error, ssl.SSLError | ProtocolError):
            self._report(f"{unreachable}: {error}")
        else:
            self._report(unreachable)

    async def _converse(self) -> None:
        address = self._address
        tls = ssl.create_default_context(cafile=address.ca_file) if address.tls else None
        async with asyncio.timeout(CONNECT_S):
            reader, writer = await asyncio.open_connection(
                address.host, address.port, ssl=tls, limit=READ_BYTES
            )
        self._writer = writer
        login = address.username, address.password
        writer.write(self._codec.connect(self._client_id, login, KEEP_ALIVE_S, SESSION_S, IN_FLIGHT))
        try:
            await self._listen(reader)
        finally:
            writer.close()
            with suppress(OSError):
                await asyncio.wait_for(writer.wait_closed(), 1)
            writer.transport.abort()

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        """Returns if the broker refuses us, and raises if it hangs up or falls silent."""
        heard_s = pinged_s = followed_s = time.monotonic()
        while (now_s := time.monotonic()) - heard_s < (KEEP_ALIVE_S if self._routes else CONNECT_S):
            if self._routes and now_s - pinged_s >= PING_S:
                pinged_s = now_s
                self._write(packets.PING)
            if self._routes and now_s - followed_s >= FOLLOW_S:
                followed_s = now_s
                self._follow()
            if self._pipeline.full:
                await asyncio.sleep(0.02)
                heard_s = time.monotonic()
                continue
            try:
                async with asyncio.timeout(FOLLOW_S) as wait:
                    data = await reader.read(READ_BYTES)
            except TimeoutError:
                if wait.expired():
                    continue
                raise
            if not data:
                break
            heard_s = time.monotonic()
            for packet in self._codec.read(data):
                if isinstance(packet, Publish):
                    if self.trouble and self._own_filters in self._asked.values():
                        self._report(None)  # the answer to our subscription is behind the session's backlog
                    if not (self.draining and packet.packet_id):
                        self._take(packet)
                elif isinstance(packet, SubAck):
                    self._subscribed(packet)
                elif not self._welcomed(packet):
                    return
            await asyncio.sleep(0)  # a read of bytes that are waiting gives nothing else a turn
        raise ConnectionAbortedError

    def _report(self, trouble: str | None) -> None:
        if trouble != self.trouble:
            log.warning("MQTT: %s", trouble or f"listening on the broker at {self._address}")
        self.lost = trouble is not None and (self.lost or self.trouble is None)
        self.trouble = trouble

    def _welcomed(self, welcome: ConnAck) -> bool:
        self._understood = welcome.refusal != packets.WRONG_VERSION
        if welcome.refusal:
            self._report(f"the broker at {self._address} refused us: {welcome.refusal}")
            return False
        # Devices may have been removed while the broker kept our session.
        routes = self._pipeline.routes
        self._subscribe_to_devices(frozenset(), routes.given_up | routes.filters)
        self._subscribe(self._own_filters)
        return True

    def _follow(self) -> None:
        if self._routes is not self._pipeline.routes:
            self._subscribe_to_devices(self._device_filters, self._device_filters)

    def _filters(self, routes: Routes) -> frozenset[str]:
        """The devices' filters that this session is for."""
        return routes.filters

    def _listening(self) -> None:
        """The broker has granted our subscriptions."""

    def _subscribe_to_devices(self, held: frozenset[str], perhaps_held: frozenset[str]) -> None:
        self._routes = self._pipeline.routes
        self._device_filters = self._filters(self._routes)
        for filters in _in_packets(perhaps_held - self._device_filters):
            self._write(self._codec.unsubscribe(next(self._packet_ids), filters))
        for filters in _in_packets(self._device_filters - held):
            self._subscribe(filters)

    def _subscribe(self, filters: list[str]) -> None:
        packet_id = next(self._packet_ids)
        self._asked[packet_id] = filters
        self._write(self._codec.subscribe(packet_id, filters))

    def _subscribed(self, answer: SubAck) -> None:
        """One device's filter being refused is that machine's trouble, and not the whole service's."""
        filters = self._asked.pop(answer.packet_id, [])
        refused = [each for each, granted in zip(filters, answer.granted, strict=False) if not granted]
        cause = f"the broker at {self._address} does not let us subscribe to"
        if filters == self._own_filters:
            if not refused:
                self._listening()
            self._report(f"{cause} minga/#" if refused else None)
            return
        for topic_filter in refused:
            log.warning("MQTT: %s %s", cause, topic_filter)
            trouble = "the broker does not let Minga subscribe to this; allow it, then restart either"
            self._pipeline.submit(Message(topic_filter, b"", self._clock(), trouble=trouble))

    def _take(self, packet: Publish) -> None:
        message = self._message(packet)
        if packet.oversize:
            message.barred = TOO_LARGE
        if packet.packet_id:
            message.done = self._wake
            self._unanswered.append((packet.packet_id, message))
        self._pipeline.submit(message)

    def _message(self, packet: Publish) -> Message:
        return Message(packet.topic, packet.payload, self._clock(), None, packet.retained)

    def _pass_over(self, packet: Publish, then: Callable[[], None] | None = None) -> None:
        """Acknowledge it unread, and call `then`, once all that came before it are committed."""
        self._unanswered.append((packet.packet_id, then))
        self._wake()

    def _wake(self, _message: Message | None = None) -> None:
        if not self._woken:
            self._woken = True
            self._soon(self._acknowledge)

    def _acknowledge(self) -> None:
        """MQTT wants acknowledgements in the order of arrival."""
        self._woken = False
        packet_ids = []
        while self._unanswered:
            packet_id, waiting = self._unanswered[0]
            if isinstance(waiting, Message):
                if not waiting.committed:
                    break
            elif waiting:
                waiting()
            self._unanswered.popleft()
            if packet_id:
                packet_ids.append(packet_id)
        self._write(Codec.acknowledge(packet_ids))

    def _publish(self, topic: str, payload: bytes, qos: int = 0) -> None:
        """It is sent once or, with no connection, not at all."""
        self._write(self._codec.publish(topic, payload, next(self._packet_ids) if qos else 0))

    def _write(self, data: bytes) -> None:
        if data and self._routes and self._writer and not self._writer.is_closing():
            self._writer.write(data)

    def _soon(self, work: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(work)


def _in_packets(filters: frozenset[str]) -> list[list[str]]:
    in_order = sorted(filters)
    return [in_order[first : first + FILTERS_AT_ONCE] for first in range(0, len(in_order), FILTERS_AT_ONCE)]
