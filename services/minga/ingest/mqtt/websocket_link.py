"""The stream of bytes to an outside broker, over a WebSocket."""

from websockets.client import ClientProtocol
from websockets.frames import DATA_OPCODES, Frame
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import WebSocketURI

from minga.ingest.mqtt.link import Link
from minga.ingest.mqtt.packets import MAX_PACKET_BYTES, ProtocolError
from minga_core.broker import Broker


class WebSocketLink(Link):
    def __init__(self, address: Broker) -> None:
        super().__init__()
        self._tls = address.tls
        path, _, query = (address.websocket_path or "").partition("?")
        uri = WebSocketURI(address.tls, address.host, address.port, path, query)
        # A lower limit would end every connection at the same oversized message.
        self._websocket = ClientProtocol(uri, subprotocols=[Subprotocol("mqtt")], max_size=MAX_PACKET_BYTES)

    async def shake_hands(self) -> None:
        self._websocket.send_request(self._websocket.connect())
        self._flush()
        while self._websocket.state is State.CONNECTING:
            try:
                await self.read(1)
            except ConnectionError:
                check = (
                    "the port and --broker-cert, if it requires a certificate" if self._tls else "the port"
                )
                raise ProtocolError(f"it hung up on a WebSocket; check {check}") from None
            if error := self._websocket.handshake_exc:
                raise ProtocolError(f"it does not take a WebSocket at this address ({error})")

    async def read(self, wait_s: float) -> bytes:
        if self._websocket.state in (State.CLOSING, State.CLOSED):
            raise ConnectionResetError("the broker closed the WebSocket")
        self._websocket.receive_data(await super().read(wait_s))
        self._flush()  # the answers to its pings
        frames = [each for each in self._websocket.events_received() if isinstance(each, Frame)]
        return b"".join(frame.data for frame in frames if frame.opcode in DATA_OPCODES)

    def write(self, data: bytes) -> None:
        if data and self._websocket.state is State.OPEN:
            self._websocket.send_binary(data)
            self._flush()

    def _flush(self) -> None:
        super().write(b"".join(self._websocket.data_to_send()))
