"""Serial ports: their settings, the reasons that they do not open, and the lines that they carry."""

import errno
import os
import re
import sys
import time
from dataclasses import dataclass

import serial

from minga_edge.options import Options
from minga_edge.sensors.base import SensorError

if sys.platform == "win32":
    _PORT_ERRORS = (OSError, ValueError)
else:
    import termios

    _PORT_ERRORS = (OSError, ValueError, termios.error)

PORT_KEYS = ("port", "baud", "framing")

_MAX_LINE_LENGTH = 1024
_SETTLE_S = 0.1
_REASONS = {
    errno.ENOENT: "does not exist; plug it in, and look for its name in /dev/serial/by-id/",
    errno.EACCES: "may not be opened by this user; add the user to the group dialout",
    errno.EAGAIN: "is in use by another program, which may be the agent",
    errno.EBUSY: "is in use by another program, which may be the agent",
}


@dataclass(frozen=True)
class Port:
    path: str
    baud: int
    framing: str  # such as 8N1

    @classmethod
    def given(cls, options: Options, baud: int = 9600, framing: str = "8N1") -> "Port":
        framing = (options.optional_text("framing") or framing).upper()
        if not re.fullmatch(r"[78][NEO][12]", framing):
            raise ValueError('framing: must be data bits, parity and stop bits, such as "8N1" or "7E1"')
        return cls(options.text("port", "/dev/ttyUSB0"), options.whole("baud", baud, 300, 1_000_000), framing)

    def open(self, timeout_s: float) -> serial.Serial:
        bits, parity, stop = tuple(self.framing)
        try:
            return serial.Serial(
                self.path, self.baud, int(bits), parity, int(stop), timeout_s, write_timeout=1, exclusive=True
            )
        except _PORT_ERRORS as error:
            reason = _REASONS.get(getattr(error, "errno", 0), f"cannot be opened as {self}: {error}")
            raise SensorError(f"the port {self.path} {reason}") from None

    def __str__(self) -> str:
        return f"{self.baud} {self.framing}"


class LineReader:
    """Whole lines of text from a port, which it opens again after it has been unplugged."""

    def __init__(self, port: Port, silent_s: float) -> None:
        self._port = port
        self._silent_s = silent_s
        self._serial: serial.Serial | None = None
        self._pending = b""
        self._is_partial = False  # the start of the pending line was missed
        self._understood_at: float | None = None
        self._noise = b""

    def lines(self) -> list[str]:
        """The lines that have ended since the last call."""
        try:
            line = self._open()
            data = b""
            while len(data) < 65536 and (more := line.read(4096)):
                data += more
        except _PORT_ERRORS as error:
            raise self._lost(error) from None
        self._noise = (self._noise + data)[-40:]
        return self._split(data)

    def ask(self, request: bytes, timeout_s: float) -> list[str]:
        self.lines()
        try:
            self._open().write(request)
        except _PORT_ERRORS as error:
            raise self._lost(error) from None
        deadline = time.monotonic() + timeout_s
        while not (lines := self.lines()) and time.monotonic() < deadline:
            time.sleep(0.03)
        return lines

    def expect(self, understood: bool) -> None:
        """Say whether a read gave any value. Raises SensorError once none has for too long."""
        now = time.monotonic()
        if understood or self._understood_at is None:
            self._understood_at = now
        if understood:
            self._noise = b""
        elif self._silent_s and now - self._understood_at > self._silent_s:
            path = self._port.path
            if self._noise:
                raise SensorError(
                    f"cannot understand {path} at {self._port}; check baud and framing. "
                    f"It sent {self._noise.decode('latin-1')!a}"
                )
            raise SensorError(
                f"nothing comes from {path}; check the cable, and that the device is set to send"
            )

    def close(self) -> None:
        line, self._serial = self._serial, None
        if line:
            line.close()

    def _open(self) -> serial.Serial:
        if self._serial is None:
            self._serial = line = self._port.open(timeout_s=0)
            if sys.platform != "win32":
                # Lowering DTR on closing would restart an Arduino each time that the agent restarts.
                settings = termios.tcgetattr(line.fileno())
                settings[2] &= ~termios.HUPCL
                termios.tcsetattr(line.fileno(), termios.TCSANOW, settings)
            # A device that is talking already was joined in the middle of a line.
            time.sleep(_SETTLE_S)
            self._pending, self._is_partial = b"", line.in_waiting > 0
        return self._serial

    def _lost(self, error: Exception) -> SensorError:
        self.close()
        reason = os.strerror(number) if (number := getattr(error, "errno", None)) else error
        return SensorError(f"the port {self._port.path} was lost; check its cable ({reason})")

    def _split(self, data: bytes) -> list[str]:
        *ended, self._pending = re.split(rb"[\r\n]", self._pending + data)
        if ended and self._is_partial:
            ended, self._is_partial = ended[1:], False
        if len(self._pending) > _MAX_LINE_LENGTH:
            self._pending, self._is_partial = b"", True
        texts = (
            raw.decode(errors="replace").strip("\x02\x03 \t") for raw in ended if len(raw) <= _MAX_LINE_LENGTH
        )
        # One byte of line noise may have replaced a digit, so it spoils its whole line.
        return [text for text in texts if text and "\ufffd" not in text and text.expandtabs().isprintable()]
