"""What every payload format turns a message into."""

from dataclasses import dataclass, field
from datetime import tzinfo

from minga_core.reasons import Reason


class PayloadError(ValueError):
    """Nothing in the message can be used. The text tells the installer why."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)


@dataclass(slots=True)
class Row:
    """One reading. Without a time it is dated on arrival, and only `identity` can show it is a repeat."""

    at_ms: int | None
    values: dict[str, float]
    identity: str | None = None
    ago_ms: int | None = None  # before arrival, where that is how its time was given
    estimated: bool = False  # its time rests on the service's clock, and not on its sender's
    sender: str = ""  # its name, where a device's message gives one


@dataclass(slots=True)
class DecodedMessage:
    rows: list[Row] = field(default_factory=list)
    notes: list[Reason] = field(default_factory=list)  # on what was left out


@dataclass(slots=True)
class Envelope:
    topic: str
    arrived_ms: int
    zone: tzinfo
