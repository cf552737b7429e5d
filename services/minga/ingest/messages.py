"""A message on its way in, and what became of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from minga_core.reasons import Reason
from minga_core.wire import ID

ROOT = "minga/"
MAX_PAYLOAD_BYTES = 4 * 1024 * 1024
TOO_LARGE = Reason("the message is over {most} bytes", most=MAX_PAYLOAD_BYTES)
MAX_TOPIC_LENGTH = 256  # of Minga's own

Channel = Literal["telemetry", "v1/frame", "v1/status"]
CHANNELS: tuple[Channel, ...] = ("telemetry", "v1/frame", "v1/status")


@dataclass(slots=True)
class Message:
    """`done` is called, on the pipeline's thread, once the message's outcome is on disk."""

    topic: str
    payload: bytes
    arrived_ms: int
    done: Callable[["Message"], None] | None = None
    retained: bool = False
    sender: str | None = None  # COOP/MACHINE, where the broker is ours and so knows
    trouble: Reason | None = None  # in place of a payload: what a device's installer should be told
    barred: Reason | None = None  # why it is refused unread
    right_topic: str | None = None  # where it is barred for its own
    throttled: bool = False  # it is barred because its machine sends too much, so may come again later

    committed: bool = False
    accepted: int = 0  # readings
    notes: list[Reason] = field(default_factory=list)
    refusal: Reason | None = None


@dataclass(frozen=True)
class Reply:
    topic: str
    payload: bytes


def route(topic: str) -> tuple[str, Channel] | None:
    """The machine and channel of a topic that the service listens to."""
    return _route(topic) if len(topic) <= MAX_TOPIC_LENGTH else None


@lru_cache(maxsize=8192)
def _route(topic: str) -> tuple[str, Channel] | None:
    root, coop, machine, channel = (*topic.split("/", 3), "", "", "")[:4]
    if root == "minga" and channel in CHANNELS and ID.fullmatch(coop) and ID.fullmatch(machine):
        return f"{coop}/{machine}", channel
    return None
