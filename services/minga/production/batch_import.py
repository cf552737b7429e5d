"""Batches from a spreadsheet. A row is known by what it says, so importing it again adds nothing."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from hashlib import blake2b
from itertools import islice
from pathlib import Path

from msgspec.structs import replace
from sqlalchemy import Connection

from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_, Language, Translator
from minga.production import amounts, ledger
from minga.production.batch_rows import BatchRow, BatchSheet, ImportDefaults
from minga.production.booking import dated
from minga.production.columns import PROBLEMS_SHOWN, RowImportResult, RowsError, noting_problem
from minga.production.figures import BatchAmounts, doubts_of
from minga.production.ledger import BatchRevision, NewBatch, Signature, Terms
from minga.production.lots import Harvest, LotKey, add_lots, lots_after
from minga.production.members import Actor, Member, Roster, add_members, checked, list_members
from minga.production.packed import ROWS_PER_PART, PackedRows
from minga.production.periods import day_of
from minga.production.trade import trade_of
from minga.sheets.messages import in_words, translatable
from minga.sheets.reading import ReadOptions
from minga.store.database import Database
from minga_core.tables.rows import at_line

SAMPLE_ROWS = 5


@dataclass(frozen=True, slots=True)
class _PlannedBatch:
    """A member who is still to be added has an id below zero."""

    line: int
    machine_id: int
    member: str  # as the row names them
    harvest: Harvest | None
    revision: BatchRevision


def import_batches(
    database: Database,
    actor: Actor,
    path: Path,
    choices: ReadOptions,
    defaults: ImportDefaults,
    now_ms: int,
    *,
    preview: bool = False,
    language: Language = "en",
    hints: bool = True,
    on_progress: Callable[[float], None] = lambda share: None,
) -> RowImportResult:
    """Members that the file names are added. Stopping part-way loses nothing: import it again."""
    actor.caller.require("operator")
    with database.read() as connection:
        trade, machines = trade_of(connection, actor.coop), list_machines(connection, actor.coop)
        roster = Roster(list_members(connection, actor.coop))
    if not machines:
        raise InputError(N_("Add a machine first."))
    with translatable(path.name):
        sheet = BatchSheet(path, choices, machines, defaults, trade.weights)
    meanings = {c.heading: f"{c.meaning} ({unit})" if unit else c.meaning for c, unit in sheet.units.items()}
    result = RowImportResult(preview, columns=meanings, ignored=sheet.grid.ignored)
    exported = any(column.meaning == "number" for column in sheet.grid.columns)
    numbered = _numbered(database, actor.coop) if exported else set()
    planned = PackedRows[_PlannedBatch]()
    newcomers: list[Member] = []
    for line, cells in sheet.grid.data():
        result.rows += 1
        with noting_problem(result, line, language, hints):
            row = sheet.read(cells)
            revision = dated("imported", row.when, row.minutes, actor.coop, now_ms)
            if (
                not row.counts
                or (row.number, row.machine.id, day_of(revision.start_ms, actor.coop)) in numbered
            ):
                result.repeated += 1
                continue
            if not (row.amounts or row.minutes or revision.end_ms):
                raise InputError(N_("Fill in at least one amount or the time worked."))
            member_id = _member(row, roster, newcomers)
            revision = replace(
                revision, member_id=member_id, minutes=row.minutes, amounts=row.amounts, note=row.note
            )
            planned.append(_PlannedBatch(line, row.machine.id, row.member or row.code, row.harvest, revision))
    result.new_members = [member.label for member in newcomers]
    by_id = {machine.id: machine for machine in machines}
    terms = {machine.id: ledger.terms_of(trade, machine) for machine in machines}
    seen = Counter[bytes]()
    with database.read() as connection:
        for part in planned.parts():
            for each in _not_yet_stored(connection, actor.coop, part, seen).values():
                result.added += 1
                _describe(each, by_id[each.machine_id], terms[each.machine_id], result, Translator(language))
    result.repeated += len(planned) - result.added
    if preview:
        return result
    if result.problems:
        raise RowsError(result.problems)
    writer, result.added = _BatchWriter(actor.coop, terms, Signature(actor.caller.name, now_ms)), 0
    with database.write([actor.coop.slug]) as connection:
        writer.admit(connection, newcomers)
    for done, part in enumerate(planned.parts(), 1):
        with database.write([actor.coop.slug]) as connection:
            result.added += writer.store(connection, part)
        on_progress(min(done * ROWS_PER_PART / len(planned), 1))
    result.repeated = result.rows - result.added
    return result


def _numbered(database: Database, coop: Cooperative) -> set[tuple[str, int, date]]:
    """What tells that a row of an export is a batch of this log, whatever has become of it since."""
    with database.read() as connection:
        starts = ledger.starts_of(connection, coop)
    return {(str(number), machine_id, day_of(start_ms, coop)) for number, machine_id, start_ms in starts}


def _member(row: BatchRow, roster: Roster, newcomers: list[Member]) -> int | None:
    if not (row.member or row.code):
        if row.harvest and (row.harvest.place or row.harvest.harvested):
            raise InputError(N_("It names a plot or a harvest date, but no member."))
        return None
    member = roster.find(row.member, row.code)
    if member is None:
        if not any(map(str.isalpha, row.member)):
            raise InputError(N_("There is no member {member}."), member=row.member or row.code)
        member = checked(Member(-len(newcomers) - 1, row.member, row.code))
        roster.add(member)
        newcomers.append(member)
    return member.id


def _not_yet_stored(
    connection: Connection, coop: Cooperative, planned: Sequence[_PlannedBatch], seen: Counter[bytes]
) -> dict[str, _PlannedBatch]:
    """By their keys. Rows that say the same are separate batches, told apart by their order."""
    keyed = {}
    for each in planned:
        revision = each.revision
        rounded = sorted((name, f"{value:.2f}") for name, value in revision.amounts.items())
        minutes = revision.minutes and f"{revision.minutes:.2f}"
        what = repr((each.machine_id, revision.member_id, revision.start_ms, minutes, rounded))
        brief = blake2b(what.encode(), digest_size=12).digest()
        seen[brief] += 1
        keyed[ledger.request_key("import", what, seen[brief])] = each
    stored = ledger.keys_among(connection, coop, list(keyed))
    return {key: each for key, each in keyed.items() if key not in stored}


def _describe(
    planned: _PlannedBatch, machine: Machine, terms: Terms, result: RowImportResult, reader: Translator
) -> None:
    records = machine.design.recorded
    batch_amounts = BatchAmounts(records, planned.revision, None, terms)
    for doubt in islice(doubts_of(batch_amounts, reader), PROBLEMS_SHOWN - len(result.doubts)):
        result.doubts.append(in_words(at_line(planned.line, doubt), reader.language))
    if len(result.sample) < SAMPLE_ROWS:
        parts = [reader.day(day_of(planned.revision.start_ms, machine.coop)), planned.member]
        for name, value in batch_amounts.amounts.items():
            amount = records.amounts[name]
            number = reader.number(float(value), 0 if value == round(value) else 2)
            parts.append(
                f"{amount.name.of(reader.language)} {number} {amounts.BASE_UNITS[amount.kind]}".strip()
            )
        result.sample.append(" · ".join(filter(None, parts)))


class _BatchWriter:
    """Members, lots and keys are looked up again as it writes, since another import may be running."""

    def __init__(self, coop: Cooperative, terms: dict[int, Terms], signature: Signature) -> None:
        self._coop, self._terms, self._signature = coop, terms, signature
        self._seen = Counter[bytes]()
        self._member_ids: dict[int | None, int] = {}  # by the ids below zero
        self._lot_ids: dict[LotKey, int] = {}
        self._last_lot_id = 0

    def admit(self, connection: Connection, newcomers: Sequence[Member]) -> None:
        roster = Roster(list_members(connection, self._coop))
        self._member_ids = {m.id: found.id for m in newcomers if (found := roster.find(m.name, m.code))}
        new = [member for member in newcomers if member.id not in self._member_ids]
        added = add_members(connection, self._coop, new)
        self._member_ids.update(zip((member.id for member in new), added, strict=True))

    def store(self, connection: Connection, planned: Sequence[_PlannedBatch]) -> int:
        """Returns how many were new."""
        new = _not_yet_stored(connection, self._coop, [*map(self._with_member, planned)], self._seen)
        harvests = {
            key: (each.revision.member_id, each.harvest)
            for key, each in new.items()
            if each.revision.member_id and each.harvest
        }
        lot_ids = dict(zip(harvests, self._lots_for(connection, [*harvests.values()]), strict=True))
        drafts = [
            NewBatch(
                each.machine_id,
                self._terms[each.machine_id],
                replace(each.revision, lot_id=lot_ids.get(key)),
                key,
            )
            for key, each in new.items()
        ]
        return len(ledger.add(connection, self._coop, drafts, self._signature))

    def _with_member(self, planned: _PlannedBatch) -> _PlannedBatch:
        member_id = self._member_ids.get(planned.revision.member_id, planned.revision.member_id)
        return dataclasses.replace(planned, revision=replace(planned.revision, member_id=member_id))

    def _lots_for(self, connection: Connection, harvests: Sequence[tuple[int, Harvest]]) -> list[int]:
        """A lot's id for each member's harvest. Those that have none get one."""
        keys = [harvest.key(member_id) for member_id, harvest in harvests]
        missing: dict[LotKey, tuple[int, Harvest]] = {}
        if keys:
            self._read_new_lots(connection)
        for key, pair in zip(keys, harvests, strict=True):
            if key not in self._lot_ids:
                missing.setdefault(key, pair)
        if add_lots(connection, self._coop, missing.values()):
            self._read_new_lots(connection)
        return [self._lot_ids[key] for key in keys]

    def _read_new_lots(self, connection: Connection) -> None:
        for lot in lots_after(connection, self._coop, self._last_lot_id):
            self._lot_ids[lot.harvest.key(lot.member_id)] = lot.id
            self._last_lot_id = max(self._last_lot_id, lot.id)
