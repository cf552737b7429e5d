"""Fuzz targets for what comes by MQTT.

A conversation is a device's format and map, and then its messages: `TOPIC PAYLOAD`, with `|~|` between them.
"""

import json
import math
import sqlite3
import struct
import threading
import zlib
from contextlib import closing, suppress
from functools import partial

import msgspec

from minga.design.loader import ModelSource
from minga.errors import InputError
from minga.fleet.cooperatives import add_cooperative
from minga.fleet.devices import list_devices
from minga.fleet.machines import add_machine
from minga.fleet.status import status_of
from minga.ingest.devices.field_map import FieldMap, check_spelling, parse_map
from minga.ingest.devices.memory import Memories
from minga.ingest.devices.reader import DeviceReader
from minga.ingest.devices.routing import DeviceRoute
from minga.ingest.devices.setup import DeviceRequest, connect_device
from minga.ingest.formats import FORMATS, plain
from minga.ingest.formats.decoded import Envelope, PayloadError
from minga.ingest.messages import Message
from minga.ingest.pipeline import Pipeline
from minga.store.database import Database
from minga_core import wire
from minga_core.signals import signal_name
from tests.ingest.devices import EXAMPLES

NOW_MS = 1_779_977_700_000
BETWEEN = b"|~|"
MAPS = [b"C1=cycles:delta", b"data.i=current_a:mA\nmeta.at=time", b"weight=weight_kg:scale=0.001:offset=-2"]
TELEMETRY = [
    b'{"time": "2026-05-28T09:05:00-05:00", "current_a": 5.7, "rpm": {"motor": 1740}, "cycles": 118}',
    b'[{"ts": 1779977600, "rpm": 994, "weight_kg": "2,5", "energy_wh": 7}, {"ts": 1779977610.5, "rpm": nan,'
    b' "dose_g": 250, "dose_target_g": 250, "power_w": 362, "voltage_v": 220},'
    b' {"boot": "a", "seq": 1, "lid": true}]',
]
_HEADER = {"stream": "s1", "seq": 7, "t0": NOW_MS - 60_000, "count": 3, "signals": ["rpm", "current_a"]}
_BODY = struct.pack("<3I6d", 0, 1000, 30_000, 994, 990, 0, 5.7, math.nan, 0)
FRAMES = [
    json.dumps(_HEADER).encode() + b"\n" + _BODY,
    json.dumps(_HEADER | {"encoding": "zlib", "clock": "local"}).encode() + b"\n" + zlib.compress(_BODY),
]
ACK = b'{"stream": "s1", "seqs": [1, 2], "refused": {"3": "too old"}, "time": 1779977700000}'
STATUS = (
    b'{"online": true, "stream": "s1", "backlog": 5, "dropped": 1, "sensors_failing": ["hx711: no answer"]}'
)


class Bench:
    """A database with a grader and a doser, which `reset` puts back as it was."""

    def __init__(self, folder):
        self.folder, self.database = folder, Database(folder)
        with self.database.write() as connection:
            coop = add_cooperative(connection, "tinta", "America/Santiago", 3000, "es")
            self.machines = [
                add_machine(connection, coop, slug, ModelSource(model))[0]
                for slug, model in (("grader", "maize-grader"), ("doser", "pea-sheller"))
            ]
            for kind in FORMATS:
                connect_device(connection, self.machines[0], DeviceRequest(kind, f"{kind}/#"), vetted=True)
            self.devices = {device.format: device for device in list_devices(connection, self.machines[0])}
        self._clean = sqlite3.connect(":memory:")
        with closing(sqlite3.connect(self.database.path)) as file:
            file.backup(self._clean)

    def reset(self):
        with closing(sqlite3.connect(self.database.path)) as file:
            file.execute("PRAGMA synchronous = OFF")
            self._clean.backup(file)

    def check_status(self):
        with self.database.read() as connection:
            for machine in self.machines:
                msgspec.json.encode(status_of(connection, machine, NOW_MS))

    def close(self):
        self._clean.close()
        self.database.close()


def _conversation(data):
    rules, *parts = data.split(BETWEEN)
    messages = [
        Message(topic.decode(errors="replace"), payload, NOW_MS + 1000 * number**2, retained=number == 5)
        for number, (topic, _, payload) in enumerate(part.partition(b" ") for part in parts[:20])
    ]
    return rules.decode(errors="replace").splitlines(), messages


def _check_rows(rows):
    for row in rows:
        assert all(
            signal_name(name) == name and math.isfinite(value) for name, value in row.values.items()
        ), row


def telemetry(bench, data):
    with suppress(PayloadError):
        _check_rows(plain.decode(data, Envelope("", NOW_MS, bench.machines[0].coop.zone)).rows)


def device(kind, bench, data):
    """What it remembers must also be readable afterwards."""
    rules, messages = _conversation(data)
    try:
        field_map = parse_map(rules)
    except InputError:
        field_map = FieldMap()
    with bench.database.write() as connection:
        machine, route = bench.machines[0], DeviceRoute(bench.devices[kind], field_map)
        reader = DeviceReader(connection, machine, route, memories := Memories(connection, machine.id))
        for message in messages:
            with suppress(PayloadError):
                rows = reader.decode(message, None).rows
                for row in rows:
                    row.at_ms = row.at_ms or message.arrived_ms
                _check_rows(reader.keep(rows, message))
        memories.save()
        DeviceReader(connection, machine, route, Memories(connection, machine.id))
        connection.rollback()


def agent_message(bench, data):
    with suppress(wire.FrameError):
        frame = wire.decode_frame(data)
        assert wire.decode_frame(wire.encode_frame(frame)).signals == frame.signals
    for decode, encode in ((wire.decode_ack, wire.encode_ack), (wire.decode_status, wire.encode_status)):
        try:
            decoded = decode(data)
        except ValueError:
            continue
        assert decode(encode(decoded)) == decoded


def field_map(bench, data):
    try:
        parsed = parse_map(data.decode(errors="surrogateescape").split("\n"))
        check_spelling(parsed)
    except InputError as error:
        assert error.text("es")
    else:
        assert all(signal_name(rule.signal) == rule.signal and rule.scale for rule in parsed.rules)


def intake(bench, data):
    """Through the pipeline, analysis and storage, and out again as a status."""
    bench.reset()
    pipeline = Pipeline(bench.database, lambda: NOW_MS, sweeps=False)
    pipeline.start()
    try:
        for message in _conversation(data)[1]:
            done = threading.Event()
            message.done = lambda _, done=done: done.set()
            pipeline.submit(message)
            assert done.wait(60)
            assert "could not process" not in (message.refusal or ""), message.refusal
    finally:
        pipeline.stop()
    bench.check_status()


def _spoken(messages, rules=b""):
    return BETWEEN.join([rules, *(f"{topic} ".encode() + payload for topic, payload in messages)])


def _device_seeds(kind, maps):
    return [
        _spoken([(f"{kind}/{topic}", payload.encode()) for topic, payload in messages], rules)
        for spoken, _, messages, _ in EXAMPLES.values()
        if spoken == kind
        for rules in maps
    ]


_OWN_SEEDS = [
    _spoken([(f"minga/tinta/{slug}/{channel}", payload) for channel, payload in messages])
    for slug in ("grader", "doser")
    for messages in (
        [("telemetry", payload) for payload in TELEMETRY],
        [("v1/frame", FRAMES[0]), ("v1/status", STATUS)],
        [("v1/frame", FRAMES[1]), ("telemetry", TELEMETRY[1])],
    )
]
MESSAGE_TARGETS = {
    "telemetry": (telemetry, TELEMETRY),
    **{kind: (partial(device, kind), _device_seeds(kind, [b"", *MAPS])) for kind in FORMATS},
    "agent-message": (agent_message, [*FRAMES, ACK, STATUS]),
    "field-map": (field_map, MAPS),
    "intake": (intake, _OWN_SEEDS * 3 + [seed for kind in FORMATS for seed in _device_seeds(kind, [b""])]),
}
