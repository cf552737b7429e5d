"""Readings from the file that `minga-edge export` writes, taken as if its frames had come by MQTT."""

from collections.abc import Callable, Iterator
from pathlib import Path

from minga.analysis.readings import Readings
from minga.errors import InputError
from minga.fleet.machines import Machine
from minga.i18n import N_, Language, Translator
from minga.ingest.files.sorting import page_rows
from minga.ingest.files.storing import import_writer
from minga.ingest.files.tables import PROBLEMS_SHOWN, Import, ImportResult
from minga.ingest.frames import readings_of
from minga.store.database import Database
from minga_core import wire
from minga_core.exports import ExportError, read_export

_OTHERS_NAMED = 20


def import_export(
    database: Database,
    machine: Machine,
    path: Path,
    now_ms: int,
    *,
    preview: bool = False,
    language: Language = "en",
    on_progress: Callable[[float], None] = lambda share: None,
) -> ImportResult:
    """Of a damaged file the whole frames are stored, and then InputError says what to do."""
    result, others, damage = ImportResult(machine.path, preview), set[str](), None
    with import_writer(database, machine, preview) as store:
        run = Import(database, machine, store, result, language)
        block, rows, signals = list[Readings](), 0, set[str]()
        try:
            for readings, share_read in _frames(path, machine, now_ms, run, others):
                signals.update(readings.columns)
                if block and rows + len(readings) > page_rows(len(signals)):
                    run.add(block)
                    on_progress(share_read * store.share_done)
                    block, rows = [], 0
                block.append(readings)
                rows += len(readings)
        except ExportError as error:
            damage = error
        run.add(block)
        run.finish(on_progress)
    if damage:
        message = N_("{cause}. New readings in the part that could be read: {count}.")
        raise InputError(message, cause=damage, count=result.readings)
    if result.problems and not result.signals:
        raise InputError(N_("The file holds no usable reading. {cause}"), cause=result.problems[0])
    if others and not result.rows:
        message = N_("The file has no readings of {path}, only of: {others}.")
        raise InputError(message, path=machine.path, others=", ".join(sorted(others)))
    also = N_("The file also has readings of {path}. Import it for that machine too.")
    hints = [Translator(language).gettext(also, path=other) for other in sorted(others)]
    result.problems = (hints + result.problems)[:PROBLEMS_SHOWN]
    return result


def _frames(
    path: Path, machine: Machine, now_ms: int, run: Import, others: set[str]
) -> Iterator[tuple[Readings, float]]:
    """The machine's own, each with the share of the file read. Other machines are added to `others`."""
    size = done_bytes = 0
    for owner, payload in read_export(path):
        size, done_bytes = size or path.stat().st_size, done_bytes + len(payload)
        try:
            frame = wire.decode_frame(payload)
            if owner != machine.path:
                run.result.skipped += frame.count
                if len(others) < _OTHERS_NAMED:
                    others.add(owner[:100])
                continue
            readings, notes = readings_of(frame, machine.coop.zone, now_ms)
        except wire.FrameError as error:
            run.note(f"frame {error.seq}: {error}")
            continue
        for note in notes:
            run.note(str(note))
        yield run.admitted(readings), done_bytes / size
