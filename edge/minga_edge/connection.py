"""One MQTT connection. A new one is made for each attempt, so nothing stays queued in paho."""

import ssl
import time
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from minga_core.wire import Status, Topics, encode_status
from minga_edge.config import Config

_WRONG_LOGIN = (0x86, 0x87)  # paho gives MQTT 3.1.1's codes 4 and 5 their MQTT 5 numbers
_PATIENCE = 4  # keep-alive periods that a broker gets to acknowledge a frame


class LinkDown(Exception):
    """No connection just now."""


class LinkRefused(LinkDown):
    """No connection until somebody corrects a password, a permission or a certificate."""


class Connection:
    """Driven by `poll`, from one thread. It is `ready` once it is subscribed to the confirmations."""

    def __init__(self, config: Config, will: Status) -> None:
        self.ready = False
        self.in_transit = 0  # frames that the broker has not acknowledged
        self._broker = broker = config.broker
        self._keepalive_s = config.keepalive_s
        self._topics = Topics(config.machine)
        self._username = broker.username or (self._topics.username if broker.password else None)
        self._failure: LinkDown | None = None
        self._accepted = False
        self._inbox: list[bytes] = []
        self._frame_ids: set[int] = set()
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id=f"{self._topics.username}.{will.stream}",
            protocol=MQTTv311,
            reconnect_on_failure=False,
        )
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        client.will_set(self._topics.status, encode_status(will), qos=1, retain=True)
        if self._username:
            client.username_pw_set(self._username, broker.password)
        try:
            if broker.tls:
                client.tls_set_context(ssl.create_default_context(cafile=broker.ca_file))
            client.connect(broker.host, broker.port, config.keepalive_s)
        except ssl.SSLCertVerificationError as error:
            raise LinkRefused(
                f"the certificate of the broker at {broker} is not trusted ({error.verify_message}); "
                "check the host name, this computer's clock, and ca_file or SSL_CERT_FILE"
            ) from None
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise LinkDown(f"cannot reach the broker at {broker} ({reason})") from None
        self._waiting_since = time.monotonic()

    def poll(self, timeout_s: float) -> list[bytes]:
        """Do some network work and return the confirmations that came. Raises LinkDown."""
        code = self._client.loop(timeout_s)
        if self._failure:
            raise self._failure
        if code != MQTTErrorCode.MQTT_ERR_SUCCESS:
            if self._accepted:
                raise LinkDown(f"lost the connection to the broker at {self._broker}")
            raise LinkDown(
                f"the broker at {self._broker} did not answer the sign-in; "
                "check the port, the password, and whether it needs mqtts://"
            )
        waited_s = time.monotonic() - self._waiting_since
        if (self.in_transit or not self.ready) and waited_s > _PATIENCE * self._keepalive_s:
            raise LinkDown(f"the broker at {self._broker} has stopped answering")
        inbox, self._inbox = self._inbox, []
        return inbox

    def send_frame(self, payload: bytes) -> None:
        # The PUBACK deletes nothing. It only tells a slow link from a silent service.
        if not self.in_transit:
            self._waiting_since = time.monotonic()
        self._frame_ids.add(self._client.publish(self._topics.frame, payload, qos=1).mid)
        self.in_transit = len(self._frame_ids)

    def send_status(self, status: Status) -> None:
        self._client.publish(self._topics.status, encode_status(status), qos=0, retain=True)

    def leave(self, status: Status, timeout_s: float) -> None:
        """Disconnect in good order. If the status does not get through, the broker sends the last will."""
        sent = self._client.publish(self._topics.status, encode_status(status), qos=1, retain=True)
        deadline = time.monotonic() + timeout_s
        with suppress(LinkDown):
            while sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS and time.monotonic() < deadline:
                if sent.is_published():
                    self._client.disconnect()
                    return
                self.poll(0.05)

    def close(self) -> None:
        if (socket := self._client.socket()) is not None:
            socket.close()
        # The callbacks make a cycle, which would keep queued frames until the next garbage collection.
        client = self._client
        client.on_connect = client.on_subscribe = client.on_publish = client.on_message = None

    def _on_connect(self, client: Client, _: Any, flags: ConnectFlags, reason: ReasonCode, __: Any) -> None:
        if reason.value in _WRONG_LOGIN:
            what = (
                f"the username or password of {self._username!r}"
                if self._username
                else "a login with no password"
            )
            self._failure = LinkRefused(
                f"the broker at {self._broker} refused {what}; use those that `minga machine add` printed"
            )
        elif reason.is_failure:
            self._failure = LinkDown(f"the broker at {self._broker} declined the connection ({reason})")
        else:
            self._accepted = True
            client.subscribe(self._topics.ack, qos=1)

    def _on_subscribe(self, client: Client, _: Any, mid: int, reasons: list[ReasonCode], __: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._failure = LinkRefused(
                f"the broker at {self._broker} does not let {self._username or 'this agent'} subscribe to "
                f"{self._topics.ack}; check that the login belongs to this machine"
            )
        else:
            self.ready = True

    def _on_publish(self, client: Client, _: Any, mid: int, reason: ReasonCode, __: Any) -> None:
        if mid in self._frame_ids:
            self._frame_ids.remove(mid)
            self.in_transit = len(self._frame_ids)
            self._waiting_since = time.monotonic()

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        self._inbox.append(bytes(message.payload))
