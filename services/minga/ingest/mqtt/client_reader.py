"""Reading a client of the embedded broker, a whole packet at a time.

amqtt spends a task and several awaited reads on each packet. So the packets that carry messages are taken
out here, and amqtt is given only the rest: connecting, subscribing, pings and leaving.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from amqtt.adapters import ReaderAdapter

from minga.ingest.messages import MAX_PAYLOAD_BYTES
from minga.ingest.mqtt.packets import ProtocolError, parse_publish, read_number
from minga.ingest.mqtt.publishing import Publisher

CONNECT_S = 20
MAX_CONTROL_BYTES = 6 * 65_536  # a CONNECT has up to five fields, of up to 65,535 bytes
READ_BYTES = 64 * 1024
_PUBLISH, _PUBREL = 3, 6
_DUPLICATE = 0b1000


class ClientReader(ReaderAdapter):
    def __init__(self, stream: asyncio.StreamReader, hang_up: Callable[[], None]) -> None:
        self._stream, self._hang_up = stream, hang_up
        self._publisher: Publisher | None = None
        self._unread = bytearray()
        self._for_amqtt = bytearray()
        self._loop = asyncio.get_running_loop()
        self._waiting_since_s: float | None = None
        self._watchdog = self._loop.call_later(CONNECT_S, hang_up)

    async def first_packet(self) -> bytes:
        while (extent := self._next_extent()) is None:
            await self._receive()
        packet = bytes(self._unread[: extent[1]])
        del self._unread[: extent[1]]
        return packet

    def admit(self, publisher: Publisher, keep_alive_s: int) -> None:
        """Begin to take the messages of a client that has logged in."""
        self._publisher = publisher
        self._watchdog.cancel()
        if keep_alive_s:
            self._watch(1.5 * keep_alive_s)

    async def read(self, n: int = -1) -> bytes:
        """Return the next `n` bytes that are for amqtt, and publish the messages that come before them."""
        assert self._publisher
        while len(self._for_amqtt) < n:
            if not self._publisher.has_room:
                await asyncio.sleep(0.02)
            elif extent := self._next_extent():
                self._dispatch(self._publisher, *extent)
            else:
                await self._receive()
        data = bytes(self._for_amqtt[:n])
        del self._for_amqtt[:n]
        return data

    def feed_eof(self) -> None:
        self._stream.feed_eof()

    def close(self) -> None:
        self._watchdog.cancel()

    def _next_extent(self) -> tuple[int, int] | None:
        """Where the next packet's body starts and ends, once it is all here. Its size is checked first."""
        unread = self._unread
        if not unread:
            return None
        with suppress(IndexError):  # its header is still to come
            size, start = read_number(unread, 1)
            if self._publisher and unread[0] >> 4 == _PUBLISH:
                head_size = 2 + (unread[start] << 8 | unread[start + 1]) + (2 if unread[0] & 0b110 else 0)
                if size - head_size > MAX_PAYLOAD_BYTES:
                    self._publisher.refuse_oversize()
                    raise ProtocolError("the message is too large")
            elif size > MAX_CONTROL_BYTES:
                raise ProtocolError("the packet is too large")
            if start + size <= len(unread):
                return start, start + size
        return None

    def _dispatch(self, publisher: Publisher, start: int, end: int) -> None:
        first_byte = self._unread[0]
        kind, qos = first_byte >> 4, first_byte >> 1 & 3
        if kind == _PUBLISH:
            try:
                packet = parse_publish(first_byte, bytes(self._unread[start:end]), version=4)
            except IndexError:
                raise ProtocolError("the message is malformed") from None
            if qos == 3:
                raise ProtocolError("there is no QoS 3")
            publisher.publish(packet, qos, duplicate=bool(first_byte & _DUPLICATE))
        elif kind == _PUBREL:
            publisher.release(int.from_bytes(self._unread[start:end][:2]))
        else:
            self._for_amqtt += self._unread[:end]
        del self._unread[:end]

    async def _receive(self) -> None:
        self._waiting_since_s = self._loop.time()
        try:
            data = await self._stream.read(READ_BYTES)
        except OSError:  # amqtt takes some of these for a pause, and would read again for ever
            data = b""
        self._waiting_since_s = None
        self._unread += data
        if not 0 < len(data) < READ_BYTES:
            # Other clients get a turn during a flood, and amqtt sees a DISCONNECT before it sees the end.
            await asyncio.sleep(0)
        if not data:
            raise ConnectionAbortedError("the client has gone")

    def _watch(self, patience_s: float) -> None:
        """Hang up on a silent client. There is one timer, as one for each read would be costly."""
        silent_s = self._loop.time() - self._waiting_since_s if self._waiting_since_s else 0
        if silent_s >= patience_s:
            self._hang_up()
        else:
            self._watchdog = self._loop.call_later(patience_s - silent_s, self._watch, patience_s)
