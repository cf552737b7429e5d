"""The broker that needs no set-up: amqtt, with what it lacks for keeping readings and machines safe.

- A message for the service is acknowledged after its commit, not on receipt.
- A client is checked before it can touch any session, and its last will is checked like a message.
- A client that outstays its keep-alive is dropped, so that its will is published.
- A packet's size is checked before the packet is read, and a machine that sends too much is made to wait.
- A client hears only its own machine's topics. Nothing is retained.
"""

import asyncio
import logging
import secrets
import socket
from contextlib import suppress
from typing import Any

from amqtt.adapters import ReaderAdapter, StreamReaderAdapter, StreamWriterAdapter, WriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action, BrokerConfig, ListenerConfig, ListenerType
from amqtt.errors import AMQTTError, MQTTError, ProtocolHandlerError
from amqtt.mqtt.connack import NOT_AUTHORIZED, UNACCEPTABLE_PROTOCOL_VERSION, ConnackPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.mqtt.puback import PubackPacket
from amqtt.mqtt.publish import PublishPacket
from amqtt.session import Session
from sqlalchemy.exc import OperationalError

from minga.clock import Clock
from minga.fleet.machines import authenticate_machine
from minga.ingest.messages import MAX_PAYLOAD_BYTES, ROOT, TOO_LARGE, Message, Reply, route
from minga.ingest.mqtt.subscriptions import BrokerClient, Subscriptions
from minga.ingest.pipeline import Pipeline
from minga.store.database import Database
from minga_core.wire import Topics

log = logging.getLogger(__name__)

CONNECT_S = 20
LOGIN_BYTES = 65_535  # of any one field
MQTT_3_1_1 = 4
REFUSED = 0x80
RECHECK_S = 5  # how soon a changed password ends a connection


def _listener(session: Session) -> BrokerClient:
    listener: BrokerClient = session.attributes["minga.listener"]
    return listener


def _is_for_service(topic: str) -> bool:
    """The pipeline knows of a new device first, so it judges whose a device's topic is."""
    return route(topic) is not None or not topic.startswith(ROOT)


class _Writer(StreamWriterAdapter):
    def __init__(self, stream: asyncio.StreamWriter) -> None:
        super().__init__(stream)
        self.stream = stream


class _Reader(StreamReaderAdapter):
    def __init__(self, reader: asyncio.StreamReader, pipeline: Pipeline, clock: Clock) -> None:
        super().__init__(reader)
        self._pipeline, self._clock = pipeline, clock
        self.patience_s: float | None = CONNECT_S
        self.machine: str | None = None  # once the client has logged in
        self._seen = b""  # read ahead, and still to be given

    async def protocol_level(self) -> int:
        """From the start of CONNECT. amqtt would misread the rest of an MQTT 5 one, and wait for more."""
        seen = await self.read(2)
        while seen[-1] & 0x80 and len(seen) < 5:
            seen += await self.read(1)
        seen += await self.read(2)
        self._seen = seen + await self.read(min(seen[-1], len("MQIsdp")) + 1)
        return self._seen[-1]

    async def read(self, n: int = -1) -> bytes:
        if not 0 <= n <= (MAX_PAYLOAD_BYTES if self.machine else LOGIN_BYTES):
            if self.machine:
                topic, why = Topics(self.machine).telemetry, f"{TOO_LARGE}, so its sender was disconnected"
                self._pipeline.submit(Message(topic, b"", self._clock(), sender=self.machine, barred=why))
            raise ConnectionAbortedError("packet too large")
        if self._seen:
            seen, self._seen = self._seen[:n], self._seen[n:]
            return seen if len(seen) == n else seen + await self.read(n - len(seen))
        while self.machine and not self._pipeline.has_room_for(self.machine):
            await asyncio.sleep(0.02)
        try:
            async with asyncio.timeout(self.patience_s):
                return await self._reader.readexactly(n)
        except (OSError, asyncio.IncompleteReadError) as error:
            await asyncio.sleep(
                0
            )  # packets already read get to the pipeline before their tasks are cancelled
            raise ConnectionAbortedError("the client has gone") from error


class _Handler(BrokerProtocolHandler):
    server: "EmbeddedBroker"

    async def handle_publish(self, publish_packet: PublishPacket) -> None:
        if self.session is None:
            return
        topic, payload = publish_packet.topic_name or "", bytes(publish_packet.data or b"")
        sender = _listener(self.session).machine
        if _is_for_service(topic):
            await self.server.pipeline.committed(Message(topic, payload, self.server.clock(), sender=sender))
        self.server.pass_on(sender, topic, payload)
        with suppress(ProtocolHandlerError):
            if publish_packet.qos == 1:
                await self._send_packet(PubackPacket.build(publish_packet.packet_id or 0))
            elif publish_packet.qos == 2:
                publish_packet.data = b""  # amqtt keeps the packet until the client releases it
                await super().handle_publish(publish_packet)


class _Broker(Broker):
    def __init__(self, server: "EmbeddedBroker") -> None:
        listeners = {"default": ListenerConfig(type=ListenerType.EXTERNAL)}
        super().__init__(BrokerConfig(listeners=listeners, plugins={}))
        self._server = server

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, remote_address: str, remote_port: int
    ) -> tuple[BrokerProtocolHandler, Session]:
        assert isinstance(reader, _Reader) and isinstance(writer, _Writer)
        if await reader.protocol_level() != MQTT_3_1_1:
            await ConnackPacket.build(0, UNACCEPTABLE_PROTOCOL_VERSION).to_stream(writer)
            raise MQTTError("not MQTT 3.1.1")
        handler, session = await _Handler.init_from_connect(reader, writer, self.plugins_manager)
        if not await asyncio.to_thread(self._server.knows, session):
            log.warning(
                "Refused MQTT user %r from %s: wrong username or password", session.username, remote_address
            )
            await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(writer)
            raise MQTTError("not authorised")
        assert isinstance(handler, _Handler)
        machine = reader.machine = (session.username or "").replace(".", "/", 1)
        session.attributes["minga.listener"] = BrokerClient(machine, writer.stream)
        handler.server = self._server
        reader.patience_s = 1.5 * session.keep_alive or None
        session.keep_alive = 0  # the reader keeps it
        # A client that has come back takes over. Its old connection's will would now be false.
        identity = f"{session.username} {session.client_id}"
        for other, other_handler in list(self._sessions.values()):
            if other.attributes["minga.identity"] == identity:
                other.will_flag = False
                await other_handler.handle_connection_closed()
        session.attributes["minga.identity"] = identity
        session.client_id, session.clean_session, session.parent = secrets.token_hex(8), True, 0
        return handler, session

    async def _authenticate(self, session: Session, _: ListenerConfig) -> bool:
        return True

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        return True  # `pass_on` judges wills and messages alike

    async def _broadcast_message(self, *_: Any, **__: Any) -> None:
        """amqtt's queue for this has no bound, and empties more slowly than a client can fill it."""

    async def retain_message(self, *_: Any, **__: Any) -> None:
        """amqtt would send a retained message to any client that connects."""

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        """Firmware may hang up when refused its command topics, so one that is nobody's is granted."""
        topic_filter, listener = subscription[0], _listener(session)
        ours = self._server.pipeline.routes.owner(topic_filter) in (None, listener.machine)
        allowed = ours and not topic_filter.startswith(("+", "#", "$"))
        return 0 if allowed and self._server.subscriptions.add(listener, topic_filter) else REFUSED

    def _del_subscription(self, a_filter: str, session: Session) -> int:
        _listener(session).filters.discard(a_filter)
        return 1

    async def _client_message_loop(self, client_session: Session, handler: BrokerProtocolHandler) -> None:
        try:
            await super()._client_message_loop(client_session, handler)
        finally:
            self._server.subscriptions.drop(_listener(client_session))
            await self._delete_session(client_session.client_id or "")
            await handler.stop()

    async def _handle_disconnect(
        self, client_session: Session, handler: BrokerProtocolHandler, disconnect_waiter: asyncio.Future[Any]
    ) -> None:
        topic = client_session.will_topic or ""
        if client_session.will_flag and disconnect_waiter.result() is None:
            will, sender = bytes(client_session.will_message or b""), _listener(client_session).machine
            if _is_for_service(topic):
                self._server.pipeline.submit(Message(topic, will, self._server.clock(), sender=sender))
            self._server.pass_on(sender, topic, will)
        await super()._handle_disconnect(client_session, handler, disconnect_waiter)


class EmbeddedBroker:
    """Serves MQTT 3.1.1 on a socket that is already listening. Sessions do not outlive their connections."""

    def __init__(self, listener: socket.socket, database: Database, pipeline: Pipeline, clock: Clock) -> None:
        self._listener, self._database, self.pipeline, self.clock = listener, database, pipeline, clock
        self.trouble: str | None = "the broker is starting"
        self.subscriptions = Subscriptions()
        self._writers: set[asyncio.StreamWriter] = set()

    async def start(self) -> None:
        for noisy in ("amqtt", "transitions"):
            logging.getLogger(noisy).setLevel(logging.CRITICAL)
        self._loop = asyncio.get_running_loop()
        self._broker = _Broker(self)
        await self._broker.start()
        self._tcp = await asyncio.start_server(self._serve, sock=self._listener)
        self._rechecking = asyncio.create_task(self._recheck_passwords())
        self.trouble = None

    async def stop(self) -> None:
        self.trouble = "the broker has stopped"
        self._rechecking.cancel()
        self._tcp.close()
        for writer in list(self._writers):
            writer.transport.abort()
        for _ in range(100):
            if self._writers:
                await asyncio.sleep(0.01)
        await self._broker.shutdown()

    def send(self, reply: Reply) -> None:
        """Publish, from any thread."""
        if self.trouble is None:
            machine = self.pipeline.routes.owner(reply.topic)
            self._loop.call_soon_threadsafe(self.subscriptions.deliver, machine, reply.topic, reply.payload)

    def pass_on(self, sender: str, topic: str, payload: bytes) -> None:
        """To the machine's own clients. Only the service may confirm a frame."""
        if self.pipeline.routes.owner(topic) == sender and not (
            topic.startswith(ROOT) and topic.endswith("/ack")
        ):
            self.subscriptions.deliver(sender, topic, payload)

    def knows(self, session: Session) -> bool:
        with self._database.read() as connection:
            return (
                authenticate_machine(connection, session.username or "", session.password or "") is not None
            )

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        try:
            await self._broker.external_connected(
                _Reader(reader, self.pipeline, self.clock), _Writer(writer), "default"
            )
        except (OSError, ValueError, AMQTTError, MQTTError, OperationalError) as error:
            log.debug("An MQTT connection ended: %r", error)
        finally:
            self._writers.discard(writer)
            writer.close()

    async def _recheck_passwords(self) -> None:
        while True:
            await asyncio.sleep(RECHECK_S)
            with suppress(OperationalError):  # PostgreSQL is away, which the pipeline reports
                for session, handler in list(self._broker.sessions.values()):
                    if not await asyncio.to_thread(self.knows, session):
                        await handler.handle_connection_closed()
