"""Between blocks of readings and the frames that carry them."""

import sys
from array import array
from collections.abc import Iterable, Iterator
from typing import TypeVar

from minga_core.tables import Block
from minga_core.wire import MAX_COUNT, MAX_OFFSET_MS, MAX_SIGNALS, Frame

# Small enough to cross a 2G link within a keep-alive period.
_BODY_BYTES = 64 * 1024

Item = TypeVar("Item", int, float)


def frame_rows(signals: int, frame_size: int) -> int:
    """How many readings of so many signals go in one frame."""
    return min(frame_size, MAX_COUNT, _BODY_BYTES // (4 + 8 * min(signals, MAX_SIGNALS)))


def split(block: Block, stream: str, frame_size: int) -> Iterator[Frame]:
    """The block as frames, yet to be numbered."""
    names = list(block.columns)
    for start, end in _spans(block.times_ms, frame_rows(len(names), frame_size)):
        times = block.times_ms[start:end]
        t0_ms = min(times)
        offsets = _little_endian(array("I", [time - t0_ms for time in times])).tobytes()
        for first in range(0, len(names), MAX_SIGNALS):
            signals = tuple(names[first : first + MAX_SIGNALS])
            values = b"".join(_little_endian(block.columns[name][start:end]) for name in signals)
            yield Frame(stream, 0, t0_ms, offsets, signals, values, "local" if block.local else "utc")


def join(frames: Iterable[Frame]) -> Block:
    """One block from frames in UTC."""
    block = Block()
    for frame in frames:
        offsets = _little_endian(array("I", bytes(frame.offsets)))
        values = _little_endian(array("d", bytes(frame.values)))
        size = frame.count
        columns = {name: values[at * size : (at + 1) * size] for at, name in enumerate(frame.signals)}
        block.extend([frame.t0_ms + offset for offset in offsets], columns)
    return block


def _spans(times: "array[int]", rows: int) -> Iterator[tuple[int, int]]:
    """Ranges of at most `rows` times, each narrow enough for 32-bit offsets."""
    start = 0
    while start < len(times):
        end = start
        low = high = times[start]
        for time in times[start : start + rows]:
            if time > high:
                high = time
            elif time < low:
                low = time
            if high - low > MAX_OFFSET_MS:
                break
            end += 1
        yield start, end
        start = end


def _little_endian(values: "array[Item]") -> "array[Item]":
    if sys.byteorder == "big":
        values.byteswap()
    return values
