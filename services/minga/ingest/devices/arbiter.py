"""Choosing one sender for each of a machine's signals, so that the readings of two are never interleaved."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from minga.analysis.totals import COUNTERS
from minga.clock import DAY_MS, HOUR_MS
from minga.fleet.devices import Device
from minga.ingest.devices.memory import Memories, Source
from minga.ingest.formats import FORMATS
from minga.ingest.formats.decoded import Row
from minga.ingest.formats.naming import label
from minga.ingest.messages import Message
from minga_core.reasons import Reason
from minga_core.signals import KNOWN

MAX_SOURCES = 256  # of one device
MAX_WAITING = 700  # readings, of all a machine's sources
MAX_NOTES = 5  # on one message
MAX_PATIENCE_MS = HOUR_MS
MISSED_REPORTS = 2.5
METER = "meter"  # the group of the main motor's current, power and energy
_OF_A_METER = ("current_a", "power_w", "energy_wh")
_PHASES = ("l1", "l2", "l3")


@dataclass(frozen=True)
class DeviceSource:
    device: Device
    source: Source

    @property
    def title(self) -> str:
        """What a person would know the sender by."""
        return self.source.name or self.source.origin or self.device.topic

    @property
    def patience_ms(self) -> float:
        """The silence after which it is taken to have gone."""
        if not self.source.spacing_ms:
            return MAX_PATIENCE_MS
        by_pace_ms = min(MISSED_REPORTS * self.source.spacing_ms, MAX_PATIENCE_MS)
        return max(self.device.max_gap_s * 1000, by_pace_ms)

    def competes_with(self, other: "DeviceSource") -> bool:
        one, two = self.source, other.source
        if one is two or one.group != two.group or set(one.signals).isdisjoint(two.signals):
            return False
        # A Tasmota or a Shelly may have been added once for each of its topics.
        is_known_by_topic = self.device.format == other.device.format and FORMATS[self.device.format].numbered
        return not (is_known_by_topic and one.origin == two.origin and _may_be_same(one.name, two.name))


def used_instead(one: DeviceSource, sources: Iterable[DeviceSource]) -> list[DeviceSource]:
    return [each for each in sources if each.source.used and each.competes_with(one)]


class Arbiter:
    """It judges the rows of one device against what all the machine's devices have given."""

    def __init__(self, device: Device, memories: Memories, machine_names: frozenset[str]) -> None:
        self._device, self._memories, self._names = device, memories, machine_names
        self._memory = memories.of(device)
        self._sources: list[DeviceSource] = []

    def choose(self, rows: list[Row], origin: str, message: Message) -> list[Row]:
        """Return the rows without what other senders give, and with any that have waited for one to go."""
        self._sources, kept = self._all_sources(), list[Row]()
        for row in sorted(rows, key=lambda row: (row.at_ms or 0, label(row.sender) not in self._names)):
            for group, signals in _groups(tuple(row.values)):
                if signals[0] not in row.values:  # it went with the meter's
                    continue
                own = self._heard(origin, row, group, signals)
                if self._is_stranger(own):
                    _take_out(row, signals)
                elif winner := self._contest(own, kept):
                    self._leave_out(own, winner, row, signals, message)
            if row.values:
                kept.append(row)
        return kept

    def _all_sources(self) -> list[DeviceSource]:
        return [DeviceSource(device, each) for device, it in self._memories.all for each in it.sources]

    def _heard(self, origin: str, row: Row, group: str, signals: tuple[str, ...]) -> DeviceSource:
        at_ms = row.at_ms or 0
        alike = [
            each
            for each in self._memory.sources
            if each.group == group and each.origin == origin and _may_be_same(each.name, row.sender)
        ]
        source = max(alike, key=lambda each: each.used) if alike else self._new_source(origin, group, at_ms)
        if not alike or (row.sender and not source.name):
            source.name = row.sender
            source.named = not self._names.isdisjoint(_labels(source))
        source.signals += [signal for signal in signals if signal not in source.signals]
        if at_ms > source.last_ms:
            source.alone_ms += min(at_ms - source.last_ms, round(self._device.max_gap_s * 500))
            # It falls slowly, since a sender of several topics reports in bursts.
            spacing_ms = min(at_ms - source.last_ms, MAX_PATIENCE_MS)
            source.spacing_ms, source.last_ms = max(spacing_ms, source.spacing_ms * 7 // 8), at_ms
        return DeviceSource(self._device, source)

    def _new_source(self, origin: str, group: str, at_ms: int) -> Source:
        sources = self._memory.sources
        if len(sources) >= MAX_SOURCES:
            sources.remove(min(sources, key=lambda each: (each.used, each.last_ms)))
        order = 1 + max((each.source.order for each in self._sources), default=0)
        sources.append(Source(origin, "", group, order, at_ms, at_ms))
        self._sources = self._all_sources()
        return sources[-1]

    def _is_stranger(self, own: DeviceSource) -> bool:
        """Whether its meter lost to another under the same filter, which makes it all another machine's."""
        source = own.source
        meters = (
            DeviceSource(self._device, each)
            for each in self._memory.sources
            if each.group == METER
            and not each.used
            and (each.origin, each.name) == (source.origin, source.name)
        )
        is_stranger = source.group != METER and any(
            source.group == "voltage_v" or rival.device.id == self._device.id
            for meter in meters
            for rival in used_instead(meter, self._sources)
        )
        source.used &= not is_stranger
        return is_stranger

    def _contest(self, own: DeviceSource, kept: list[Row]) -> DeviceSource | None:
        """Return the source that is used in its place, if any."""
        source, rivals = own.source, used_instead(own, self._sources)
        if winner := next((rival for rival in rivals if not self._displaces(own, rival)), None):
            source.overlapped |= winner.source.first_ms < source.last_ms < winner.source.last_ms
            source.used = False
            return winner
        for rival in rivals:
            is_return = source.was_used and not source.used
            source.came_back |= is_return
            rival.source.used, rival.source.overlapped, rival.source.alone_ms = False, is_return, 0
        if rivals or not source.used:
            self._begin_to_use(source, kept, follows_another=bool(rivals) or source.was_used)
        for other in (each.source for each in self._sources if each.source.left_out_ms is not None):
            if other.group == source.group and source.last_ms > other.first_ms:
                other.overlapped, other.alone_ms = True, 0
                other.waiting = [each for each in other.waiting if each[0] > source.last_ms]
        return None

    def _displaces(self, own: DeviceSource, rival: DeviceSource) -> bool:
        new, old = own.source, rival.source
        if new.named and not old.named:
            return True
        if new.used:  # both are, since they have only now given the same signal
            return not old.named and new.order < old.order
        is_back = new.was_used and new.left_out_ms is None and new.order < old.order
        was_only_quiet = is_back and 0 < new.last_ms - old.used_ms <= DAY_MS
        if was_only_quiet and new.named == old.named:
            return True
        # After a power cut, one of two that have both been reporting is bound to be heard first.
        has_gone_on_alone = not new.overlapped or new.alone_ms > rival.patience_ms
        has_gone = new.last_ms - old.last_ms > rival.patience_ms and has_gone_on_alone
        return has_gone and self._may_replace(own, rival)

    def _may_replace(self, own: DeviceSource, rival: DeviceSource) -> bool:
        """Under a wide filter, a sender that has reported beside the one in use is another machine's."""
        new, old = own.source, rival.source
        if own.device.id != rival.device.id:
            return not (new.overlapped and old.came_back)
        has_its_name = any(name in each for name in self._names for each in _labels(new))
        return not new.overlapped and (has_its_name or not old.named)

    def _begin_to_use(self, source: Source, kept: list[Row], follows_another: bool) -> None:
        kept += [Row(at_ms, values, estimated=estimated) for at_ms, values, estimated in source.waiting]
        source.used, source.used_ms = True, source.last_ms
        source.left_out_ms, source.waiting = None, []
        if follows_another:  # so its counters are marked as new
            known = COUNTERS if self._memory.counters is None else self._memory.counters
            self._memory.counters = [each for each in known if _group(each) != source.group]

    def _leave_out(
        self, own: DeviceSource, winner: DeviceSource, row: Row, signals: tuple[str, ...], message: Message
    ) -> None:
        source = own.source
        if source.left_out_ms is None:
            source.left_out_ms = message.arrived_ms
        of_the_meter = [each for each in row.values if _group(each) in (None, "voltage_v")]
        values = _take_out(row, [*signals, *(of_the_meter if source.group == METER else ())])
        has_room = sum(len(each.source.waiting) for each in self._sources) < MAX_WAITING
        if has_room and (row.at_ms or 0) > winner.source.last_ms and self._may_replace(own, winner):
            source.waiting.append((row.at_ms or 0, values, row.estimated))
        note = Reason(
            "{signal} comes from “{used}”, so that of “{other}” is not used while both report",
            signal=min(set(source.signals) & set(winner.source.signals)),
            used=winner.title,
            other=own.title,
        )
        if note not in message.notes and len(message.notes) < MAX_NOTES:
            message.notes.append(note)


def _may_be_same(one: str, other: str) -> bool:
    """A sender need not give its name in every message."""
    return one == other or not (one and other)


def _labels(source: Source) -> set[str]:
    return {label(each) for each in (*source.origin.split("/"), source.name)}


def _take_out(row: Row, signals: Iterable[str]) -> dict[str, float]:
    return {signal: row.values.pop(signal) for signal in signals}


@lru_cache(maxsize=4096)
def _group(signal: str) -> str | None:
    """A motor's current, power and energy go together. A signal that is not analysed has no group."""
    base, *suffixes = signal.split(".")
    if base not in KNOWN:
        return None
    parts = [each for each in suffixes if each not in _PHASES]
    return ".".join([METER if base in _OF_A_METER else base, *parts])


@lru_cache(maxsize=1024)
def _groups(signals: tuple[str, ...]) -> list[tuple[str, tuple[str, ...]]]:
    """The main meter's comes first."""
    names = sorted(set(filter(None, map(_group, signals))), key=lambda name: (name != METER, name))
    return [(name, tuple(each for each in signals if _group(each) == name)) for name in names]
