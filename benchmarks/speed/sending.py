"""Payloads, and an MQTT publisher that costs so little that it is not what is measured."""

import math
import selectors
import socket
import time

import msgspec

from minga_core import wire

BATCH = 60
PATIENCE_S = 600


def as_objects(readings):
    names = ["time", *readings.columns]
    rows = zip(readings.times.tolist(), *(each.tolist() for each in readings.columns.values()), strict=True)
    return [{k: v for k, v in zip(names, row, strict=True) if not math.isnan(v)} for row in rows]


def singles(readings):
    return [msgspec.json.encode(reading) for reading in as_objects(readings)]


def arrays(readings):
    objects = as_objects(readings)
    return [msgspec.json.encode(objects[first : first + BATCH]) for first in range(0, len(objects), BATCH)]


def frames(readings):
    payloads = []
    for seq, first in enumerate(range(0, len(readings), BATCH)):
        part = readings[first : first + BATCH]
        offsets = (part.times - part.times[0]).astype("<u4").tobytes()
        values = b"".join(column.astype("<f8").tobytes() for column in part.columns.values())
        frame = wire.Frame("benchmark", seq, int(part.times[0]), offsets, tuple(part.columns), values)
        payloads.append(wire.encode_frame(frame))
    return payloads


def _packet(first_byte, body):
    size, head = len(body), [first_byte]
    while size > 127:
        size, low = divmod(size, 128)
        head.append(low | 128)
    return bytes([*head, size]) + body


def _text(text):
    return len(text.encode()).to_bytes(2) + text.encode()


class Publisher:
    """MQTT 3.1.1 at QoS 1."""

    def __init__(self, port, username=None, password=None):
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        flags, login = (0xC2, _text(username) + _text(password)) if username else (0x02, b"")
        self.socket.sendall(_packet(0x10, _text("MQTT") + bytes([4, flags, 0, 0]) + _text("") + login))
        assert self.socket.recv(4) == b"\x20\x02\x00\x00", "the broker refused the publisher"
        self._packets, self._sent, self._acknowledged_bytes = [], 0, 0

    def prepare(self, topic, payload):
        packet_id = len(self._packets) % 65535 + 1
        self._packets.append(_packet(0x32, _text(topic) + packet_id.to_bytes(2) + payload))

    @property
    def unanswered(self):
        return self._sent - self._acknowledged_bytes // 4

    def send(self, count):
        """The next of the prepared messages."""
        packets = self._packets[self._sent : self._sent + max(count, 0)]
        self._sent += len(packets)
        self.socket.sendall(b"".join(packets))

    def hear(self):
        answers = self.socket.recv(65536)
        assert answers, "the broker hung up"
        self._acknowledged_bytes += len(answers)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.socket.close()


def send_all(publishers, in_flight):
    """Every prepared message, as fast as the broker acknowledges them."""
    with selectors.DefaultSelector() as selector:
        for publisher in publishers:
            publisher.send(in_flight)
            selector.register(publisher.socket, selectors.EVENT_READ, publisher)
        while any(publisher.unanswered for publisher in publishers):
            ready = selector.select(PATIENCE_S)
            assert ready, "the broker stopped answering"
            for key, _ in ready:
                key.data.hear()
                key.data.send(in_flight - key.data.unanswered)


def send_live(publisher, per_second, seconds):
    """The prepared messages, evenly spread. Returns when each was sent."""
    began, sent_at, total = time.perf_counter(), [], per_second * seconds
    while len(sent_at) < total:
        now = time.perf_counter()
        due = min(int((now - began) * per_second) + 1, total) - len(sent_at)
        publisher.send(due)
        sent_at += [now] * due
        if publisher.unanswered > 500:
            publisher.hear()
        time.sleep(0.005)
    while publisher.unanswered:
        publisher.hear()
    return sent_at


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never finished"
        time.sleep(0.2)
