"""One machine's readings on disk, from when they are taken until the service confirms them.

New readings are *pieces*. Sealing joins pieces into a numbered *frame*, whose readings never change
again, so that sending it twice does no harm. Readings taken before the time is known are *held* under
their boot's uptime. They cannot leave until `date` gives that boot its place, which happens once.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

from minga_core.tables import Block
from minga_core.wire import Frame, FrameError, Topics, decode_frame, encode_frame
from minga_edge import framing
from minga_edge.spool_file import SpoolError, SpoolFile
from minga_edge.thinning import thin

__all__ = ["Anchor", "Refusal", "Spool", "SpoolError", "SpooledFile", "UndatedBoot", "spool_path"]

_ROOM_STEPS = 16  # frames thinned or dropped in one write, so that a lowered cap stalls nothing


class Refusal(NamedTuple):
    seq: int
    readings: int
    reason: str


class SpooledFile(NamedTuple):
    readings: int
    first_seq: int  # the oldest frame that was waiting once the file was in


class Anchor(NamedTuple):
    """The last boot that knew the time."""

    boot: str
    shift_ms: int  # UTC less uptime
    latest_ms: int  # the latest time given to a reading


class UndatedBoot(NamedTuple):
    id: int
    name: str
    first_ms: int  # of uptime
    last_ms: int
    guess_ms: int  # the shift by the computer's own clock


def spool_path(folder: Path, machine: str) -> Path:
    return Path(folder) / f"{Topics(machine).username}.sqlite"


class Spool:
    """The file COOP.MACHINE.sqlite in a folder. Threads may share it; processes may not."""

    def __init__(self, folder: Path, machine: str, frame_size: int, limit_bytes: int | None = None) -> None:
        self.path = spool_path(folder, machine)
        self._frame_size = frame_size
        self._limit_bytes = limit_bytes
        self._file = file = SpoolFile(self.path)
        self._db = file.db
        self.stream = file.stream
        try:
            self._loose = file.number("SELECT total(count) FROM pieces")
            self.backlog = self._loose + file.number("SELECT total(count) FROM frames WHERE refused IS NULL")
            self.dropped = file.number("SELECT dropped FROM losses")
            self.thinned = file.number("SELECT thinned FROM losses")
        except SpoolError:
            file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def append(self, block: Block, anchor: Anchor | None = None) -> None:
        """Put live readings, dated in UTC, safely on disk."""
        with self._transaction():
            self._add(block, None)
            if anchor:
                self._db.execute("REPLACE INTO anchor VALUES (1, ?, ?, ?)", anchor)

    def hold(self, block: Block, boot: str, guess_ms: int) -> None:
        """Put live readings, timed by a boot's uptime, safely on disk."""
        first_ms, last_ms = min(block.times_ms), max(block.times_ms)
        with self._transaction():
            query = "SELECT id FROM boots WHERE name = ? AND shift_ms IS NULL"
            if known := self._db.execute(query, (boot,)).fetchone():
                number = known[0]
                self._db.execute(
                    "UPDATE boots SET first_ms = min(first_ms, ?), last_ms = max(last_ms, ?), guess_ms = ?"
                    " WHERE id = ?",
                    (first_ms, last_ms, guess_ms, number),
                )
            else:
                query = "INSERT INTO boots (name, first_ms, last_ms, guess_ms) VALUES (?, ?, ?, ?)"
                number = self._db.execute(query, (boot, first_ms, last_ms, guess_ms)).lastrowid
            self._add(block, number)

    def undated(self) -> list[UndatedBoot]:
        """The boots whose readings are held, oldest first."""
        with self._file.guarded():
            query = (
                "SELECT id, name, first_ms, last_ms, guess_ms FROM boots WHERE shift_ms IS NULL ORDER BY id"
            )
            return [UndatedBoot(*row) for row in self._db.execute(query)]

    def anchor(self) -> Anchor | None:
        with self._file.guarded():
            row = self._db.execute("SELECT boot, shift_ms, latest_ms FROM anchor").fetchone()
        return Anchor(*row) if row else None

    def date(self, shifts_ms: Mapping[int, int], anchor: Anchor) -> None:
        """Fix the times of held readings for good, by the id of their boot."""
        with self._transaction():
            query = "UPDATE boots SET shift_ms = ? WHERE id = ? AND shift_ms IS NULL"
            self._db.executemany(query, [(shift_ms, boot) for boot, shift_ms in shifts_ms.items()])
            self._db.execute("REPLACE INTO anchor VALUES (1, ?, ?, ?)", anchor)
            if shifts_ms:
                self._seal()

    def count_lost(self, readings: int) -> None:
        """Add readings that never reached the disk to `dropped`."""
        with self._transaction():
            self._lose(readings, 0)

    def seal(self) -> None:
        """Turn pieces into frames, if any could leave."""
        if self._loose and self._file.number("SELECT EXISTS (SELECT 1 FROM pieces WHERE boot IS NULL)"):
            with self._transaction():
                self._seal()

    def add_file(self, digest: str, blocks: Iterable[Block]) -> SpooledFile:
        """Spool a file whole or not at all. One that is already here is not read again."""
        with self._transaction():
            known = self._db.execute(
                "SELECT count, first_seq FROM files WHERE digest = ?", (digest,)
            ).fetchone()
            if known:
                return SpooledFile(*known)
            self._seal()
            readings = 0
            for block in blocks:
                readings += len(block.times_ms)
                self.backlog += self._insert(block, None)
            (first_seq,) = self._db.execute("SELECT min(seq) FROM frames WHERE refused IS NULL").fetchone()
            self._db.execute("INSERT INTO files VALUES (?, ?, ?)", (digest, readings, first_seq or 0))
            return SpooledFile(readings, first_seq or 0)

    def forget_files(self) -> None:
        """Let files be added again, now that the service has answered for all of them."""
        with self._transaction():
            self._db.execute("DELETE FROM files")

    def next_frame(self, after: int) -> tuple[int, bytes] | None:
        """The number and payload of the oldest dated frame that waits above a number."""
        while found := self._next_stored(after):
            seq, payload, shift_ms = found
            if shift_ms is None:
                return seq, payload
            try:
                frame = decode_frame(payload)
            except FrameError as error:
                self.settle([], {seq: f"damaged on disk: {error}"})
            else:
                return seq, encode_frame(replace(frame, t0_ms=frame.t0_ms + shift_ms))
        return None

    def settle(
        self, confirmed: Iterable[int], refused: Mapping[int, str], horizon_ms: int | None = None
    ) -> int:
        """Delete confirmed frames and set refused ones aside. Returns how many were still waiting.

        A refused frame that reaches beyond `horizon_ms` may only be early, so `recall` can bring it back.
        """
        settled = 0
        with self._transaction():
            for seq in {*confirmed, *refused}:
                query = "SELECT count FROM frames WHERE seq = ? AND refused IS NULL"
                if (row := self._db.execute(query, (seq,)).fetchone()) is None:
                    continue
                if seq in refused:
                    reason = refused[seq][:500].encode(errors="replace").decode()
                    early_ms = None if horizon_ms is None else self._latest_beyond(seq, horizon_ms)
                    query = "UPDATE frames SET refused = ?, early_ms = ? WHERE seq = ?"
                    self._db.execute(query, (reason, early_ms, seq))
                else:
                    self._db.execute("DELETE FROM frames WHERE seq = ?", (seq,))
                self.backlog -= row[0]
                settled += 1
        return settled

    def recall(self, horizon_ms: int) -> int:
        """Let the early frames that end by this time wait to be sent again. Returns their readings."""
        with self._transaction():
            query = "SELECT total(count) FROM frames WHERE early_ms <= ?"
            if readings := int(self._db.execute(query, (horizon_ms,)).fetchone()[0]):
                query = "UPDATE frames SET refused = NULL, early_ms = NULL WHERE early_ms <= ?"
                self._db.execute(query, (horizon_ms,))
                self.backlog += readings
        return readings

    def refusals(self) -> list[Refusal]:
        with self._file.guarded():
            query = "SELECT seq, count, refused FROM frames WHERE refused IS NOT NULL ORDER BY seq"
            return [Refusal(*row) for row in self._db.execute(query)]

    def _latest_beyond(self, seq: int, horizon_ms: int) -> int | None:
        query = "SELECT payload, shift_ms FROM frames LEFT JOIN boots ON boots.id = boot WHERE seq = ?"
        payload, shift_ms = self._db.execute(query, (seq,)).fetchone()
        try:
            latest_ms: int = max(framing.join([decode_frame(payload)]).times_ms) + (shift_ms or 0)
        except FrameError:
            return None
        return latest_ms if latest_ms > horizon_ms else None

    def _next_stored(self, after: int) -> tuple[int, bytes, int | None] | None:
        # Both searches use the index: weeks of held frames must not be read each time the link asks.
        query = """
            SELECT seq, payload, shift_ms FROM frames LEFT JOIN boots ON boots.id = boot WHERE seq = (
                SELECT min((
                    SELECT min(seq) FROM frames WHERE boot IS dated.id AND refused IS NULL AND seq > ?))
                FROM (SELECT NULL AS id UNION ALL SELECT id FROM boots WHERE shift_ms IS NOT NULL) AS dated)
        """
        with self._file.guarded():
            row = self._db.execute(query, (after,)).fetchone()
        return (row[0], row[1], row[2]) if row else None

    def _add(self, block: Block, boot: int | None) -> None:
        self._make_room()
        for piece in framing.split(block, self.stream, self._frame_size):
            row = (piece.count, boot, encode_frame(piece))
            self._db.execute("INSERT INTO pieces (count, boot, payload) VALUES (?, ?, ?)", row)
            self._loose += piece.count
            self.backlog += piece.count
        if self._loose >= framing.frame_rows(len(block.columns), self._frame_size):
            self._seal()

    def _seal(self) -> None:
        for (boot,) in self._db.execute("SELECT boot FROM pieces GROUP BY boot ORDER BY min(id)").fetchall():
            self.backlog += self._insert(framing.join(self._pieces(boot)), boot)
        self._db.execute("DELETE FROM pieces")
        self.backlog -= self._loose
        self._loose = 0

    def _pieces(self, boot: int | None) -> Iterator[Frame]:
        query = "SELECT count, payload FROM pieces WHERE boot IS ? ORDER BY id"
        for count, payload in self._db.execute(query, (boot,)):
            try:
                yield decode_frame(payload)
            except FrameError as error:
                # A worn card can damage one piece. That must not hold up all the later ones.
                query = "INSERT INTO frames (count, first_ms, refused, payload) VALUES (?, 0, ?, ?)"
                self._db.execute(query, (count, f"damaged on disk: {error}", payload))

    def _insert(self, block: Block, boot: int | None) -> int:
        readings = 0
        for frame in framing.split(block, self.stream, self._frame_size):
            last = self._db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'frames'").fetchone()
            seq = last[0] + 1 if last else 1
            row = (seq, frame.count, frame.t0_ms, boot, encode_frame(replace(frame, seq=seq)))
            query = "INSERT INTO frames (seq, count, first_ms, boot, payload) VALUES (?, ?, ?, ?, ?)"
            self._db.execute(query, row)
            readings += frame.count
        return readings

    def _make_room(self) -> None:
        for _ in range(_ROOM_STEPS):
            if self._limit_bytes is None or not self._file.is_over(self._limit_bytes):
                return
            if not (self._thin_oldest() or self._drop_oldest()):
                return

    def _thin_oldest(self) -> bool:
        row = self._db.execute(
            "SELECT seq, payload FROM frames WHERE seq > (SELECT thinned_seq FROM losses)"
            " AND +refused IS NULL ORDER BY seq LIMIT 1"
        ).fetchone()
        if row is None:
            return False
        seq, payload = row
        self._db.execute("UPDATE losses SET thinned_seq = ?", (seq,))
        try:
            frame = decode_frame(payload)
        except FrameError:
            return True
        # It keeps its number: a service that has the whole frame loses nothing by ignoring this one.
        thinner = thin(frame)
        query = "UPDATE frames SET count = ?, payload = ? WHERE seq = ?"
        self._db.execute(query, (thinner.count, encode_frame(thinner), seq))
        self.backlog -= frame.count - thinner.count
        self._lose(0, frame.count - thinner.count)
        return True

    def _drop_oldest(self) -> bool:
        row = self._db.execute("SELECT seq, count, refused FROM frames ORDER BY seq LIMIT 1").fetchone()
        if row is None:
            return False
        seq, count, refused = row
        self._db.execute("DELETE FROM frames WHERE seq = ?", (seq,))
        self.backlog -= count if refused is None else 0
        self._lose(count, 0)
        return True

    def _lose(self, dropped: int, thinned: int) -> None:
        self.dropped += dropped
        self.thinned += thinned
        self._db.execute("UPDATE losses SET dropped = ?, thinned = ?", (self.dropped, self.thinned))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._file.guarded():
            before = self._loose, self.backlog, self.dropped, self.thinned
            try:
                with self._file.transaction():
                    yield
            except BaseException:
                self._loose, self.backlog, self.dropped, self.thinned = before
                raise
