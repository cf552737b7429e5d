"""The service as a client of someone else's broker, such as Mosquitto. It runs on the event loop."""

import asyncio
import logging
import math
import ssl
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from typing import NoReturn

from minga.clock import Clock
from minga.ingest.devices.routing import Routes
from minga.ingest.messages import ROOT, TOO_LARGE, Message, Reply
from minga.ingest.mqtt import packets, takeover, withholding
from minga.ingest.mqtt.link import Link, open_link
from minga.ingest.mqtt.packets import (
    BrokerLimits,
    Codec,
    ConnAck,
    Disconnect,
    Packet,
    ProtocolError,
    PubAck,
    Publish,
    SubAck,
    Version,
)
from minga.ingest.mqtt.withholding import PROBE_TOPIC, PROBE_WAIT_S, SilentFilters
from minga.ingest.pipeline import Pipeline
from minga.ingest.wrong_topics import ANY_LAST_LEVEL, WRONG_ENDINGS
from minga_core.broker import Broker
from minga_core.reasons import Reason

log = logging.getLogger(__name__)

SESSION_S = 30 * 86_400
IN_FLIGHT = 50_000  # our Receive Maximum, which in Mosquitto replaces max_inflight_messages
KEEP_ALIVE_S = 30
PING_S = 5
CONNECT_S = 10
RETRY_S, REFUSED_RETRY_S = 1, 10
FIRST_RETRY_S = 0.25  # after a connection that lasted, so that a rival has the session only briefly
FOLLOW_S = 0.25
MAX_HELD_BYTES = 16 * 1024 * 1024  # while a connection is on trial
FILTER_REFUSED = Reason("the broker does not let Minga subscribe to this; allow it, then restart either")


class _RefusedError(Exception):
    """The broker will not serve us, and says why."""


class _DisconnectedError(ConnectionResetError):
    """The broker has ended the connection, and says why."""

    def __init__(self, packet: Disconnect) -> None:
        super().__init__(packet.reason)
        self.taken_over = packet.code == packets.SESSION_TAKEN_OVER


class Subscriber:
    """The broker keeps our session while we are away, and each message is acknowledged after its commit."""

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
        machines = f"{ROOT}{coop or '+'}/+"
        self._own_filters = [machines + ending for ending in (ANY_LAST_LEVEL, "/v1/frame", "/v1/status")]
        #: They only show mistakes, so a broker may refuse them.
        self._stray_filters = [machines + ending for ending in WRONG_ENDINGS]
        #: A session from 0.1.0 has it, and would get each such message twice.
        self._former_filter = f"{machines}/telemetry"
        if coop is None:
            pipeline.routes = Routes(shared=True)
        self._version: Version = 5
        self._understood = False  # the broker has answered this version
        self._packet_ids = cycle(range(1, 65536))
        self._woken = False
        self._takeover = takeover.TakeoverDetector()
        self._silent_filters = SilentFilters()
        self._must_probe = coop is None  # until anything is delivered; a worker's markers do the same job
        self._warnings: set[str] = set()
        self._forget_connection()

    def _forget_connection(self) -> None:
        """A packet id means nothing on a later connection."""
        self._link: Link | None = None
        self._connected_s: float | None = None  # when the broker accepted us
        self._limits = BrokerLimits()
        self._published: set[int] = set()  # packet ids that the broker has yet to acknowledge
        self._probe_due_s = math.inf
        self._own_granted: dict[str, bool] = {}  # by filter, as the broker answers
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
            except (OSError, ProtocolError, _RefusedError) as error:
                pause_s = self._handle_failure(error)
            except Exception:
                log.exception("The MQTT client has failed")
                raise
            if self._link and not self._understood:
                # An older broker refuses MQTT 5, or just hangs up on it. So may a proxy with no broker yet.
                self._version = 4 if self._version == 5 else 5
            self._forget_connection()
            await asyncio.sleep(pause_s)

    def _handle_failure(self, error: Exception) -> float:
        """Report why a connection ended or was never made, and return how long to wait before the next."""
        broker = f"the broker at {self._address}"
        said_why = isinstance(error, _DisconnectedError | ProtocolError | ssl.SSLError)
        if self._probe_due_s < math.inf and said_why:
            self._must_probe = False  # the probe may be what the broker objects to
        cause = f": {getattr(error, 'verify_message', error)}" if said_why else ""
        taken_over = isinstance(error, _DisconnectedError) and error.taken_over
        hung_up = isinstance(error, ConnectionError) and not said_why
        if self._connected_s is not None and (taken_over or hung_up):
            has_rival = self._takeover.dropped(self._connected_s, time.monotonic(), taken_over)
            self._report(takeover.TAKEN_OVER.format(address=self._address) if has_rival else f"lost {broker}")
            return self._takeover.pause_s or (RETRY_S if self._takeover.on_trial else FIRST_RETRY_S)
        self._takeover.failed_otherwise()
        if isinstance(error, _RefusedError):
            self._report(f"{broker} {error}")
            return REFUSED_RETRY_S if self._understood else RETRY_S
        if hung_up and self._link and self._address.tls:
            cause = ": it hung up; if it requires a client certificate, check --broker-cert"
        self._report(f"{'cannot reach' if self._connected_s is None else 'lost'} {broker}{cause}")
        return RETRY_S

    async def _converse(self) -> NoReturn:
        async with asyncio.timeout(CONNECT_S):
            link = self._link = await open_link(self._address)
        try:
            login = self._address.username, self._address.password
            link.write(self._codec.connect(self._client_id, login, KEEP_ALIVE_S, SESSION_S, IN_FLIGHT))
            early: list[Packet] = []
            async with asyncio.timeout(CONNECT_S):
                while not early:
                    early = self._codec.read(await link.read(CONNECT_S))
            self._accept(early.pop(0))
            if self._takeover.on_trial:
                await self._hold_during_trial(link, early)
            self._subscribe_to_all()
            self._handle(early)
            await self._listen(link)
        finally:
            await link.close()

    def _accept(self, answer: Packet) -> None:
        if not isinstance(answer, ConnAck):
            raise ProtocolError("that is not an MQTT broker")
        self._understood = answer.refusal != packets.WRONG_VERSION
        if answer.refusal:
            raise _RefusedError(f"refused us: {answer.refusal}")
        if not answer.limits.wildcards:
            raise _RefusedError("allows no wildcard subscriptions, which Minga needs")
        self._connected_s, self._limits = time.monotonic(), answer.limits
        if (session_s := answer.limits.session_s) is not None and session_s < SESSION_S:
            self._warn_once(f"keeps messages for only {session_s} s while Minga is away")

    async def _hold_during_trial(self, link: Link, held: list[Packet]) -> None:
        """Read without taking, so that a rival who wants the session back finds its messages still there."""
        until_s, held_bytes = time.monotonic() + takeover.BRIEF_S, 0
        try:
            while not (held and isinstance(held[-1], Disconnect)) and time.monotonic() < until_s:
                if not (data := await link.read(FOLLOW_S)):
                    link.write(packets.PING)
                held += self._codec.read(data)
                if (held_bytes := held_bytes + len(data)) > MAX_HELD_BYTES:
                    await asyncio.sleep(until_s - time.monotonic())
            if held and isinstance(held[-1], Disconnect):
                raise _DisconnectedError(held[-1])
        except OSError:
            # Nobody will be given those at QoS 0 again.
            self._handle([each for each in held if isinstance(each, Publish) and not each.packet_id])
            raise

    async def _listen(self, link: Link) -> NoReturn:
        ping_s = min(PING_S, (self._limits.keep_alive_s or KEEP_ALIVE_S) / 2)
        held_back_s = pinged_s = followed_s = time.monotonic()
        while (now_s := time.monotonic()) - max(link.received_s, held_back_s) < KEEP_ALIVE_S:
            if now_s - pinged_s >= ping_s:
                pinged_s = now_s
                self._write(packets.PING)
            if now_s - followed_s >= FOLLOW_S:
                followed_s = now_s
                self._follow()
            if self._pipeline.full:
                await asyncio.sleep(0.02)
                held_back_s = time.monotonic()
            elif data := await link.read(FOLLOW_S):
                self._handle(self._codec.read(data))
            elif time.monotonic() >= self._probe_due_s and self._must_probe:
                self._report(withholding.PROBE_LOST.format(address=self._address))
                self._probe()
        raise TimeoutError("the broker has fallen silent")

    def _handle(self, received: list[Packet]) -> None:
        for packet in received:
            if isinstance(packet, Publish):
                self._receive(packet)
            elif isinstance(packet, SubAck):
                self._subscribed(packet)
            elif isinstance(packet, PubAck):
                self._published.discard(packet.packet_id)
            elif isinstance(packet, Disconnect):
                raise _DisconnectedError(packet)

    def _receive(self, packet: Publish) -> None:
        self._must_probe = False
        # The answer to our subscription may be behind the session's backlog.
        if self.trouble and self._routes and all(self._own_granted.values()):
            self._report(None)
        if packet.topic == PROBE_TOPIC:
            self._pass_over(packet)
        elif not (self.draining and packet.packet_id):
            self._silent_filters.note_arrival(packet.topic, self._pipeline.routes)
            self._take(packet)

    def _report(self, trouble: str | None) -> None:
        if trouble != self.trouble:
            log.warning("MQTT: %s", trouble or f"listening on the broker at {self._address}")
        self.lost = trouble is not None and (self.lost or self.trouble is None)
        self.trouble = trouble

    def _warn_once(self, shortcoming: str) -> None:
        if shortcoming not in self._warnings:
            self._warnings.add(shortcoming)
            log.warning("MQTT: the broker at %s %s", self._address, shortcoming)

    def _subscribe_to_all(self) -> None:
        # Devices may have been removed while the broker kept our session.
        routes = self._pipeline.routes
        self._subscribe_to_devices(frozenset(), routes.given_up | routes.filters)
        self._subscribe(self._stray_filters)
        self._subscribe(self._own_filters)
        self._unsubscribe([self._former_filter])

    def _follow(self) -> None:
        if self._routes is not self._pipeline.routes:
            self._subscribe_to_devices(self._device_filters, self._device_filters)
        for topic_filter in self._silent_filters.take_overdue(self._clock()):
            self._pipeline.submit(Message(topic_filter, b"", self._clock(), trouble=withholding.NOTHING_CAME))

    def _filters(self, routes: Routes) -> frozenset[str]:
        """The devices' filters that this session is for."""
        return routes.filters

    def _listening(self) -> None:
        """The broker has granted our subscriptions."""

    def _subscribe_to_devices(self, held: frozenset[str], perhaps_held: frozenset[str]) -> None:
        self._routes = self._pipeline.routes
        self._device_filters = self._filters(self._routes)
        self._silent_filters.watch(self._device_filters & self._routes.unproven, self._clock())
        self._unsubscribe(sorted(perhaps_held - self._device_filters))
        self._subscribe(sorted(self._device_filters - held))

    def _unsubscribe(self, filters: list[str]) -> None:
        for group in packets.in_packets(filters, self._limits.max_packet_bytes):
            self._write(self._codec.unsubscribe(next(self._packet_ids), group))

    def _subscribe(self, filters: list[str]) -> None:
        for group in packets.in_packets(filters, self._limits.max_packet_bytes):
            packet_id = next(self._packet_ids)
            self._asked[packet_id] = group
            if packets.fits(group, self._limits.max_packet_bytes):
                self._write(self._codec.subscribe(packet_id, group))
            else:
                self._subscribed(SubAck(packet_id, [None]))

    def _subscribed(self, answer: SubAck) -> None:
        """One device's filter being refused is that machine's trouble, and not the whole service's."""
        for topic_filter, qos in zip(self._asked.pop(answer.packet_id, []), answer.granted, strict=False):
            if qos == 0:
                self._warn_once("delivers only at QoS 0, so a device's readings can be lost")
            if topic_filter in self._own_filters:
                self._own_filter_answered(topic_filter, granted=qos is not None)
            elif topic_filter == PROBE_TOPIC:
                if qos is not None:
                    self._probe()
            elif qos is None and topic_filter not in self._stray_filters:
                self._warn_once(f"does not let us subscribe to {topic_filter}")
                self._silent_filters.settle(topic_filter)
                self._pipeline.submit(Message(topic_filter, b"", self._clock(), trouble=FILTER_REFUSED))

    def _own_filter_answered(self, topic_filter: str, granted: bool) -> None:
        self._own_granted[topic_filter] = granted
        if not granted:
            self._report(f"the broker at {self._address} does not let us subscribe to minga/#")
        elif sum(self._own_granted.values()) == len(self._own_filters):
            self._listening()
            self._report(None)
            # Some brokers hang up on a forbidden message, so none is sent after a brief connection.
            if self._must_probe and not self._takeover.on_trial:
                self._subscribe([PROBE_TOPIC])

    def _probe(self) -> None:
        self._probe_due_s = time.monotonic() + PROBE_WAIT_S
        self._publish(PROBE_TOPIC, b"")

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
        if self._link:
            self._link.write(Codec.acknowledge(packet_ids))

    def _publish(self, topic: str, payload: bytes, qos: int = 0) -> None:
        """It is sent once or, with no connection, not at all. QoS 1 gives way to the broker's limits."""
        has_room = len(self._published) < self._limits.max_in_flight
        packet_id = next(self._packet_ids) if qos and self._limits.max_qos and has_room else 0
        if packet_id:
            self._published.add(packet_id)
        self._write(self._codec.publish(topic, payload, packet_id))

    def _write(self, packet: bytes) -> None:
        if len(packet) > (most := self._limits.max_packet_bytes):
            self._warn_once(
                f"takes no packet over {most} bytes, so a longer one was not sent; raise its limit"
            )
        elif self._routes and self._link:
            self._link.write(packet)

    def _soon(self, work: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(work)
