"""What a device's format turns a message into: its fields, not yet named as signals or dated."""

from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass, field
from datetime import tzinfo

from minga.ingest.dating import Stamp, parse_stamp
from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import is_missing, load_json
from minga.ingest.formats.limits import MAX_DEVICE_VALUES, clipped
from minga_core.reasons import Reason, reason_of
from minga_core.tables.vocabulary import Unit

UNWANTED = ""  # as a field's signal: it is kept only if a map asks for it
SAME, KILO = Unit(), Unit(1000)
OF_A_MOTOR = ("current_a", "power_w", "energy_wh", "voltage_v")
MAX_DEPTH = 6  # what lies deeper is passed over
MAX_ITEMS = 512  # in one object


@dataclass(slots=True)
class ParsedField:
    """`path` is in the device's own words. A format that knows its meaning gives `signal`."""

    path: str
    value: object
    signal: str | None = None
    unit: Unit = SAME
    name: str | None = None  # the part of the path to guess from, if not all of it
    stated_unit: str | None = None
    usual_unit: str | None = None  # its sender's, unless a map scales it
    of_all_lines: bool = False  # a meter's sum, or what its lines have in common
    former: str | None = None  # its signal before it lost an envelope or a channel, which a map may name
    sender: str = ""  # its name, where the format has a place for one


@dataclass(slots=True)
class ParsedRow:
    """The fields of one instant: that of `stamp`, or `ago_ms` before arrival, or else arrival."""

    fields: list[ParsedField]
    stamp: Stamp | None = None
    ago_ms: int | None = None
    identity: str | None = None  # unique for ever
    after_ms: int = 0  # added to `stamp`, to follow an earlier row of the same instant


@dataclass(slots=True)
class ParsedMessage:
    """With no rows, the message was about something other than readings."""

    rows: list[ParsedRow] = field(default_factory=list)
    notes: list[Reason] = field(default_factory=list)
    identity: str | None = None  # what a repeat shares with it, if not its very bytes
    restarted: bool = False
    nested: bool = False  # its fields may be in envelopes


@dataclass(slots=True)
class DeviceMessage:
    """`held` is the format's own, and is kept from each of a device's messages to the next."""

    topic: str
    payload: bytes
    arrived_ms: int
    zone: tzinfo
    held: dict[str, float]
    time_field: str | None = None  # as the map gives it

    @property
    def levels(self) -> list[str]:
        return self.topic.split("/")

    @property
    def text(self) -> str:
        return self.payload.decode("utf-8-sig", "replace").strip("\0 \t\r\n")

    def json(self) -> object:
        return load_json(self.payload, MAX_DEVICE_VALUES)

    def json_object(self) -> dict[str, object]:
        document = self.json()
        if not isinstance(document, dict):
            raise PayloadError(Reason("the message is not a JSON object"))
        return document

    def stamp(self, value: object, notes: list[Reason]) -> Stamp | None:
        """A time that cannot be read costs no reading."""
        try:
            return None if is_missing(value) else parse_stamp(value, self.zone, self.arrived_ms)
        except ValueError as error:
            notes.append(Reason("{cause}; dated on arrival", cause=reason_of(error)))
            return None


@dataclass(frozen=True)
class DeviceFormat:
    read: Callable[[DeviceMessage], ParsedMessage]
    max_gap_s: float
    title: str
    numbered: bool = False  # it knows which of a meter's lines each field is of


def leaves(value: object, path: str = "", depth: int = 0) -> Iterator[tuple[str, object]]:
    """Each plain value in some JSON, with the keys and indexes that lead to it joined by dots."""
    if not isinstance(value, dict | list):
        yield path, value
        return
    check_items(value)
    if depth < MAX_DEPTH:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, clipped(f"{path}.{key}" if path else str(key)), depth + 1)


def check_items(value: Sized) -> None:
    if len(value) > MAX_ITEMS:
        raise PayloadError(
            Reason("the message has more than {most} values in one object or array", most=MAX_ITEMS)
        )


def on_line(signal: str, index: int, phased: bool) -> str:
    """The signal of one of a meter's lines, counted from 0, which are phases or else separate channels."""
    if not phased:
        return f"{signal}.ch{index + 1}" if index else signal
    adds_up = signal in ("power_w", "energy_wh")  # so the bare name is for the sum
    return f"{signal}.l{index + 1}" if index or adds_up else signal
