"""Making backups on request: where each goes, its name, and how many are kept."""

import os
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from minga.clock import moment
from minga.errors import ConflictError, InputError
from minga.i18n import N_
from minga.store import backup_files
from minga.store.database import Database
from minga.store.status_files import LastBackup

_TIME = "%Y-%m-%d-%H%M%SZ"


@dataclass(frozen=True)
class Backup:
    file: str
    bytes: int
    made: datetime
    removed: tuple[str, ...] = ()


def back_up(database: Database, place: Path | None, now_ms: int, keep: int | None = None) -> Backup:
    """Back up to a new file, or into a folder, where only this installation's `keep` latest then remain."""
    prefix = database.backup_prefix()
    if place is None or os.path.isdir(place):  # noqa: PTH112 (it must not raise)
        file = _dated(place or database.backup_folder(), prefix, now_ms)
    elif not place.suffix:
        raise backup_files.no_folder(place)
    elif keep:
        raise InputError(N_("--keep needs a folder that exists, and {path} is not one."), path=place)
    elif os.path.lexists(place):
        raise ConflictError(N_("{file} already exists. Choose another name, or give a folder."), file=place)
    else:
        file = place
    file = file.absolute()
    backup_files.write(database.engine, file, now_ms)
    LastBackup(str(file), now_ms).leave(database.path.parent)
    removed = _keep_latest(file, prefix, keep) if keep else ()
    return Backup(str(file), file.stat().st_size, moment(now_ms), removed)


def back_up_before_restore(database: Database, now_ms: int) -> Path:
    file = _dated(database.backup_folder(), f"{database.backup_prefix()}before-restore-", now_ms)
    backup_files.write(database.engine, file, now_ms)
    return file


def _dated(folder: Path, prefix: str, now_ms: int) -> Path:
    files = (folder / f"{prefix}{moment(at_ms):{_TIME}}.sqlite3" for at_ms in count(now_ms, 1000))
    return next(file for file in files if not os.path.lexists(file))


def _keep_latest(new: Path, prefix: str, keep: int) -> tuple[str, ...]:
    """The new one stays even if a wrong clock has dated it before the others."""
    dated = re.compile(rf"{re.escape(prefix)}\d{{4}}-\d\d-\d\d-\d{{6}}Z\.sqlite3")
    others = sorted(each for each in new.parent.iterdir() if dated.fullmatch(each.name) and each != new)
    surplus = others[: max(len(others) - (keep - 1), 0)]
    for file in surplus:
        with backup_files.explaining_failure(file):
            file.unlink(missing_ok=True)
    return tuple(map(str, surplus))
