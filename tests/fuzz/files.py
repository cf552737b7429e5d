"""Fuzz targets for files."""

import io
import math
import re
import sqlite3
import tomllib
import zipfile
from array import array
from contextlib import chdir, closing, redirect_stdout, suppress
from datetime import datetime, time
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from minga.analysis.engine import advance
from minga.analysis.readings import Readings
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.cli.design import show
from minga.design import units
from minga.design.loader import ModelSource, builtin_models, load, text_of
from minga.design.report import predict
from minga.errors import InputError
from minga.ingest.files.exports import import_export
from minga.ingest.files.tables import import_readings
from minga.sheets.messages import in_words, translatable
from minga.sheets.reading import ReadOptions, open_table
from minga.store import codec
from minga_core.exports import write_export
from minga_core.signals import signal_name
from minga_core.tables import Block, read_readings
from minga_edge.config import ConfigError, load_machines
from minga_edge.spool import Anchor, Spool, SpoolError, spool_path
from tests.edge.test_tables import SAVED_AS
from tests.fuzz.messages import BETWEEN, FRAMES, NOW_MS
from tests.sheets.workbooks import workbook

TABLES = [form.encode() if isinstance(form, str) else form for form in SAVED_AS.values()]
_ROWS = [
    ["Registro"],
    ["Fecha", "Hora", "Corriente (A)", "Humedad", "Nota"],
    [datetime.fromisoformat("2026-05-28"), time(9, 0, 30), 4.125, 0.18, True],
    [datetime.fromisoformat("2026-05-28"), "9:01", "4,5", "=D3", "#N/A"],
]
WORKBOOK = workbook(_ROWS, {"D3": "0%"})
QUANTITIES = [b"0,5 hp", b"1 1/4 in", "7.1 N·m".encode(), b"300 kg por hora", "40 °F".encode(), b"390 N/mm^2"]
CONFIG = b"""broker = "mqtt://user:secret@127.0.0.1:1883"
spool = "spool"
spool_limit_mb = 50
[[machine]]
id = "tinta/grader-1"
heartbeat_s = 30
idle_current_a = 0.2
"""


def _written(bench, name, data):
    path = bench.folder / name
    path.write_bytes(data)
    return path


def table(bench, data):
    path, zone = _written(bench, "table", data), bench.machines[0].coop.zone
    try:
        with translatable():
            for block in read_readings(path, {}, zone=zone, open_table=open_table):
                assert all(in_words(problem.reason, "es") for problem in block.problems)
                for signal, values in block.columns.items():
                    assert signal_name(signal) == signal and len(values) == len(block.times_ms)
    except InputError as error:
        assert error.text("es")


def workbook_parts(bench, data):
    """The input is the archive's parts, unpacked, each after its name."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in dict(part.partition(b"\n")[::2] for part in data.split(BETWEEN)).items():
            archive.writestr(zipfile.ZipInfo(name[:200].decode(errors="replace") or "-"), content)
    table(bench, packed.getvalue())


def _unpacked(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not re.search("theme|docProps", name)]
        return BETWEEN.join(name.encode() + b"\n" + archive.read(name) for name in names)


def table_import(bench, data):
    bench.reset()
    with suppress(InputError):
        path = _written(bench, "table", data)
        msgspec.json.encode(import_readings(bench.database, bench.machines[0], path, ReadOptions(), NOW_MS))
    bench.check_status()


def export(bench, data):
    """The input is tried as the file, and as its records, which then have true checksums."""
    bench.reset()
    sound = bench.folder / "sound.minga"
    sound.unlink(missing_ok=True)
    records = (part.partition(b" ") for part in data.split(BETWEEN))
    write_export(sound, [(owner.decode(errors="replace"), frame) for owner, _, frame in records])
    for path in (_written(bench, "raw.minga", data), sound):
        with suppress(InputError):
            msgspec.json.encode(import_export(bench.database, bench.machines[0], path, NOW_MS))
    bench.check_status()


def _export_seeds():
    records = [("tinta/grader", FRAMES[0]), ("tinta/doser", FRAMES[0]), ("tinta/grader", FRAMES[1])]
    with TemporaryDirectory() as folder:
        write_export(path := Path(folder) / "seed", records)
        return [path.read_bytes(), BETWEEN.join(f"{owner} ".encode() + frame for owner, frame in records)]


def quantity(bench, data):
    with suppress(InputError):
        amount, unit = units.split(data.decode(errors="replace"))
        for target in ("w", "m", "nm", "kg/h", "c", "pa"):
            assert math.isfinite(units.convert(amount, unit, target) or 0)


def machine_file(bench, data):
    """One that loads must be fit to print, and to analyse a short shift with."""
    try:
        machine = load(ModelSource("mill.toml", text_of("mill.toml", data)))
    except InputError as error:
        assert error.text("es")
        return
    prediction = predict(machine, 3000)
    assert not re.search(r"=-?(inf|nan)[,)]", repr([prediction.shafts, prediction.belts, prediction.parts]))
    with redirect_stdout(io.StringIO()):
        show(prediction, "es")
    assert machine.recorded.amounts
    state, setup = State(), Setup(machine, 3000)
    advance(setup, state, _SHIFT)
    codec.decode_state(codec.encode_state(state))


def _shift():
    seconds = np.arange(0.0, 1500, 5)
    on = (seconds % 700 > 50) * (1 + np.sin(seconds) / 50)
    levels = {"rpm": 994, "rpm.motor": 1740, "current_a": 5.7, "power_w": 500, "vibration_g": 1}
    columns = {signal: on * level for signal, level in levels.items()}
    columns |= {"voltage_v": 200 + on * 20, "weight_kg": seconds % 100 / 400, "temperature_c": 30 + on}
    columns |= {"cycles": seconds // 30, "energy_wh": seconds / 7}
    return Readings(NOW_MS + 1000 * seconds.astype(np.int64), columns)


_SHIFT = _shift()


def _model_seeds():
    texts = [(files("minga.design") / "models" / f"{name}.toml").read_bytes() for name in builtin_models()]
    return [re.sub(rb'(?m)^#.*\n|, note = "[^"]*"|\s+# .*', b"", text) for text in texts]


def agent_config(bench, data):
    """No sensor is read, and an input that names a file outside the bench's folder is passed over."""
    if _leaves_its_folder(data):
        return
    _written(bench, "readings.csv", TABLES[0])
    with chdir(bench.folder), suppress(ConfigError):
        for machine in load_machines(_written(bench, "agent.toml", data)):
            for sensor in machine.sensors:
                sensor.close()


def _leaves_its_folder(data):
    try:
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        document = tomllib.loads(data.decode(encoding, "replace"))
        named = re.findall(r"'(?:spool|path|ca_file|model)': (.*?)(?:, '|$)", repr(document))
    except (ValueError, RecursionError):
        return False
    return "spool" not in document or any(re.search(r"[/~]|\.\.", value) for value in named)


def _config_seeds():
    manual = (Path(__file__).parents[2] / "docs" / "sensors.md").read_bytes()
    sensors = re.findall(rb"```toml\n(\[\[machine\.sensor\]\].*?)```", manual, re.DOTALL)
    csv = b'[[machine.sensor]]\ntype = "csv"\npath = "readings.csv"\nspeed = 2\nmap = { "2" = "rpm" }\n'
    return [CONFIG + re.sub(rb"\s+# .*", b"", sensor) for sensor in (*sensors, csv)]


def spool(bench, data):
    """The input is a spool's file. What the agent does at its start, and in a round of sending, is done."""
    for stale in bench.folder.glob("tinta.grader.sqlite*"):
        stale.unlink()
    spool_path(bench.folder, "tinta/grader").write_bytes(data)
    with suppress(SpoolError), Spool(bench.folder, "tinta/grader", 100, limit_bytes=1) as opened:
        shifts_ms = {boot.id: boot.guess_ms for boot in opened.undated()}
        opened.date(shifts_ms, opened.anchor() or _ANCHOR)
        opened.seal()
        seq = 0
        for _ in range(10):
            if found := opened.next_frame(seq):
                seq, payload = found
                assert isinstance(payload, bytes)
        opened.settle([1], {})
        opened.refusals()
        opened.append(_block(NOW_MS), _ANCHOR)


_ANCHOR = Anchor("boot-1", NOW_MS, NOW_MS)


def _block(start_ms):
    return Block(array("q", range(start_ms, start_ms + 5000, 1000)), {"rpm": array("d", [994] * 5)})


def _spool_seeds():
    with TemporaryDirectory() as folder:
        with closing(sqlite3.connect(spool_path(folder, "tinta/grader"))) as file:
            file.executescript("PRAGMA page_size = 512; VACUUM")  # so that most of its bytes matter
        with Spool(Path(folder), "tinta/grader", 100) as made:
            for start_ms in (NOW_MS - 20_000, NOW_MS - 10_000):
                made.append(_block(start_ms), _ANCHOR)
                made.hold(_block(start_ms % 60_000), "boot-2", NOW_MS)
                made.seal()
            made.append(_block(NOW_MS - 5000))
        return [made.path.read_bytes()]


FILE_TARGETS = {
    "table": (table, TABLES),
    "table-import": (table_import, TABLES),
    "workbook": (table, [WORKBOOK]),
    "workbook-parts": (workbook_parts, [_unpacked(WORKBOOK)]),
    "export": (export, _export_seeds()),
    "quantity": (quantity, QUANTITIES),
    "machine-file": (machine_file, _model_seeds()),
    "agent-config": (agent_config, _config_seeds()),
    "spool": (spool, _spool_seeds()),
}
