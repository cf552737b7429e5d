"""A machine with a device, and messages of every shape that the formats take, with what each should give."""

import json
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

from minga.clock import moment, to_ms
from minga.fleet import refusals
from minga.fleet.link import rejects_of


def values(machine):
    return {signal: latest.value for signal, latest in machine.status().signals.items()}


def reasons(machine):
    with machine.site.database.read() as connection:
        return [reject.reason for reject in rejects_of(connection, machine.installed, 1000)]


def wall(at_ms, hours):
    """The zone-less time that a clock so many hours from UTC shows."""
    return f"{moment(at_ms).astimezone(timezone(timedelta(hours=hours))):%Y-%m-%dT%H:%M:%S}"


def utc_ms(*parts):
    return to_ms(datetime(*parts, tzinfo=UTC))


class Fed:
    """A device on `ROOT/#`. `send` takes the rest of the topic."""

    def __init__(self, site, kind, *rules, machine=None, model="maize-grader", root=None):
        self.site, self.machine = site, machine or site.add(model)
        self.root = root or f"{kind}/{self.machine.installed.slug}"
        mapping = [word for rule in rules for word in ("--map", rule)]
        arguments = ("--format", kind, "--topic", f"{self.root}/#", *mapping)
        self.id = site.command("device", "add", self.machine.path, *arguments)["id"]
        self.status = self.machine.status

    def send(self, suffix, payload, after_s=0, retained=False):
        self.site.now_ms += round(after_s * 1000)
        body = payload.encode() if isinstance(payload, str) else payload
        return self.site.deliver(f"{self.root}/{suffix}", body, retained)

    @property
    def values(self):
        return values(self.machine)

    @property
    def reasons(self):
        return reasons(self.machine)

    @property
    def last_ms(self):
        return to_ms(self.status().last_seen)


def _tasmota(**sensors):
    return json.dumps({"Time": "2026-05-28T09:15:00"} | sensors)


def _rpc(**components):
    return json.dumps({"src": "plug", "method": "NotifyStatus", "params": {"ts": 1779977700.5} | components})


def uplink(decoded, at="2026-05-28T14:15:00.987654321Z", **more):
    radio = [{"gateway_ids": {"gateway_id": "cerro"}, "rssi": -101, "snr": 4.25, "timestamp": 93211}]
    message = {"session_key_id": "AY9x", "f_port": 2, "frm_payload": "ACw=", "rx_metadata": radio}
    return json.dumps(
        {"end_device_ids": {"device_id": "mill"}, "received_at": at}
        | {"uplink_message": message | {"decoded_payload": decoded} | more}
    )


_PLUG = {
    "TotalStartTime": "2026-02-01T07:00:00",
    "Total": 31.205,
    "Yesterday": 2.1,
    "Today": 0.4,
    "Period": 30,
}
_PLUG |= {"Power": 362, "ApparentPower": 484, "ReactivePower": 321, "Factor": 0.75, "Frequency": 60}
_THREE = {"Total": 77.5, "Power": [510, 495, 520], "Voltage": [220, 221, 219], "Current": [2.9, 2.8, 3.0]}
_SWITCH = {"id": 0, "source": "init", "output": True, "apower": 362.5, "voltage": 219.6, "current": 2.21}
_SWITCH |= {"aenergy": {"total": 5120.25, "by_minute": [6040.1, 6033.0, 6051.9], "minute_ts": 1779977700}}
_EM = {"id": 0, "n_current": None, "total_current": 8.7, "total_act_power": 1525.0}
for _phase, _amps, _volts, _watts in zip(
    "abc", *(_THREE[k] for k in ("Current", "Voltage", "Power")), strict=True
):
    _EM |= {f"{_phase}_current": _amps, f"{_phase}_voltage": _volts, f"{_phase}_act_power": _watts}
_PHASES = {"current_a": 2.9, "current_a.l2": 2.8, "current_a.l3": 3.0}
_PHASES |= {"voltage_v": 220, "voltage_v.l2": 221, "voltage_v.l3": 219}
_PHASES |= {"power_w": 1525, "power_w.l1": 510, "power_w.l2": 495, "power_w.l3": 520}

# By name: the format, the filter, the messages, and every signal that the machine then has.
# NODE stands for the machine's id.
EXAMPLES = {
    "tasmota plug": (
        "tasmota",
        "tele/NODE/#",
        [
            ("tele/NODE/LWT", "Online"),
            ("tele/NODE/STATE", _tasmota(UptimeSec=900, POWER="ON", Wifi={"RSSI": 64, "Signal": -68})),
            ("tele/NODE/SENSOR", _tasmota(ENERGY=_PLUG | {"Voltage": 220, "Current": 2.2})),
            ("tele/NODE/LWT", "Offline"),
        ],
        {"current_a": 2.2, "voltage_v": 220, "power_w": 362, "energy_wh": 31205, "power_factor": 0.75}
        | {"frequency_hz": 60, "apparent_power_va": 484, "reactive_power_var": 321},
    ),
    "tasmota three phases": (
        "tasmota",
        "NODE/tele/SENSOR",
        [("NODE/tele/SENSOR", _tasmota(ENERGY=_THREE))],
        _PHASES | {"energy_wh": 77500},
    ),
    "tasmota two channels with split totals": (
        "tasmota",
        "tele/NODE/+",
        [
            (
                "tele/NODE/SENSOR",
                _tasmota(ENERGY={"Total": [1.5, 9], "Power": [362, 80], "Voltage": 220, "Current": None}),
            )
        ],
        {"energy_wh": 1500, "energy_wh.ch2": 9000, "power_w": 362, "power_w.ch2": 80, "voltage_v": 220},
    ),
    "tasmota counters beside a broken sensor": (
        "tasmota",
        "tele/NODE/#",
        [("tele/NODE/SENSOR", '{"AM2301":{"Temperature":nan},"COUNTER":{"C1":88,"C3":0}}')],
        {"counter.c1": 88, "counter.c3": 0},
    ),
    "tasmota scale and thermometer": (
        "tasmota",
        "tele/NODE/#",
        [
            ("tele/NODE/SENSOR", _tasmota(HX711={"Weight": 11.52, "WeightRaw": 12007, "AbsRaw": 402113})),
            ("tele/NODE/SENSOR", _tasmota(DS18B20={"Id": "0316", "Temperature": 104}, TempUnit="F")),
        ],
        {"weight_kg": 11.52, "hx711.weight_raw": 12007, "hx711.abs_raw": 402113, "temperature_c": 40},
    ),
    "shelly gen1 relay": (
        "shelly",
        "shellies/NODE/#",
        [
            ("shellies/NODE/online", "true"),
            ("shellies/NODE/relay/0", "overpower"),
            ("shellies/NODE/relay/0/power", "362.5"),
            ("shellies/NODE/relay/0/energy", "6000"),
        ],
        {"power_w": 362.5, "energy_wh": 100},
    ),
    "shelly gen1 em": (
        "shelly",
        "shellies/NODE/#",
        [
            (f"shellies/NODE/emeter/{key}", value)
            for key, value in [
                *[("0/power", "362.5"), ("0/voltage", "219.6"), ("0/pf", "0.75"), ("0/total", "6000")],
                *[
                    ("0/energy", "45"),
                    ("0/returned_energy", "0"),
                    ("0/total_returned", "3"),
                    ("1/power", "80"),
                ],
            ]
        ],
        {"power_w": 362.5, "voltage_v": 219.6, "power_factor": 0.75, "energy_wh": 6000, "power_w.ch2": 80},
    ),
    "shelly gen1 3em": (
        "shelly",
        "shellies/shellyem3-NODE/#",
        [
            (f"shellies/shellyem3-NODE/emeter/{line}/{key.lower()}", str(_THREE[key][line]))
            for line in range(3)
            for key in ("Power", "Current", "Voltage")
        ],
        _PHASES,
    ),
    "shelly switch": (
        "shelly",
        "taller/NODE/#",
        [
            ("taller/NODE/online", "true"),
            ("taller/NODE/status/sys", '{"uptime": 90, "ram_free": 151000}'),
            ("taller/NODE/status/switch:0", json.dumps(_SWITCH | {"temperature": {"tC": 41.5, "tF": 106.7}})),
        ],
        {"power_w": 362.5, "voltage_v": 219.6, "current_a": 2.21, "energy_wh": 5120.25}
        | {"device_temperature_c": 41.5},
    ),
    "shelly three phases": (
        "shelly",
        "NODE/#",
        [
            ("NODE/status/em:0", json.dumps(_EM)),
            (
                "NODE/status/emdata:0",
                '{"id":0,"a_total_act_energy":410.5,"total_act":1240.5,"total_act_ret":0}',
            ),
        ],
        _PHASES | {"energy_wh": 1240.5, "energy_wh.l1": 410.5},
    ),
    "shelly single-phase meter": (
        "shelly",
        "NODE/#",
        [("NODE/status/em1:0", '{"id":0,"current":2.2,"voltage":220.4,"act_power":362,"pf":0.75,"freq":60}')],
        {"current_a": 2.2, "voltage_v": 220.4, "power_w": 362, "power_factor": 0.75, "frequency_hz": 60},
    ),
    "shelly notification": (
        "shelly",
        "NODE/events/rpc",
        [
            ("NODE/events/rpc", '{"method":"NotifyEvent","params":{"ts":1779977700,"events":[{"id":0}]}}'),
            ("NODE/events/rpc", _rpc(wifi={"rssi": -61})),
            ("NODE/events/rpc", _rpc(**{"switch:0": {"id": 0, "apower": 355.5}})),
        ],
        {"power_w": 355.5},
    ),
    "esphome": (
        "esphome",
        "NODE/#",
        [
            ("NODE/status", "online"),
            ("NODE/debug", "\x1b[0;36m[D][sensor:094]: 'Current': Sending state 2.21000 A\x1b[0m"),
            ("NODE/sensor/wifi_signal/state", "-63"),
            ("NODE/sensor/uptime/state", "900"),
            ("NODE/sensor/voltage/state", "nan"),
            ("NODE/sensor/power/state", "None"),
            ("NODE/sensor/NODE_current/state", "2.21"),
            ("NODE/sensor/pulses/state", "96"),
            ("NODE/binary_sensor/lid/state", "ON"),
        ],
        {"current_a": 2.21, "pulses": 96, "lid": 1},
    ),
    "hiveeyes json": (
        "hiveeyes",
        "abejas/NODE/#",
        [
            ("abejas/NODE/gw/n1/error.json", '{"type": "ValueError", "line": 12}'),
            ("abejas/NODE/gw/n1/event.json", '{"title": "harvest", "count": 3}'),
            (
                "abejas/NODE/gw/n1/data.json",
                '{"time":"2026-05-28T14:15:00Z","weight":11.52,"temperature":18.5}',
            ),
        ],
        {"weight_kg": 11.52, "temperature_c": 18.5},
    ),
    "hiveeyes values and tasmota": (
        "hiveeyes",
        "abejas/NODE/#",
        [
            ("abejas/NODE/gw/n1/data/weight", "11.52"),
            ("abejas/NODE/gw/n1/measure/humidity", "58"),
            ("abejas/NODE/gw/n1/tele/SENSOR", _tasmota(ENERGY={"Total": 0.5})),
            ("abejas/NODE/gw/n1/data/__json__", '{"dateTime": 1779977700000, "rpm": 280}'),
        ],
        {"weight_kg": 11.52, "humidity": 58, "energy_wh": 500, "rpm": 280},
    ),
    "hiveeyes device": (
        "hiveeyes",
        "abejas/device/NODE/data.json",
        [("abejas/device/NODE/data.json", '{"weight": 11.52, "temperature": NaN}')],
        {"weight_kg": 11.52},
    ),
    "hiveeyes channel": (
        "hiveeyes",
        "abejas/channel/NODE-gw-n1/#",
        [("abejas/channel/NODE-gw-n1/data.json", '{"timestamp": 1779977700000000000, "weight": 11.52}')],
        {"weight_kg": 11.52},
    ),
    "senml record": (
        "senml",
        "NODE",
        [("NODE", '[{"n":"molino:current","u":"A","v":2.2}]')],
        {"current_a": 2.2},
    ),
    "senml pack": (
        "senml",
        "NODE",
        [
            (
                "NODE",
                '[{"bn":"molino:","bt":1779977700,"bu":"A","n":"voltage","u":"V","v":219.6},'
                '{"n":"current","t":-5,"v":2.6},{"n":"current","v":2.2},{"n":"speed","u":"1/min","v":994},'
                '{"n":"running","vb":true},{"n":"energy","u":"J","v":7200},{"n":"weight","u":"g","v":250},'
                '{"n":"label","vs":"norte"},{"bn":"urn:dev:ow:28ff4c1d0117","u":"Cel","v":18.5}]',
            )
        ],
        {"voltage_v": 219.6, "current_a": 2.2, "rpm": 994, "running": 1, "energy_wh": 2, "weight_kg": 0.25}
        | {"temperature_c": 18.5},
    ),
    "influx": (
        "influx",
        "influx/NODE",
        [
            (
                "influx/NODE",
                "# from the gateway\r\nmill current=2.2,voltage=220i,strokes=7u,lid=t,jam=FALSE\r\n",
            ),
            ("influx/NODE", r'mill,site=Alto\ Tinta\,2 note="faja \"A\", rpm=2",power=362,level="7"'),
            ("influx/NODE", 'mill,site="x" flow=NaN,speed=994 1779977700'),
            ("influx/NODE", "weight value=11 1779977700000000000\nweight value=10.5 1779977700000000000"),
        ],
        {"current_a": 2.2, "voltage_v": 220, "cycles": 7, "lid": 1, "jam": 0, "power_w": 362, "rpm": 994}
        | {"weight_kg": 10.5},
    ),
    "ttn": (
        "ttn",
        "v3/coop@ttn/devices/NODE/#",
        [
            ("v3/coop@ttn/devices/NODE/join", '{"join_accept": {"session_key_id": "AY9x"}}'),
            ("v3/coop@ttn/devices/NODE/up", uplink({"current": 2.2, "battery_voltage": 3.6})),
        ],
        {"current_a": 2.2, "battery_voltage": 3.6},
    ),
    "json": (
        "json",
        "sensores/NODE",
        [
            (
                "sensores/NODE",
                '{"id":"n1","rssi":-70,"data":{"Corriente":"2,2","power_kW":0.362,"peso_lb":10}}',
            )
        ],
        {"current_a": 2.2, "power_w": 362, "weight_kg": 4.5359237},
    ),
}


SENDERS = Path(__file__).parent.parent / "senders"


def mill(site, **options):
    return site.add(text=(SENDERS / "mill.toml").read_text(), **options)


def recorded(name):
    """The topic and payload on each line of a file in tests/senders."""
    lines = (line.split(" ", 1) for line in (SENDERS / name).read_text().splitlines())
    return [(topic, payload.encode()) for topic, payload in lines]


def connect(machine, kind, topic, *options):
    return machine.site.command("device", "add", machine.path, "--format", kind, "--topic", topic, *options)


def refusal_problems(machine):
    with machine.site.database.read() as connection:
        found = refusals.problems(connection, [machine.installed], machine.site.now_ms)
    return found.get(machine.installed.id, [])
