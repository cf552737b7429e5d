"""The broker that needs no set-up: amqtt, with what it lacks for keeping readings and machines safe.

- A message for the service is acknowledged after its commit, not on receipt, and in the order of arrival.
- A repeat at QoS 2 is taken once, even on a new connection.
- A client is checked before it can touch any session, and its last will is checked like a message.
- A client that outstays its keep-alive is dropped, so that its will is published.
- A packet's size is checked before the packet is read, and a machine that sends too much is made to wait.
- A client receives only its own machine's topics. Nothing is retained.
"""

import asyncio
import logging
import secrets
import socket
import struct
from contextlib import suppress
from typing import Any

from amqtt.adapters import BufferReader, ReaderAdapter, StreamWriterAdapter, WriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action, BrokerConfig, ListenerConfig, ListenerType
from amqtt.errors import AMQTTError, CodecError, MQTTError, NoDataError
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session
from sqlalchemy.exc import OperationalError

from minga.clock import Clock
from minga.fleet.machines import authenticate_machine
from minga.ingest.messages import Reply
from minga.ingest.mqtt.client_reader import ClientReader
from minga.ingest.mqtt.publishing import Exchange, Publisher
from minga.ingest.mqtt.subscriptions import BrokerClient
from minga.ingest.mqtt.versions import Connect, parse_connect
from minga.ingest.pipeline import Pipeline
from minga.store.database import Database
from minga_core.reasons import Reason

log = logging.getLogger(__name__)

REFUSED = 0x80
RECHECK_S = 5  # how soon a changed password ends a connection
REPORT_AGAIN_MS = 600_000  # a refused client tries again every few seconds
_UNREADABLE = (AMQTTError, CodecError, MQTTError, NoDataError, ValueError, struct.error)


def _client(session: Session) -> BrokerClient:
    client: BrokerClient = session.attributes["minga.client"]
    return client


def _machine_of(username: str | None) -> str:
    return (username or "").replace(".", "/", 1)


class _Writer(StreamWriterAdapter):
    def __init__(self, stream: asyncio.StreamWriter) -> None:
        super().__init__(stream)
        self.stream = stream


class _Broker(Broker):
    def __init__(self, server: "EmbeddedBroker") -> None:
        listeners = {"default": ListenerConfig(type=ListenerType.EXTERNAL)}
        super().__init__(BrokerConfig(listeners=listeners, plugins={}))
        self._server, self._exchange = server, server.exchange

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, remote_address: str, remote_port: int
    ) -> tuple[BrokerProtocolHandler, Session]:
        assert isinstance(reader, ClientReader) and isinstance(writer, _Writer)
        connect = parse_connect(await reader.first_packet())
        if not connect.served:
            writer.write(connect.refusal)
            await self._server.report_version(connect, remote_address)
            raise MQTTError("not MQTT 3")
        handler, session = await BrokerProtocolHandler.init_from_connect(
            BufferReader(connect.as_3_1_1), writer, self.plugins_manager
        )
        if not await self._server.knows(session.username, session.password):
            log.warning(
                "Refused MQTT user %r from %s: wrong username or password", session.username, remote_address
            )
            await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(writer)
            raise MQTTError("not authorised")
        machine = _machine_of(session.username)
        session.attributes["minga.client"] = BrokerClient(machine, writer.stream)
        publisher = Publisher(self._exchange, machine, session.client_id or "", writer.stream.transport)
        reader.admit(publisher, session.keep_alive)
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
        topic_filter, client = subscription[0], _client(session)
        owners = self._exchange.pipeline.routes.owners(topic_filter)
        ours = not owners or client.machine in owners
        allowed = ours and not topic_filter.startswith(("+", "#", "$"))
        return 0 if allowed and self._exchange.subscriptions.add(client, topic_filter) else REFUSED

    def _del_subscription(self, a_filter: str, session: Session) -> int:
        _client(session).filters.discard(a_filter)
        return 1

    async def _client_message_loop(self, client_session: Session, handler: BrokerProtocolHandler) -> None:
        try:
            await super()._client_message_loop(client_session, handler)
        finally:
            self._exchange.subscriptions.drop(_client(client_session))
            await self._delete_session(client_session.client_id or "")
            await handler.stop()

    async def _handle_disconnect(
        self, client_session: Session, handler: BrokerProtocolHandler, disconnect_waiter: asyncio.Future[Any]
    ) -> None:
        topic = client_session.will_topic or ""
        if client_session.will_flag and disconnect_waiter.result() is None:
            will, sender = bytes(client_session.will_message or b""), _client(client_session).machine
            self._exchange.submit(sender, topic, will)
            self._exchange.pass_on(sender, topic, will)
        await super()._handle_disconnect(client_session, handler, disconnect_waiter)


class EmbeddedBroker:
    """Serves MQTT 3.1.1 and 3.1 on a socket that is already listening. A session ends with its connection."""

    def __init__(self, sock: socket.socket, database: Database, pipeline: Pipeline, clock: Clock) -> None:
        self._socket, self._database, self._pipeline, self._clock = sock, database, pipeline, clock
        self.trouble: str | None = "the broker is starting"
        self._version_reported_ms: dict[str | None, int] = {}  # by machine; None for all strangers
        self._writers: set[asyncio.StreamWriter] = set()

    async def start(self) -> None:
        for noisy in ("amqtt", "transitions"):
            logging.getLogger(noisy).setLevel(logging.CRITICAL)
        self._loop = asyncio.get_running_loop()
        self.exchange = Exchange(self._pipeline, self._clock)
        self._broker = _Broker(self)
        await self._broker.start()
        self._tcp = await asyncio.start_server(self._serve, sock=self._socket)
        self._rechecking = asyncio.create_task(self._recheck_passwords())
        self.trouble = None

    async def stop(self) -> None:
        self.trouble = "the broker has stopped"
        self._rechecking.cancel()
        self._tcp.close()
        self.exchange.answer()
        for writer in list(self._writers):
            writer.transport.abort()
        for _ in range(100):
            if self._writers:
                await asyncio.sleep(0.01)
        await self._broker.shutdown()

    def send(self, reply: Reply) -> None:
        """Publish, from any thread."""
        if self.trouble is None:
            (machine,), deliver = (
                self._pipeline.routes.owners(reply.topic),
                self.exchange.subscriptions.deliver,
            )
            self._loop.call_soon_threadsafe(deliver, machine, reply.topic, reply.payload)

    async def knows(self, username: str | None, password: str | None) -> bool:
        def look_up() -> bool:
            with self._database.read() as connection:
                return authenticate_machine(connection, username or "", password or "") is not None

        return await asyncio.to_thread(look_up)

    async def report_version(self, connect: Connect, address: str) -> None:
        """Log an unsupported version, and note it among the machine's rejects if the login is good."""
        machine = None
        with suppress(*_UNREADABLE):
            login = await ConnectPacket.from_stream(BufferReader(connect.as_3_1_1))
            if await self.knows(login.username, login.password):
                machine = _machine_of(login.username)
        now_ms, reported_ms = self._clock(), self._version_reported_ms.get(machine)
        if reported_ms is None or abs(now_ms - reported_ms) >= REPORT_AGAIN_MS:
            self._version_reported_ms[machine] = now_ms
            log.warning("Refused %s from %s: %s", machine or "an MQTT client", address, connect.advice)
            if machine:
                trouble = Reason(
                    "a device at {address} was refused: {cause}", address=address, cause=connect.advice
                )
                self.exchange.note(machine, trouble=trouble)

    async def _serve(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        reader = ClientReader(stream, writer.transport.abort)
        try:
            await self._broker.external_connected(reader, _Writer(writer), "default")
        except (OSError, OperationalError, *_UNREADABLE) as error:
            log.debug("An MQTT connection ended: %r", error)
        finally:
            self._writers.discard(writer)
            reader.close()
            writer.close()

    async def _recheck_passwords(self) -> None:
        while True:
            await asyncio.sleep(RECHECK_S)
            with suppress(OperationalError):  # PostgreSQL is away, which the pipeline reports
                for session, handler in list(self._broker.sessions.values()):
                    if not await self.knows(session.username, session.password):
                        await handler.handle_connection_closed()
