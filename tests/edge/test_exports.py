import struct
import zlib

import pytest

from minga_core.exports import ExportError, is_export, read_export, write_export
from minga_core.wire import decode_frame
from minga_edge.cli import main
from minga_edge.host import Host
from minga_edge.spool import Spool
from minga_edge.timekeeper import Timekeeper
from tests.edge.stand_ins import MACHINE, block, payloads, readings_of

FRAMES = [("tinta/a", b"first"), ("tinta/b", b"second\nframe"), ("tinta/a", b"third")]


@pytest.fixture
def file(tmp_path):
    write_export(tmp_path / "x.minga", FRAMES)
    return tmp_path / "x.minga"


def salvaged(path):
    whole = []
    with pytest.raises(ExportError) as caught:
        whole.extend(read_export(path))
    return whole, str(caught.value)


def test_a_file_made_by_the_documented_layout_is_read(tmp_path):
    body = b"tinta/a\nframe"
    data = (
        b"\x89minga-export 1\n" + struct.pack("<II", 13, zlib.crc32(body)) + body + struct.pack("<II", 0, 1)
    )
    (tmp_path / "any name").write_bytes(data)
    (tmp_path / "readings.csv").write_text("time,rpm\n")
    assert list(read_export(tmp_path / "any name")) == [("tinta/a", b"frame")]
    assert [is_export(tmp_path / name) for name in ("any name", "readings.csv", "gone")] == [
        True,
        False,
        False,
    ]


def test_a_file_cut_anywhere_gives_its_whole_frames_and_then_an_error(file):
    data = file.read_bytes()
    for length in range(16, len(data)):
        file.write_bytes(data[:length])
        whole, error = salvaged(file)
        assert (whole, "cut short" in error) == ([f for f in FRAMES if f[1] in data[:length]], True)


def test_no_changed_byte_goes_unnoticed_and_a_damaged_frame_costs_only_itself(file):
    data = file.read_bytes()
    for at in range(len(data)):
        file.write_bytes(data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :])
        assert set(salvaged(file)[0]) <= set(FRAMES)
    file.write_bytes(data.replace(b"second", b"sec0nd"))
    assert salvaged(file)[0] == [FRAMES[0], FRAMES[2]]


def test_a_newer_format_asks_for_an_upgrade(file):
    file.write_bytes(file.read_bytes().replace(b"export 1", b"export 2"))
    assert (is_export(file), "format 2; upgrade" in salvaged(file)[1]) == (True, True)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Host, "is_synchronised", lambda host: False)
    (tmp_path / "stick").mkdir()
    (tmp_path / "agent.toml").write_text(
        f'broker = "mqtt://127.0.0.1:1"\nspool = "."\n[[machine]]\nid = "{MACHINE}"\n'
        '[[machine.sensor]]\ntype = "scale"\nport = "none"\n'
    )
    return str(tmp_path / "agent.toml")


def test_an_export_dates_held_readings_once_so_that_the_link_later_sends_the_same(tmp_path, config):
    host = Host()
    with Spool(tmp_path, MACHINE, 10) as spool:
        now_ms = host.uptime_ms()
        Timekeeper(spool, host).record(block([now_ms - 2000, now_ms - 1000], rpm=[1, 2]))
    assert main(["export", config, "stick", "--now", "2026-05-28T15:26:40-05:00"]) == 0
    assert main(["export", config, "stick", "--now", "2026-05-29T09:00-05:00"]) == 0
    first, second = (list(read_export(path)) for path in sorted((tmp_path / "stick").iterdir()))
    with Spool(tmp_path, MACHINE, 10) as spool:
        Timekeeper(spool, host).hear(1790000000000)
        assert first == second == [(MACHINE, payload) for payload in payloads(spool)]
    (earlier_ms, _, _), (later_ms, _, _) = readings_of(decode_frame(first[0][1]))
    assert (later_ms - earlier_ms, 1000 <= 1780000000000 - later_ms < 30_000) == (1000, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["unmounted"], "mount the stick"),
        (["stick", "--now", "ayer"], "written as in"),
        (["stick"], "in use"),
    ],
)
def test_an_export_that_cannot_be_made_says_why(tmp_path, config, capsys, arguments, message):
    with Spool(tmp_path, MACHINE, 10):
        assert main(["export", config, *arguments]) == 1
    assert message in capsys.readouterr().err
