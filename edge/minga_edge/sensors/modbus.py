"""Meters and drives on Modbus RTU or TCP. It only reads."""

import logging
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from minga_core.signals import base_signal, signal_name
from minga_edge.options import Options
from minga_edge.sensors.base import Sample, SensorError, Surroundings
from minga_edge.sensors.registers import Profile, profile_of
from minga_edge.sensors.serial_port import PORT_KEYS, Port

Client = ModbusSerialClient | ModbusTcpClient

_KEYS = (
    "profile",
    "table",
    "register",
    "host",
    "address",
    "suffix",
    "off_when_silent",
    "interval_s",
    "timeout_s",
)
_SILENCES_TO_BE_OFF = 3  # one lost answer must not stop a running machine
_ZERO_WHEN_OFF = ("current_a", "power_w", "rpm", "drive_rpm")  # a voltage of 0 would raise an alert
_GATEWAY_GOT_NO_ANSWER = 0x0B


class _Silence(SensorError):
    """Not one byte came back, as from a device with no power."""


class _Link(ABC):
    client: Client
    advice: str
    heard = False  # any byte, since the last request

    @abstractmethod
    def opened(self) -> AbstractContextManager[None]: ...

    def _trace(self, sending: bool, data: bytes) -> bytes:
        self.heard = not sending
        return data


class _Rtu(_Link):
    """Opens the port for each turn, so that devices with different settings can share a line."""

    client: ModbusSerialClient

    def __init__(self, port: Port, turn: threading.Lock, timeout_s: float) -> None:
        self._port, self._turn, self._timeout_s = port, turn, timeout_s
        self.advice = f"on {port.path} at {port}; check power, wiring, address and baud"
        self.client = ModbusSerialClient(
            port.path, baudrate=port.baud, timeout=timeout_s, retries=0, trace_packet=self._trace
        )

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self._turn:
            # pymodbus would hide why a port does not open.
            self.client.socket = self._port.open(self._timeout_s)
            try:
                yield
            except (ConnectionException, OSError):
                raise SensorError(f"the port {self._port.path} was lost; check its cable") from None
            finally:
                self.client.close()  # type: ignore[no-untyped-call]


class _Tcp(_Link):
    client: ModbusTcpClient

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address, self._timeout_s = (host, port), timeout_s
        self.advice = f"at {host}:{port}; check power, network and address"
        self.client = ModbusTcpClient(host, port=port, timeout=timeout_s, retries=0, trace_packet=self._trace)

    @contextmanager
    def opened(self) -> Iterator[None]:
        host, port = self._address
        if self.client.socket is None:
            try:
                self.client.socket = socket.create_connection(self._address, self._timeout_s)
            except (ConnectionRefusedError, socket.gaierror, UnicodeError) as error:
                raise SensorError(f"cannot connect to {host}:{port}; check host and port ({error})") from None
            except OSError:
                raise _Silence(f"no answer {self.advice}") from None
        try:
            yield
        except (ConnectionException, OSError, SensorError) as error:
            # A late answer would be taken for the next one.
            self.client.close()  # type: ignore[no-untyped-call]
            if isinstance(error, SensorError):
                raise
            raise _Silence(f"the connection to {host}:{port} was lost") from None


class Modbus:
    def __init__(self, link: _Link, profile: Profile, given: Options) -> None:
        self.interval_s = given.number("interval_s", 1, 0.1, 30)
        self._link = link
        self._profile = profile
        self._address = given.whole("address", 1, 1, 255)
        self._off_when_silent = given.flag("off_when_silent")
        self._silences = 0
        suffix = f".{name}" if (name := given.optional_text("suffix")) else ""
        self._registers = {r.signal + suffix: r for r in profile.registers if r.signal}
        if any(signal_name(signal) != signal for signal in self._registers):
            raise ValueError('suffix: must be a short name in lower case, such as "blower"')

    def read(self) -> list[Sample]:
        try:
            with self._link.opened():
                words = {at: word for span in self._profile.requests() for at, word in self._fetch(span)}
        except _Silence:
            if not self._off_when_silent:
                raise
            self._silences += 1
            off = {signal: 0.0 for signal in self._registers if base_signal(signal) in _ZERO_WHEN_OFF}
            return [Sample(off)] if self._silences >= _SILENCES_TO_BE_OFF else []
        self._silences = 0
        values = {
            signal: register.value([words[at] for at in range(register.address, register.end)])
            for signal, register in self._registers.items()
        }
        return [Sample(values)]

    def close(self) -> None:
        self._link.client.close()  # type: ignore[no-untyped-call]

    def _fetch(self, span: range) -> Iterator[tuple[int, int]]:
        client, table = self._link.client, self._profile.table
        request = client.read_input_registers if table == "input" else client.read_holding_registers
        device = f"device {self._address} {self._link.advice}"
        try:
            answer = request(span.start, count=len(span), device_id=self._address)
        except ConnectionException:
            raise
        except ModbusException:
            if self._link.heard:
                raise SensorError(f"a garbled answer from {device}") from None
            raise _Silence(f"no answer from {device}") from None
        if answer.isError() and answer.exception_code == _GATEWAY_GOT_NO_ANSWER:
            raise _Silence(f"no answer from {device}")
        if answer.isError() or len(answer.registers) != len(span):
            raise SensorError(
                f"device {self._address} refuses {table} register {span.start} (exception "
                f"{answer.exception_code}); check the profile, or the table and addresses, which count from 0"
            )
        return zip(span, answer.registers, strict=True)


def open_sensor(options: Mapping[str, object], surroundings: Surroundings) -> Modbus:
    given = Options(options, (*PORT_KEYS, *_KEYS))
    # It would log each silence of a meter that is switched off. Faults are reported as SensorError.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    profile, timeout_s = profile_of(given), given.number("timeout_s", 0.4, 0.01, 10)
    if "host" in given:
        link = _Tcp(given.text("host", "192.168.1.20"), given.whole("port", 502, 1, 65535), timeout_s)
        return Modbus(link, profile, given)
    port = Port.given(given, profile.baud, profile.framing)
    return Modbus(_Rtu(port, surroundings.bus(str(Path(port.path).resolve())), timeout_s), profile, given)
