"""An agent's frame as readings, whether it came by MQTT or in a file."""

import struct
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from minga.analysis.readings import Readings
from minga.ingest import dating
from minga.ingest.values import without_impossible
from minga_core import wire
from minga_core.reasons import Reason


def readings_of(frame: wire.Frame, zone: tzinfo, now_ms: int) -> tuple[Readings, list[Reason]]:
    """With notes on what was left out. Raises FrameError if its times cannot be true."""
    sent = joined([frame])
    times = dating.all_from_local(sent.times, zone) if frame.clock == "local" else sent.times
    if not dating.plausible(times, now_ms).all():
        reason = Reason("the sender's clock is before 2000 or over a day ahead")
        raise wire.FrameError(reason, frame.stream, frame.seq)
    readings, notes = without_impossible(Readings(times, sent.columns))
    if (ahead_ms := int(times.max()) - now_ms) > dating.LIVE_AHEAD_MS:
        notes.append(
            Reason(
                "the sender's clock is {minutes} minutes ahead; its times were kept",
                minutes=ahead_ms // 60_000,
            )
        )
    return readings, notes


def is_timely(frame: wire.Frame, now_ms: int) -> bool:
    """Whether `readings_of` would take its times as they are, with no note."""
    if frame.clock != "utc" or frame.t0_ms < dating.EARLIEST_MS:
        return False
    offsets: tuple[int, ...] = struct.unpack(f"<{frame.count}I", frame.offsets)
    return frame.t0_ms + max(offsets) <= now_ms + dating.LIVE_AHEAD_MS


def joined(frames: Sequence[wire.Frame]) -> Readings:
    """Frames of the same signals, unchecked. Small ones cost far less together than one by one."""
    offsets = np.frombuffer(b"".join([frame.offsets for frame in frames]), "<u4")
    times = np.repeat([frame.t0_ms for frame in frames], [frame.count for frame in frames]) + offsets
    columns, parts = {}, [(frame.values, 8 * frame.count) for frame in frames]
    for index, signal in enumerate(frames[0].signals):
        column = b"".join([values[index * size : (index + 1) * size] for values, size in parts])
        columns[signal] = np.frombuffer(column, "<f8")
    return Readings(times, columns)
