"""An agent's frame as readings, whether it came by MQTT or in a file."""

from datetime import tzinfo

import numpy as np

from minga.analysis.readings import Readings
from minga.clock import DAY_MS
from minga.ingest import dating
from minga.ingest.values import all_possible, without_impossible
from minga_edge import wire


def readings_of(frame: wire.Frame, zone: tzinfo, now_ms: int) -> tuple[Readings, list[str]]:
    """With notes on what was left out. Raises FrameError if its times cannot be true."""
    times = np.frombuffer(frame.offsets, "<u4").astype(np.int64)
    times += frame.t0_ms
    if frame.clock == "local":
        times = dating.all_from_local(times, zone)
    last_ms = int(times.max())
    too_early = frame.t0_ms < dating.EARLIEST_MS + DAY_MS and times.min() < dating.EARLIEST_MS
    if too_early or last_ms > now_ms + dating.AHEAD_MS:
        reason = "the sender's clock is before 2000 or over a day ahead"
        raise wire.FrameError(reason, frame.stream, frame.seq)
    table = np.frombuffer(frame.values, "<f8").reshape(len(frame.signals), frame.count)
    readings, notes = Readings(times, dict(zip(frame.signals, table, strict=True))), list[str]()
    if not all_possible(frame.signals, table):
        readings, notes = without_impossible(readings)
    if (ahead_ms := last_ms - now_ms) > dating.LIVE_AHEAD_MS:
        notes.append(f"the sender's clock is {ahead_ms // 60_000} minutes ahead; its times were kept")
    return readings, notes
