"""This computer's clocks."""

import time
from pathlib import Path

from minga.clock import now_ms
from minga_core import kernel

_UPTIME = Path("/proc/uptime")
_AGREEMENT_S = 2


class Host:
    """`boot` names the span of time in which values of `uptime_ms` can be compared."""

    clock_ms = staticmethod(now_ms)

    def __init__(self) -> None:
        self.boot = kernel.boot_id()
        self._has_uptime = _UPTIME.exists()

    def uptime_ms(self) -> int:
        """Return the time since the boot, to 10 ms. It is the same for every process, and nobody sets it."""
        if not self._has_uptime:
            return time.monotonic_ns() // 1_000_000
        return round(float(_UPTIME.read_bytes().split()[0]) * 1000)

    def is_synchronised(self) -> bool:
        """Whether NTP vouches for `clock_ms`. It does not for a process that is shown some other time."""
        kernel_s = kernel.synchronised_s()
        return kernel_s is not None and abs(kernel_s - self.clock_ms() / 1000) <= _AGREEMENT_S
