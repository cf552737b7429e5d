"""This computer's clocks."""

import sys
import time

from minga_core import kernel


def uptime_ms() -> int:
    """A clock that nobody sets. On Linux it counts from the boot, through any sleep."""
    if sys.platform == "linux":
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000
    return time.monotonic_ns() // 1_000_000


class Host:
    """`boot` names the span of time in which values of `uptime_ms` can be compared."""

    def __init__(self) -> None:
        self.boot = kernel.boot_id()

    def uptime_ms(self) -> int:
        return uptime_ms()

    def clock_ms(self) -> int:
        return time.time_ns() // 1_000_000

    def is_synchronised(self) -> bool:
        """Whether NTP keeps the clock. False where the system cannot say."""
        return kernel.synchronised_s() is not None
