"""A glance at a message that is still waiting, to see whether its machine should jump the queue."""

from datetime import UTC

import numpy as np

from minga.analysis.calm import Calm
from minga.ingest.formats import plain
from minga.ingest.formats.decoded import Envelope, PayloadError
from minga.ingest.messages import Message, route
from minga_core import wire

LIVE_BYTES = 1000  # a longer message is history, or has been held back by its sender already
LIVE_WAITING = 30  # a machine with more messages waiting is sending a backlog


def is_urgent(message: Message, calm: Calm) -> bool:
    """Off-the-shelf devices report too seldom for a few seconds to matter."""
    _, channel = route(message.topic) or ("", None)
    if len(message.payload) > LIVE_BYTES:
        return False
    try:
        if channel == "telemetry":
            row = plain.decode(message.payload, Envelope(message.topic, message.arrived_ms, UTC)).rows[-1]
            return calm.is_broken_by(row.at_ms or message.arrived_ms, row.values)
        if channel == "v1/frame":
            frame = wire.decode_frame(message.payload)
            at_ms = frame.t0_ms + int(np.frombuffer(frame.offsets, "<u4")[-1])
            last = np.frombuffer(frame.values, "<f8")[frame.count - 1 :: frame.count]
            return calm.is_broken_by(at_ms, dict(zip(frame.signals, last.tolist(), strict=True)))
    except (PayloadError, wire.FrameError):
        pass  # its turn will say why
    return False
