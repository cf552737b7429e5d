"""One machine's share of a batch: decode its messages, gather their readings, and prepare the answers."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, delete, insert, select

from minga.analysis.readings import Readings, merge
from minga.clock import DAY_MS
from minga.fleet.machines import Machine, get_machine
from minga.ingest import dating
from minga.ingest.devices.memory import Memories
from minga.ingest.devices.reader import DeviceReader
from minga.ingest.devices.routing import DeviceRoute
from minga.ingest.formats import plain
from minga.ingest.formats.decoded import DecodedMessage, Envelope, PayloadError, Row
from minga.ingest.formats.limits import MAX_CELLS, check_table
from minga.ingest.frames import is_timely, joined, readings_of
from minga.ingest.messages import MAX_PAYLOAD_BYTES, TOO_LARGE, Channel, Message, Reply
from minga.ingest.signal_limit import SignalLimit
from minga.ingest.timekeeping.copies import MAX_OUTAGE_MS, provisional_copies
from minga.ingest.values import without_impossible
from minga.store import arrivals, provisional, rejects
from minga.store.clock_lags import Lag
from minga.store.schema.readings import receipts
from minga_core import wire
from minga_core.reasons import Reason, all_of, reason_of

RECEIPTS_KEPT_MS = 30 * DAY_MS
WRONG_CLOCK = Reason("the sender's clock is not set, or is ahead")
_AHEAD = "ahead "  # begins the receipt of a message from the future, which is needed for a day at most


@dataclass
class IngestState:
    """What is kept of a machine from one batch to the next."""

    machine: Machine
    limit: SignalLimit
    #: The last time given to a reading that had none. No two get the same, or one would be lost.
    dated_ms: int = 0


class Intake:
    """The caller stores `readings`, with those of the batch's other machines."""

    def __init__(self, connection: Connection, state: IngestState, now_ms: int, lag: Lag | None) -> None:
        """During a `lag`, `now_ms` is only the earliest that the time can be."""
        self._connection, self._machine, self._zone = connection, state.machine, state.machine.coop.zone
        self._state, self._now_ms = state, now_ms
        self._lag, self._doubt_ms = lag, MAX_OUTAGE_MS if lag else 0
        self._provisional: list[Row] = []
        self.readings: Readings | None = None
        self.newest_ms: int | None = None  # of all its readings, with any that it had to store by itself
        self.status: wire.Status | None = None  # the agent's latest
        self._blocks: list[Readings] = []
        self._frames: dict[tuple[str, ...], list[tuple[wire.Frame, Message]]] = {}  # by their signals
        self._rows: list[Row] = []
        self._count, self._signals = 0, set[str]()  # of all that is gathered
        self._acks: dict[str, wire.Ack] = {}
        self._readers: dict[int, DeviceReader] = {}
        self._memories: Memories | None = None

    def take(self, messages: Sequence[tuple[Channel | DeviceRoute, Message]]) -> list[Reply]:
        for _, message in messages:
            message.accepted, message.notes, message.refusal = 0, [], None
        if not self._lag:
            self._take_plain_numbers([message for channel, message in messages if channel == "telemetry"])
        for channel, message in (each for each in messages if not each[1].accepted):
            try:
                if message.barred or len(message.payload) > MAX_PAYLOAD_BYTES:
                    raise PayloadError(message.barred or TOO_LARGE)
                if message.trouble:
                    message.notes.append(message.trouble)
                elif isinstance(channel, DeviceRoute):
                    self._device(channel, message)
                elif channel == "telemetry":
                    self._telemetry(message)
                elif channel == "v1/frame":
                    self._frame(message)
                elif message.payload:  # an empty one only clears the retained status
                    self.status = self._status(message)
            except PayloadError as error:
                message.refusal = reason_of(error)

        if self._memories:
            self._memories.save()
        self.readings = self._gathered()
        if self._provisional:
            provisional.add(self._connection, self._machine.id, _columns(self._provisional))
        keep_rejects(self._connection, self._machine.id, [message for _, message in messages])
        topic = self._machine.topics.ack if self._acks else ""
        return [Reply(topic, wire.encode_ack(ack)) for ack in self._acks.values()]

    def _gathered(self) -> Readings | None:
        """Take all that has been decoded so far, as one table."""
        while self._frames:
            self._unpack(self._frames.popitem()[1])
        blocks = [*self._blocks, *_columns(self._rows)] if self._count else []
        self._blocks.clear()
        self._rows.clear()
        self._count, self._signals = 0, set()
        if not blocks or not len(readings := merge(blocks) if len(blocks) > 1 else blocks[0]):
            return None
        self.newest_ms = max(int(readings.times.max()), self.newest_ms or 0)
        return readings

    def _unpack(self, alike: list[tuple[wire.Frame, Message]]) -> None:
        readings, impossible = without_impossible(joined([frame for frame, _ in alike]))
        self._blocks.append(readings)
        for frame, message in alike if impossible else ():
            message.notes += without_impossible(joined([frame]))[1]

    def _make_room(self, count: int, signals: Collection[str]) -> None:
        """What is gathered becomes one table, which is never let grow larger than a single message's."""
        self._signals.update(signals)
        if (self._count + count) * len(self._signals) > MAX_CELLS:
            if readings := self._gathered():
                arrivals.add(self._connection, [(self._machine.id, readings)])
            self._signals.update(signals)
        self._count += count

    def _take_plain_numbers(self, telemetry: list[Message]) -> None:
        """Accept as one table the messages that hold only dated numbers, or else leave them all."""
        if len(telemetry) == 1 and telemetry[0].payload.startswith(b"{"):  # one row is no table
            return
        readable = (message for message in telemetry if not (message.barred or message.trouble))
        found = [(message, rows) for message in readable if (rows := plain.numeric_rows(message.payload))]
        if not found:
            return
        latest_ms = min(message.arrived_ms for message, _ in found) + dating.LIVE_AHEAD_MS
        table = plain.as_table([row for _, rows in found for row in rows], dating.SET_MS, latest_ms)
        if table is None or self._state.limit.excess(self._connection, table.columns, []):
            return
        self._make_room(len(table), table.columns)
        self._blocks.append(table)
        for message, rows in found:
            message.accepted = len(rows)

    def _telemetry(self, message: Message) -> None:
        decoded = plain.decode(message.payload, Envelope(message.topic, message.arrived_ms, self._zone))
        self._add_rows(self._usable(decoded, message), message)

    def _device(self, feed: DeviceRoute, message: Message) -> None:
        device = feed.device
        if device.id not in self._readers:
            self._machine = get_machine(self._connection, self._machine.path)  # as its design now is
            self._memories = self._memories or Memories(self._connection, self._machine.id)
            self._readers[device.id] = DeviceReader(self._connection, self._machine, feed, self._memories)
        reader = self._readers[device.id]
        self._add_rows(
            reader.keep(self._usable(reader.decode(message, self._lag), message), message), message
        )

    def _add_rows(self, rows: list[Row], message: Message) -> None:
        self._rows += rows
        if self._lag:
            self._provisional += provisional_copies(rows, message.arrived_ms)

    def _usable(self, decoded: DecodedMessage, message: Message) -> list[Row]:
        message.notes += decoded.notes
        signals: Collection[str]
        if len(decoded.rows) == 1:
            signals = decoded.rows[0].values.keys()
        else:
            signals = {signal for row in decoded.rows for signal in row.values}
        check_table(len(decoded.rows), len(signals))
        rows = self._dated(decoded.rows, message)
        if rows and (excess := self._state.limit.excess(self._connection, signals, message.notes)):
            for row in rows:
                row.values = {signal: value for signal, value in row.values.items() if signal not in excess}
            rows = [row for row in rows if row.values]
        self._make_room(len(rows), signals)
        message.accepted = len(rows)
        return rows

    def _dated(self, rows: list[Row], message: Message) -> list[Row]:
        latest_ms = message.arrived_ms + dating.LIVE_AHEAD_MS + self._doubt_ms
        dated: list[Row] = []
        undated: list[Row] = []
        for row in rows:
            (dated if dating.SET_MS <= (row.at_ms or 0) <= latest_ms else undated).append(row)
        if not undated:
            return dated
        if message.retained:
            message.notes.append(
                Reason("a retained message with no usable time may be of any age; it was left out")
            )
            return dated
        ahead = [row.at_ms for row in undated if row.at_ms and row.at_ms > latest_ms]
        if len(ahead) > len(dated):  # the clock is wrong, and not just a few of its stamps
            dated, undated = [], rows
        if ahead and max(ahead) <= message.arrived_ms + dating.AHEAD_MS:
            digest = hashlib.blake2b(message.payload, digest_size=12).hexdigest()
            if not self._first_time(_AHEAD + digest, message):
                return dated
        return dated + self._dated_on_arrival(undated, message)

    def _dated_on_arrival(self, rows: list[Row], message: Message) -> list[Row]:
        """Readings from a wrong clock keep their spacing, with the last of them at the time of arrival."""
        shift_ms = 0
        if wrong_ms := [row.at_ms for row in rows if row.at_ms is not None]:
            message.notes.append(Reason("{cause}; dated on arrival", cause=WRONG_CLOCK))
            shift_ms = self._arrival(message) - max(wrong_ms)
        now_ms = self._arrival(message) if any(row.ago_ms is not None for row in rows) else 0
        for row in rows:
            row.estimated = True
            if row.ago_ms is not None:
                row.at_ms = now_ms - row.ago_ms
            elif row.at_ms is None or row.at_ms + shift_ms < message.arrived_ms - RECEIPTS_KEPT_MS:
                row.at_ms = self._arrival(message)
            else:
                row.at_ms += shift_ms
        return [row for row in rows if self._first_time(row.identity, message)]

    def _frame(self, message: Message) -> None:
        try:
            frame = wire.decode_frame(message.payload)
            excess = self._state.limit.excess(self._connection, frame.signals, message.notes)
            self._make_room(frame.count, frame.signals)
            if is_timely(frame, self._now_ms + self._doubt_ms) and not excess:
                self._frames.setdefault(frame.signals, []).append((frame, message))
            else:
                readings, notes = readings_of(frame, self._zone, self._now_ms + self._doubt_ms)
                message.notes += notes
                columns = {signal: each for signal, each in readings.columns.items() if signal not in excess}
                self._blocks.append(Readings(readings.times, columns))
        except wire.FrameError as error:
            if error.stream is not None and error.seq is not None:
                self._ack(error.stream).refused[error.seq] = str(error)
            raise PayloadError(reason_of(error)) from None
        message.accepted = frame.count
        self._ack(frame.stream).seqs.append(frame.seq)

    def _status(self, message: Message) -> wire.Status:
        try:
            status = wire.decode_status(message.payload)
        except ValueError as error:
            raise PayloadError(reason_of(error)) from None
        if status.online:
            self._ack(status.stream)
        return status

    def _ack(self, stream: str) -> wire.Ack:
        if stream not in self._acks:
            self._acks[stream] = wire.Ack(stream, time_ms=self._now_ms)
        return self._acks[stream]

    def _arrival(self, message: Message) -> int:
        self._state.dated_ms = max(message.arrived_ms, self._state.dated_ms + 1)
        return self._state.dated_ms

    def _first_time(self, identity: str | None, message: Message) -> bool:
        if identity is None:
            return True
        own = receipts.c.machine_id == self._machine.id
        if self._connection.scalar(select(receipts.c.arrived_ms).where(own, receipts.c.identity == identity)):
            return False
        self._connection.execute(
            insert(receipts).values(
                machine_id=self._machine.id, identity=identity, arrived_ms=message.arrived_ms
            )
        )
        return True


def forget_old_receipts(connection: Connection, now_ms: int) -> None:
    passed = receipts.c.identity.startswith(_AHEAD) & (receipts.c.arrived_ms < now_ms - dating.AHEAD_MS)
    connection.execute(delete(receipts).where((receipts.c.arrived_ms < now_ms - RECEIPTS_KEPT_MS) | passed))


def keep_rejects(connection: Connection, machine_id: int | None, messages: Sequence[Message]) -> None:
    found = [
        rejects.Reject(
            m.arrived_ms, m.topic, m.refusal or all_of(m.notes), m.payload, bool(m.refusal), m.right_topic
        )
        for m in messages
        if m.refusal or m.notes
    ]
    rejects.keep(connection, machine_id, found)


def _columns(rows: list[Row]) -> list[Readings]:
    """Rows with the same signals become one block."""
    alike: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        alike.setdefault(tuple(row.values), []).append(row)
    return [
        Readings(
            np.array([row.at_ms for row in group], np.int64),
            dict(zip(signals, np.array([list(row.values.values()) for row in group]).T, strict=True)),
        )
        for signals, group in alike.items()
    ]
