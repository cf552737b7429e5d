"""Settings for glibc's allocator, which by default suits neither NumPy nor threads."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from <malloc.h>


def tune() -> None:
    """Keep freed arrays for the next batch, in one heap for all threads.

    Otherwise each batch's pages go back to the system and are faulted in again, which takes a sixth of the
    pipeline's time, and each thread that serves a page keeps a heap of its own.
    """
    if platform.libc_ver()[0] == "glibc":
        for setting, value in ((_ARENA_MAX, 1), (_MMAP_THRESHOLD, 4 << 20), (_TRIM_THRESHOLD, 32 << 20)):
            ctypes.CDLL(None).mallopt(setting, value)
