"""The stream of bytes to an outside broker, with or without TLS."""

import asyncio
import ssl
import time
from contextlib import suppress
from typing import cast

from minga_core.broker import Broker

MAX_UNREAD_BYTES = 512 * 1024
#: Waking for a read costs several times what a message does. So after a small read, more is left to gather.
SMALL_READ_BYTES, GATHER_S = 16 * 1024, 0.008
CLOSE_S = 1


class Link(asyncio.Protocol):
    """TCP. It stops reading while its owner does, so the broker is held back."""

    def __init__(self) -> None:
        #: When bytes last came. A long WebSocket frame may take a while to give `read` anything.
        self.received_s = time.monotonic()
        self._chunks: list[bytes] = []
        self._unread_bytes = 0
        self._gathering = False
        self._error: Exception | None = None
        self._changed, self._closed = asyncio.Event(), asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self.received_s = time.monotonic()
        self._chunks.append(data)
        self._unread_bytes += len(data)
        self._gathering = len(data) < SMALL_READ_BYTES
        if self._gathering or self._unread_bytes > MAX_UNREAD_BYTES:
            self._transport.pause_reading()
        self._changed.set()

    def connection_lost(self, error: Exception | None) -> None:
        self._error = error or ConnectionResetError("the broker hung up")
        self._changed.set()
        self._closed.set()

    async def shake_hands(self) -> None:
        """Do what must come between connecting and the first MQTT packet."""

    async def read(self, wait_s: float) -> bytes:
        """Return what has come, or nothing after `wait_s` of silence. Raise OSError once it has ended."""
        await asyncio.sleep(GATHER_S if self._gathering else 0)
        if not (self._chunks or self._error):
            self._changed.clear()
            self._transport.resume_reading()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self._changed.wait()
        if self._error and not self._chunks:
            raise self._error
        data = b"".join(self._chunks)
        self._chunks, self._unread_bytes = [], 0
        return data

    def write(self, data: bytes) -> None:
        if data and not self._transport.is_closing():
            self._transport.write(data)

    async def close(self) -> None:
        """Send what was written, if that takes no more than a moment."""
        self._transport.close()
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closed.wait(), CLOSE_S)
        finally:
            self._transport.abort()


def tls_context(address: Broker) -> ssl.SSLContext:
    """Read the certificates afresh, so that a renewed one is used from the next connection."""
    context = ssl.create_default_context(cafile=address.ca_file)
    if address.cert_file:
        # With no password given, OpenSSL would ask at the terminal for that of an encrypted key.
        context.load_cert_chain(address.cert_file, address.key_file, password="")
    return context


async def open_link(address: Broker) -> Link:
    link = Link()
    if address.websocket_path is not None:
        from minga.ingest.mqtt.websocket_link import WebSocketLink  # few need it, and it takes memory

        link = WebSocketLink(address)
    tls = tls_context(address) if address.tls else None
    await asyncio.get_running_loop().create_connection(lambda: link, address.host, address.port, ssl=tls)
    try:
        await link.shake_hands()
    except BaseException:
        await link.close()
        raise
    return link
