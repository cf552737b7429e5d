"""Readings from a table, a block at a time, and the account of any import."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from minga.analysis.readings import Readings, merge
from minga.clock import moment
from minga.derivation.filing import local_time
from minga.errors import InputError
from minga.fleet.data_problems import DataProblemStatus, problems_in, worded
from minga.fleet.machines import Machine
from minga.i18n import N_, Language
from minga.ingest import dating
from minga.ingest.files.reading import open_readings
from minga.ingest.files.sorting import page_rows
from minga.ingest.files.storing import FileKind, ImportWriter, import_writer
from minga.ingest.signal_limit import MAX_SIGNALS, SignalLimit
from minga.ingest.values import without_impossible
from minga.sheets.messages import in_words, translatable
from minga.sheets.reading import ReadOptions
from minga.store.database import Database
from minga_core.tables import Block
from minga_core.tables.readings import naming_the_file
from minga_core.tables.rows import Message, at_line

PROBLEMS_SHOWN = 50
_IMPOSSIBLE = N_("{signal} has {count} impossible values, such as {value}")
_MISDATED = N_("{count} rows are dated before 2000 or over a day ahead")
_PRUNED = N_("{count} rows are from a time that has been pruned: they count in no total")
_CLASHES = N_(
    "{count} values differ from another of the same signal and time, in the file or already stored, "
    "first {signal} at {time}; the greater is kept. An import cannot be undone or replaced, "
    "so check the preview before importing"
)
_NO_DOSER = N_("this machine's file has no [doser], so its doses are only charted")
_NO_ROOM = N_("a machine can have {most} signals, so further ones were left out, such as {signal}")


@dataclass
class ImportResult:
    """`rows` were usable, and `readings` of them were instants not stored before."""

    machine: str
    preview: bool = False  # nothing was stored
    rows: int = 0
    readings: int = 0
    first: datetime | None = None
    last: datetime | None = None
    signals: list[str] = field(default_factory=list)
    skipped: int = 0  # rows or values
    problems: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # each column or series, and its signal
    notes: list[str] = field(default_factory=list)  # what was assumed or changed
    data_problems: list[DataProblemStatus] = field(default_factory=list)  # in these readings by themselves


class Import:
    """One that is under way."""

    def __init__(
        self,
        database: Database,
        machine: Machine,
        store: ImportWriter,
        result: ImportResult,
        language: Language,
        hints: bool = True,
    ) -> None:
        self.result = result
        self._database, self._machine, self._store = database, machine, store
        self._language, self._words = language, partial(in_words, language=language, hints=hints)
        self._limit, self._admitted, self._full = SignalLimit(machine.id), set[str](), False

    def note(self, problem: str, count: int = 1) -> None:
        self.result.skipped += count
        if len(self.result.problems) < PROBLEMS_SHOWN:
            self.result.problems.append(self._words(problem))

    def remark(self, note: str) -> None:
        if len(self.result.notes) < PROBLEMS_SHOWN:
            self.result.notes.append(self._words(note))

    def admitted(self, readings: Readings) -> Readings:
        """Without the signals that the machine has no room for."""
        if self._admitted.issuperset(readings.columns):
            return readings
        with self._database.read() as connection:
            excess = self._limit.excess(connection, readings.columns, [])
        if excess and not self._full:
            self._full = True
            self.note(Message(_NO_ROOM, most=MAX_SIGNALS, signal=min(excess)), 0)
        self.result.skipped += sum(len(readings.samples(signal)[0]) for signal in excess)
        columns = {signal: values for signal, values in readings.columns.items() if signal not in excess}
        self._admitted.update(columns)
        return Readings(readings.times, columns)

    def add(self, parts: list[Readings]) -> None:
        """Take admitted readings, in the file's order."""
        result = self.result
        result.rows += sum(map(len, parts))
        if len(readings := merge(parts)):
            first, last = moment(int(readings.times[0])), moment(int(readings.times[-1]))
            result.first, result.last = min(result.first or first, first), max(result.last or last, last)
            result.signals = sorted({*result.signals, *readings.columns})
            self._store.clashes.within(parts, readings)
            times = np.concatenate([part.times for part in parts])
            self._store.add(readings, in_order=bool((times[1:] >= times[:-1]).all()))

    def finish(self, on_progress: Callable[[float], None]) -> None:
        self._store.finish(on_progress)
        found = problems_in(self._machine, self._store.in_time_order())
        self.result.data_problems = worded(found, self._language)
        self.result.readings = self._store.new
        if pruned := self._store.pruned:
            self.note(Message(_PRUNED, count=pruned), pruned)
        if first := self._store.clashes.first:
            time = local_time(self._machine, first[0])
            self.remark(Message(_CLASHES, count=self._store.clashes.count, signal=first[1], time=time))


def import_readings(
    database: Database,
    machine: Machine,
    path: Path,
    choices: ReadOptions,
    now_ms: int,
    *,
    preview: bool = False,
    language: Language = "en",
    hints: bool = True,
    on_progress: Callable[[float], None] = lambda share: None,
) -> ImportResult:
    """Stopping part-way loses nothing: importing the file again adds only what is missing."""
    result = ImportResult(machine.path, preview)
    with translatable(), naming_the_file(path):
        table = open_readings(path, machine, choices)
        kind = FileKind(table.intervals is not None, table.by_phase, table.layout.is_list)
        with import_writer(database, machine, preview, kind) as store:
            run = Import(database, machine, store, result, language, hints)
            for block in table.blocks(page_rows(1)):
                for note in block.notes:
                    run.remark(note)
                run.add([run.admitted(_usable(block, now_ms, run.note))])
                result.rows = max(result.rows - block.added_rows, 0)
                on_progress(block.progress * store.share_done)
            run.finish(on_progress)
    if table.by_phase:
        result.signals = sorted({*result.signals, "power_w"})
    result.columns = {name: signal for name, signal in table.signals.items() if signal in result.signals}
    if kind.is_list and machine.listable.design.doser is None:
        run.remark(Message(_NO_DOSER))
    if not result.signals:
        raise InputError(N_("The file holds no usable reading. {cause}"), cause=" ".join(result.problems[:1]))
    return result


def _usable(block: Block, now_ms: int, note: Callable[[Message, int], None]) -> Readings:
    for problem in block.problems:
        note(at_line(*problem), 1)
    columns = {signal: np.frombuffer(values) for signal, values in block.columns.items()}
    readings, _ = without_impossible(Readings(np.frombuffer(block.times_ms, np.int64), columns))
    for signal, values in columns.items():
        if len(dropped := values[np.isnan(readings.columns[signal]) & ~np.isnan(values)]):
            note(
                Message(_IMPOSSIBLE, signal=signal, count=len(dropped), value=f"{dropped[0]:g}"), len(dropped)
            )
    dated = dating.plausible(readings.times, now_ms)
    if wrong := len(dated) - int(dated.sum()):
        note(Message(_MISDATED, count=wrong), wrong)
    return readings[dated]
