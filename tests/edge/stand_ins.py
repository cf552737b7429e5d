"""The far side of an agent: a service that confirms frames, and a link that can go silent."""

import math
import select
import socket
import struct
import threading
import time
from array import array
from contextlib import suppress

from paho.mqtt.client import CallbackAPIVersion, Client

from minga_core.tables import Block
from minga_core.wire import Ack, Topics, decode_frame, decode_status, encode_ack

MACHINE = "tinta/grader-1"
TOPICS = Topics(MACHINE)


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never became true"
        time.sleep(0.01)


def readings_of(frame):
    """(time, signal, value) for each value, unpacked without the agent's help."""
    offsets = struct.unpack(f"<{frame.count}I", frame.offsets)
    values = struct.unpack(f"<{frame.count * len(frame.signals)}d", frame.values)
    return [
        (frame.t0_ms + offset, signal, value)
        for column, signal in enumerate(frame.signals)
        for row, offset in enumerate(offsets)
        if not math.isnan(value := values[column * frame.count + row])
    ]


def block(times, **columns):
    """`weight_kg__in` is `weight_kg.in`."""
    named = {name.replace("__", "."): array("d", values) for name, values in columns.items()}
    return Block(array("q", times), named)


def payloads(spool):
    spool.seal()
    seq = 0
    while frame := spool.next_frame(seq):
        seq, payload = frame
        yield payload


def readings(spool):
    return [reading for payload in payloads(spool) for reading in readings_of(decode_frame(payload))]


class Computer:
    """One boot of a computer. `clock_ms` is what its clock said as it started."""

    def __init__(self, boot, clock_ms, synchronised=False):
        self.boot, self.shift_ms, self.synchronised = boot, clock_ms, synchronised
        self.up_ms = 0

    def uptime_ms(self):
        return self.up_ms

    def clock_ms(self):
        return self.uptime_ms() + self.shift_ms

    def is_synchronised(self):
        return self.synchronised


class Service:
    """`verdict(frame)` gives True to confirm, False to stay silent, or a reason to refuse."""

    def __init__(self, port, login=None, ca_file=None):
        self.verdict = lambda frame: True
        self.answers_status = True
        self.behind_ms = 0
        self.received = []
        self.stored = {}
        self.statuses = []
        subscribed = threading.Event()
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        client.reconnect_delay_set(0.1, 0.1)
        client.on_connect = lambda *_: client.subscribe([(TOPICS.frame, 1), (TOPICS.status, 1)])
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._on_message
        client.connect("127.0.0.1", port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        assert subscribed.wait(20)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.client.disconnect()
        self.client.loop_stop()

    def readings(self):
        return [reading for _, frame in sorted(self.stored.copy().items()) for reading in readings_of(frame)]

    def values(self, signal):
        return [value for _, name, value in self.readings() if name == signal]

    def _on_message(self, client, _, message):
        if message.topic == TOPICS.status:
            status = decode_status(message.payload)
            self.statuses.append(status)
            if status.online and self.answers_status:
                self._answer(status.stream, [], {})
            return
        frame = decode_frame(message.payload)
        self.received.append(frame)
        verdict = self.verdict(frame)
        if verdict is True:
            self.stored.setdefault((frame.stream, frame.seq), frame)
            self._answer(frame.stream, [frame.seq], {})
        elif verdict:
            self._answer(frame.stream, [], {frame.seq: verdict})

    def _answer(self, stream, seqs, refused):
        now_ms = int(time.time() * 1000) - self.behind_ms
        self.client.publish(TOPICS.ack, encode_ack(Ack(stream, seqs, refused, now_ms)))


class Proxy:
    """Relays loopback connections to a port. After `stall`, the open ones stay open and carry nothing."""

    def __init__(self, target_port):
        self.connections = 0
        self.down = False  # new connections are closed at once
        self.bytes_per_s = None  # from each client
        self.overhear = lambda data: None  # what goes to a client
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._peers = {}
        self._free_at = {}  # by client: when its share of the link lets it send again
        self._stalled = set()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()
        for end in (self._listener, *self._peers):
            end.close()

    def stall(self, one_way=False):
        """With `one_way`, clients can still send, and hear nothing."""
        self._stalled = {end for end in self._peers.copy() if not (one_way and end in self._free_at)}

    def resume(self):
        self._stalled = set()

    def cut(self):
        """Break the open connections."""
        for end in self._peers.copy():
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def _relay(self):
        while not self._stop.is_set():
            now = time.monotonic()
            live = [
                end for end in self._peers if end not in self._stalled and self._free_at.get(end, 0) <= now
            ]
            for end in select.select([self._listener, *live], [], [], 0.02)[0]:
                if end is self._listener:
                    self._join(end.accept()[0])
                elif end in self._peers and end not in self._stalled and not self._forward(end):
                    for each in (end, self._peers[end]):
                        del self._peers[each]
                        self._free_at.pop(each, None)
                        each.close()

    def _join(self, near):
        if not self.down:
            with suppress(OSError):
                far = socket.create_connection(self._target)
                for end in (near, far):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._free_at[near] = 0
                self._peers |= {near: far, far: near}
                self.connections += 1
                return
        near.close()

    def _forward(self, end):
        rate = self.bytes_per_s if end in self._free_at else None
        with suppress(OSError):
            data = end.recv(rate // 10 if rate else 65536)
            self._peers[end].sendall(data)
            if rate:
                self._free_at[end] = time.monotonic() + len(data) / rate
            elif end not in self._free_at:
                self.overhear(data)
            return bool(data)
        return False
