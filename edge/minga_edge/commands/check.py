"""minga-edge check: live values, and what is wrong with the sensors, spool, link and clock."""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from minga_core.signals import base_signal
from minga_core.wire import Status, decode_ack
from minga_edge import __version__
from minga_edge.commands import CommandError
from minga_edge.config import Config, Machine
from minga_edge.connection import Connection, LinkDown
from minga_edge.host import Host
from minga_edge.polling import Poller, Polling, Taken
from minga_edge.spool import Spool, SpoolError, spool_path
from minga_edge.timekeeper import is_kept
from minga_edge.uplink import CLOCK_TOLERANCE_MS

_ANSWER_S = 8.0


class _Verdict(NamedTuple):
    grade: str  # ok, note or FAIL
    text: str


class _Latest:
    def __init__(self) -> None:
        self.values: dict[str, float] = {}

    def take(self, taken: Taken) -> None:
        self.values = self.values | taken.values

    def __str__(self) -> str:
        return "  ".join(f"{signal}={value:g}" for signal, value in self.values.items())


def check(machines: Sequence[Machine], seconds: float) -> None:
    failures = 0
    for machine in machines:
        print(machine.config.machine, flush=True)
        for verdict in _examine(machine, seconds):
            print(f"  {verdict.grade:<5}{verdict.text}", flush=True)
            failures += verdict.grade == "FAIL"
    if failures:
        raise CommandError(f"{failures} to put right; see the lines marked FAIL")
    print("All is well.")


def _examine(machine: Machine, seconds: float) -> Iterator[_Verdict]:
    config = machine.config
    try:
        status = _spool_status(config)
    except SpoolError as error:
        # A running agent holds the ports too, and a second connection would displace its own.
        yield _Verdict("FAIL", str(error))
        return
    yield _Verdict("ok", f"spool: {status.backlog} readings wait in {config.spool}")
    if status.dropped or status.thinned:
        yield _Verdict(
            "note", f"spool: it has thinned {status.thinned} and dropped {status.dropped} readings"
        )
    yield from _sensors(machine, seconds)
    lead_ms, host = None, Host()
    try:
        lead_ms = _greet(config, status, host)
    except LinkDown as error:
        yield _Verdict("FAIL", f"link: {error}")
    else:
        yield _Verdict("ok", f"link: the service answers through {config.broker}")
    yield _clock(host, config.trust_clock, lead_ms)


def _spool_status(config: Config) -> Status:
    # It makes no spool: one made by root would shut the agent's own user out.
    if not os.path.exists(spool_path(config.spool, config.machine)):  # noqa: PTH110 (never raises)
        folder = next(path for path in (config.spool, *config.spool.parents) if os.path.exists(path))  # noqa: PTH110
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise SpoolError(f"spool: this user has no permission to make files in {folder}")
        return Status(True, "check", version=__version__)
    with Spool(config.spool, config.machine, config.frame_size) as spool:
        return Status(True, spool.stream, spool.backlog, __version__, False, spool.dropped, spool.thinned)


def _sensors(machine: Machine, seconds: float) -> Iterator[_Verdict]:
    seen = [_Latest() for _ in machine.sensors]
    pollers = [Poller(machine.config.machine, n + 1, s, seen[n].take) for n, s in enumerate(machine.sensors)]
    polling, deadline = Polling(pollers), time.monotonic() + seconds
    try:
        while (left_s := deadline - time.monotonic()) > 0:
            time.sleep(min(left_s, 1))
            if live := "  ".join(str(latest) for latest in seen if latest.values):
                yield _Verdict("", live)
    finally:
        polling.halt()
    given: set[str] = set()
    for poller, latest in zip(pollers, seen, strict=True):
        if poller.error or not latest.values:
            yield _Verdict("FAIL", f"{poller.label}: {poller.error or f'gave no value in {seconds:g} s'}")
        elif twice := sorted(given & latest.values.keys()):
            yield _Verdict(
                "FAIL", f"{poller.label}: another sensor gives {twice[0]} too; add a suffix to one"
            )
        else:
            yield _Verdict("ok", f"{poller.label}: {latest}")
            yield from (_Verdict("note", f"{poller.label}: {doubt}") for doubt in _doubts(latest))
        given |= latest.values.keys()


def _doubts(latest: _Latest) -> Iterator[str]:
    if not any(latest.values.values()):
        yield "all is zero, as it is with a loose wire too; check again with the machine running"
    for signal, value in latest.values.items():
        if base_signal(signal) == "power_w" and value < 0:
            yield f"{signal} is negative; turn the clamp round"
        if base_signal(signal) == "voltage_v" and 0 < value < 80:
            yield f"{signal} is too low for mains; check its scale and word order"


def _greet(config: Config, status: Status, host: Host) -> int:
    """How far this computer's clock is ahead of the service's, in ms. Raises LinkDown."""
    leaving = replace(status, online=False, clean=True)
    connection = Connection(config, will=leaving)
    try:
        deadline, greeted = time.monotonic() + _ANSWER_S, False
        while time.monotonic() < deadline:
            if connection.ready and not greeted:
                connection.send_status(status)
                greeted = True
            for payload in connection.poll(0.1):
                try:
                    return host.clock_ms() - decode_ack(payload).time_ms
                except ValueError:
                    continue
        if not greeted:
            raise LinkDown(f"{config.broker} does not answer as an MQTT broker; check the port")
        raise LinkDown(
            f"the broker at {config.broker} is up, but the service does not answer; "
            f"check that `minga serve` runs and has the machine {config.machine}"
        )
    finally:
        if connection.ready:
            connection.leave(leaving, 2)
        connection.close()


def _clock(host: Host, trusted: bool, lead_ms: int | None) -> _Verdict:
    shown = f"clock: {datetime.fromtimestamp(host.clock_ms() // 1000, UTC).astimezone():%Y-%m-%d %H:%M %Z}"
    kept = is_kept(host, trusted)
    if lead_ms is not None and abs(lead_ms) > CLOCK_TOLERANCE_MS:
        off = f"{shown} is {abs(lead_ms) / 60_000:.0f} minutes {'ahead of' if lead_ms > 0 else 'behind'}"
        if kept:
            return _Verdict("FAIL", f"{off} the service's; set whichever is wrong")
        return _Verdict("note", f"{off} the service's, which will date the readings")
    if kept or lead_ms is not None:
        return _Verdict("ok", shown if kept else f"{shown} agrees with the service's")
    return _Verdict("note", f"{shown} is not known to be right; readings wait until the time is known")
