"""Runs a module with its wall clock shifted by a dial's seconds. The computer's own clock is left alone.

    python -m benchmarks.chaos.shifted DIAL MODULE [ARGUMENT...]

As in a real step, the monotonic clocks do not move. libfaketime 0.9.10 cannot do that for Python, whose
`time.sleep` then fails.
"""

import runpy
import sys
import time
from pathlib import Path

from benchmarks.chaos.dial import Dial


def main() -> None:
    shift_s, true_ns = Dial(Path(sys.argv[1])), time.time_ns
    time.time_ns = lambda: true_ns() + shift_s.value * 10**9
    time.time = lambda: time.time_ns() / 1e9
    del sys.argv[:2]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
