"""One device's messages as rows of signals, with what has to be remembered from each to the next."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import Connection

from minga.analysis.marks import Mark
from minga.analysis.platform import RESTART_MS
from minga.analysis.totals import COUNTERS
from minga.derivation.changes import note_mark
from minga.fleet import devices
from minga.fleet.devices import Device
from minga.fleet.machines import Machine
from minga.ingest import dating
from minga.ingest.devices.arbiter import Arbiter
from minga.ingest.devices.channels import ChannelPicker
from minga.ingest.devices.envelopes import Envelopes, Vocabulary
from minga.ingest.devices.memory import EnvelopeApart, LastValue, Memories
from minga.ingest.devices.routing import DeviceRoute
from minga.ingest.devices.senders import MAX_NAME_LENGTH, name_in, origin_of
from minga.ingest.devices.signals import SignalNamer
from minga.ingest.formats import FORMATS
from minga.ingest.formats.decoded import DecodedMessage, PayloadError, Row
from minga.ingest.formats.limits import check_table
from minga.ingest.formats.naming import label, storable, words_of
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow
from minga.ingest.messages import Message
from minga.store import clock_lags
from minga.store.clock_lags import Lag
from minga_core.reasons import Reason, all_of
from minga_core.signals import base_signal

REPEATS_KEPT = 32  # more than a sender has in flight
REPEAT_MS = 600_000  # between the stamps of an uplink and its repeat
UNSET_REPEAT_MS = 30_000  # between their arrivals, when the stamps mean nothing
RESENT_MS = 10_000  # after connecting, a device sends its states again
LOADED_KG, EMPTY_KG = 1.0, 0.1
MAX_LEVELS = 32  # of a topic, in which a machine's name is looked for
_NOT_NAMED = Reason(
    "nothing in the message is marked as this machine's; add the device again, "
    "and give as its channel the name or number that the machine has in the message"
)
_NO_READINGS = frozenset(
    {"lwt", "debug", "log", "logs", "availability", "announce", "config", "command", "cmd", "set", "get"}
)


def _vocabulary(machine: Machine, device: Device) -> Vocabulary:
    own, parts = frozenset(words_of(f"{device.topic.rpartition('/')[0]} {machine.slug}")), frozenset[str]()
    if not machine.design_error:
        design = machine.design
        parts = frozenset({*design.auxiliaries, *machine.setup.process.grades, *design.shafts})
        own = (own | frozenset(words_of(design.id))) - parts
    names = frozenset({label(machine.slug), label(machine.name or "")}) - {""}
    return Vocabulary(own, frozenset(words_of(" ".join(parts))) | {"in"}, names - parts)


def _by_sender(rows: list[ParsedRow]) -> Iterator[tuple[str, ParsedRow]]:
    for row in rows:
        fields: dict[str, list[ParsedField]] = {}
        for each in row.fields:
            fields.setdefault(each.sender, []).append(each)
        for name, own in fields.items():
            yield storable(name[:MAX_NAME_LENGTH]), row if len(fields) == 1 else replace(row, fields=own)


class DeviceReader:
    def __init__(
        self, connection: Connection, machine: Machine, route: DeviceRoute, memories: Memories
    ) -> None:
        """`memories` are those of all the machine's devices, which their readers share."""
        device = route.device
        self._connection, self._machine, self._device, self._map = (
            connection,
            machine,
            device,
            route.field_map,
        )
        self._rivals = route.rivals
        self._memory = memories.of(device)
        self._memories = memories
        self._max_gap_ms = hold_ms = round(device.max_gap_s * 1000)
        if not machine.design_error:  # a design that does not load must not cost any reading
            self._max_gap_ms = machine.setup.max_gap_ms
        words, learned = _vocabulary(machine, device), self._memory.naming
        self._namer = SignalNamer(self._map, learned, words.own, hold_ms)
        self._envelopes = Envelopes(learned.envelopes, words, self._given_elsewhere)
        self._arbiter = Arbiter(device, memories, words.names)
        self._picker = None
        if route.channel or device.shared:
            numbered = FORMATS[device.format].numbered
            counted = route.channel == {device.channel} and (device.channel or "").isdecimal()
            self._picker = ChannelPicker(
                self._map, numbered, route.channel, words.names, learned.channel, counted
            )

    def decode(self, message: Message, lag: Lag | None) -> DecodedMessage:
        """No rows, and no error, for a message that is a repeat or is not about readings."""
        memory = self._memory
        zone, time_field = self._machine.coop.zone, self._map.time_field
        received = DeviceMessage(message.topic, message.payload, message.arrived_ms, zone, {}, time_field)
        memory.turn_to(origin_of(received, self._device.format))
        held = received.held = dict(memory.held)
        parsed = self._parse(received)
        if self._is_repeat(parsed, message):
            return DecodedMessage()
        if not message.retained:
            memory.held = held
            if parsed.restarted:
                memory.restarted_ms = message.arrived_ms
            if newest := dating.newest([row.stamp for row in parsed.rows if row.stamp], message.arrived_ms):
                if lag and memory.clock.vouches_for_server(newest, message.arrived_ms - lag.lead_ms):
                    clock_lags.confirm(self._connection)
                memory.clock.observe(newest, message.arrived_ms, lag.lead_ms if lag else None)

        self._name_senders(parsed)
        if self._picker:
            self._keep_own_channel(self._picker, parsed, message.topic)
        if parsed.nested or self._picker:
            fields = [each for row in parsed.rows for each in row.fields]
            if moved := self._envelopes.open(fields, parsed.notes):
                self._namer.forget_sources(moved)
            self._note_envelopes_apart(fields, message)

        decoded, usable = DecodedMessage(notes=parsed.notes), False
        for name, row in _by_sender(parsed.rows):
            sender = f"{memory.origin} {name}"
            values = self._namer.values(row.fields, sender, message.arrived_ms, decoded.notes)
            at_ms = row.stamp.at_ms + row.after_ms if row.stamp else None
            if at_ms is not None and at_ms >= dating.SET_MS:
                at_ms += memory.clock.shift_ms
            usable |= bool(values)
            self._across_restart(values, message, decoded.notes)
            if values:
                decoded.rows.append(
                    Row(at_ms, values, row.identity, row.ago_ms, memory.clock.estimated, name)
                )
        check_table(len(decoded.rows), len({signal for row in decoded.rows for signal in row.values}))
        if decoded.notes and not usable:
            raise PayloadError(all_of(decoded.notes))
        if decoded.rows and not message.retained:
            self._memories.heard(self._device, message.arrived_ms)
        return decoded

    def keep(self, rows: list[Row], message: Message) -> list[Row]:
        """Return what is to be stored of the last message's rows, once they are dated and known to be new."""
        kept = self._arbiter.choose(rows, self._memory.origin or "", message)
        message.accepted = len(kept)
        return self._add_up(kept)

    def _name_senders(self, parsed: ParsedMessage) -> None:
        """A batch's rows are of whoever the message names outside the batch."""
        name = ""
        for row in parsed.rows if parsed.nested else ():
            name = name_in(row.fields, self._memory.ids) or name
            for each in row.fields:
                each.sender = name

    def _note_envelopes_apart(self, fields: list[ParsedField], message: Message) -> None:
        if self._envelopes.apart and not any(self._map.rule_for(each.path, "") for each in fields):
            quantity, (used, other) = next(iter(self._envelopes.apart.items()))
            known, now_ms = self._memory.envelope_apart, message.arrived_ms
            since_ms = known.since_ms if known else now_ms
            self._memory.envelope_apart = EnvelopeApart(quantity, used, other, since_ms, now_ms)

    def _add_up(self, rows: list[Row]) -> list[Row]:
        """Turn gains into running totals, which begin at zero."""
        totals, zeros = self._memory.totals, []
        for row in sorted(rows, key=lambda row: row.at_ms or 0) if self._namer.deltas else ():
            for signal in self._namer.deltas & row.values.keys():
                if signal not in totals:
                    zeros.append(Row((row.at_ms or 0) - 1, {signal: 0.0}, estimated=row.estimated))
                row.values[signal] = totals[signal] = totals.get(signal, 0.0) + row.values[signal]
        self._mark_new_counters(zeros + rows)
        return zeros + rows

    def _mark_new_counters(self, rows: list[Row]) -> None:
        """What a meter had counted before it came to this machine is not this machine's."""
        if (known := self._memory.counters) is None:
            return
        for signal in (each for each in COUNTERS if each not in known):
            if times := [row.at_ms for row in rows if signal in row.values and row.at_ms]:
                known.append(signal)
                note_mark(self._connection, self._machine, Mark(min(times) - 1, "meter", signal))

    def _parse(self, message: DeviceMessage) -> ParsedMessage:
        """An empty message only clears a retained one."""
        text = message.payload[:20].strip().lower()
        if text in (b"online", b"offline") or message.levels[-1].lower() in _NO_READINGS or not message.text:
            return ParsedMessage(restarted=text == b"online")
        return FORMATS[self._device.format].read(message)

    def _keep_own_channel(self, picker: ChannelPicker, parsed: ParsedMessage, topic: str) -> None:
        """Once the machine has found its channel, a message that lacks it is simply another's."""
        rivals = [(each, claim) for each, claim in self._rivals if devices.covers(each, topic)]
        if any(each != self._device.topic and not claim.channel for each, claim in rivals):
            parsed.rows, parsed.notes = [], []  # the narrower filter has the whole message
            return
        levels = self._device.topic.split("/")
        in_topic = frozenset(
            label(level) for level in topic.split("/")[:MAX_LEVELS] if level not in levels
        ) - {""}
        picked = [picker.pick(row.fields, in_topic, [claim for _, claim in rivals]) for row in parsed.rows]
        is_lost = None in picked and not any(picked) and not self._memory.channel_seen
        if is_lost and not FORMATS[self._device.format].numbered:
            raise PayloadError(_NOT_NAMED)
        self._memory.channel_seen |= any(picked) and picker.has_channel
        parsed.rows = [replace(row, fields=own) for row, own in zip(parsed.rows, picked, strict=True) if own]
        if not parsed.rows:
            parsed.notes = []

    def _given_elsewhere(self) -> set[str]:
        """The signals that the machine's other devices give, or this one with no envelope."""
        others = [memory for each, memory in self._memories.all if each.id != self._device.id]
        bare = {signal for path, signal in self._memory.naming.signals.items() if "." not in path}
        return bare.union(*(each.naming.signals.values() for each in others))

    def _is_repeat(self, parsed: ParsedMessage, message: Message) -> bool:
        """Only a message that carries a time or a number can be told from another just like it."""
        stamp_ms = max((row.stamp.at_ms for row in parsed.rows if row.stamp), default=0)
        if not (stamp_ms or parsed.identity):
            return False
        content = parsed.identity.encode() if parsed.identity else message.payload
        digest = hashlib.blake2b(message.topic.encode() + content, digest_size=6).hexdigest()
        at_ms, within_ms = (
            (stamp_ms, REPEAT_MS) if stamp_ms >= dating.SET_MS else (message.arrived_ms, UNSET_REPEAT_MS)
        )
        recent = self._memory.recent
        if digest in recent and abs(at_ms - recent[digest]) <= within_ms:
            return True
        recent[digest] = at_ms
        if len(recent) > REPEATS_KEPT:
            del recent[next(iter(recent))]
        return False

    def _across_restart(self, values: dict[str, float], message: Message, notes: list[Reason]) -> None:
        """Leave out what a restart makes up: a dose or a gain told again, and a loaded scale's new zero.

        Analysis doubts a load that vanishes in a silence, so the zeros are left out for as long as one takes.
        """
        memory, now_ms = self._memory, message.arrived_ms
        for signal, value in list(values.items()):
            weighs = base_signal(signal) == "weight_kg"
            if not (weighs or signal == "dose_g" or signal in self._namer.deltas):
                continue
            if message.retained:
                if signal in self._namer.deltas:
                    del values[signal]
                continue
            last = memory.last.get(signal)
            if last and last.at_ms <= memory.restarted_ms:
                silence_ms = min(max(RESTART_MS, 5 * last.spacing_ms), self._max_gap_ms)
                if weighs and last.value >= LOADED_KG and abs(value) <= EMPTY_KG:
                    notes.append(
                        Reason(
                            "{signal} went from {load} to 0 across a restart; "
                            "the scale may have taken its load as its zero",
                            signal=signal,
                            load=format(last.value, "g"),
                        )
                    )
                    if now_ms - last.at_ms <= silence_ms:
                        del values[signal]
                        continue
                elif not weighs and value == last.value and now_ms - memory.restarted_ms <= RESENT_MS:
                    del values[signal]
            if last or len(memory.last) < REPEATS_KEPT:
                at_ms = max(now_ms, memory.restarted_ms + 1)
                memory.last[signal] = LastValue(at_ms, value, now_ms - last.at_ms if last else 0)
