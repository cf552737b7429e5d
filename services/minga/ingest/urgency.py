"""A glance at a message that is still waiting, to see whether its machine should jump the queue."""

from datetime import UTC

import numpy as np

from minga.analysis.calm import Calm
from minga.ingest.formats import plain
from minga.ingest.formats.decoded import Envelope, PayloadError
from minga.ingest.messages import Message, route
from minga_edge import wire

LIVE_BYTES = 1000  # a longer message is history, or has been held back by its sender already
LIVE_WAITING = 30  # a machine with more messages waiting is sending a backlog


def is_urgent(message: Message, calm: Calm | None) -> bool:
    if calm is None:
        return True
    if len(message.payload) > LIVE_BYTES:
        return False
    return any(
        value < calm[signal][0] or value > calm[signal][1]
        for signal, value in _values(message)
        if signal in calm
    )


def _values(message: Message) -> list[tuple[str, float]]:
    """Off-the-shelf devices report too seldom for a few seconds to matter."""
    _, channel = route(message.topic) or ("", None)
    try:
        if channel == "telemetry":
            rows = plain.decode(message.payload, Envelope(message.topic, message.arrived_ms, UTC)).rows
            return [item for row in rows for item in row.values.items()]
        if channel == "v1/frame":
            frame = wire.decode_frame(message.payload)
            last = np.frombuffer(frame.values, "<f8")[frame.count - 1 :: frame.count]
            return list(zip(frame.signals, last.tolist(), strict=True))
    except (PayloadError, wire.FrameError):
        pass  # its turn will say why
    return []
