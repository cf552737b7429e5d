"""What Linux says about this computer's boot and its clock."""

import ctypes
import secrets
import sys
from pathlib import Path

_TIME_ERROR = 5  # what adjtimex(2) returns while nothing disciplines the clock


class _Timex(ctypes.Structure):
    """The start of struct timex, and more than enough room for the rest. All zeros asks to change nothing."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("errors", ctypes.c_long * 4),
        ("status", ctypes.c_int),
        ("tuning", ctypes.c_long * 3),
        ("seconds", ctypes.c_long),
        ("rest", ctypes.c_long * 64),
    )


def boot_id() -> str:
    """Return a name for the time since the computer started. Where it has none, each call makes one up."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return secrets.token_hex(16)


def synchronised_s() -> int | None:
    """Return the epoch seconds of a clock that NTP keeps. None if it does not, or the system cannot say."""
    if sys.platform != "linux":
        return None
    timex = _Timex()
    state = ctypes.CDLL(None).adjtimex(ctypes.byref(timex))
    return int(timex.seconds) if 0 <= state < _TIME_ERROR else None
