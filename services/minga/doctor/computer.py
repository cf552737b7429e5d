"""The computer itself: the data folder, the disk, the clock and the last backup."""

import os
import shlex
import shutil
from pathlib import Path

from sqlalchemy import Connection

from minga.clock import DAY_MS, RELEASED_MS
from minga.doctor.findings import Diagnoses
from minga.i18n import N_
from minga.ingest.timekeeping.problems import rounded
from minga.ingest.timekeeping.timekeeper import resumed
from minga.store.database import FILE_NAME, cause_of
from minga.store.status_files import LastBackup

FULL_BYTES = 20_000_000
LOW_BYTES = 500_000_000
STALE_BACKUP_MS = 7 * DAY_MS
SET_CLOCK = N_("Set the date and time. Then turn on NTP, or fit a clock with a battery.")


def check_folder(found: Diagnoses, folder: Path) -> bool:
    """False if there is no looking inside it."""
    fields = {"path": shlex.quote(str(folder))}
    try:
        about = folder.stat()
        files = {file: file.stat() for file in folder.iterdir() if file.name.startswith(FILE_NAME)}
    except OSError as error:
        found.problem(
            "folder",
            N_("The data folder {path} cannot be read: {cause}."),
            N_("Name the right one with --data, and run this as the user who runs Minga."),
            cause=cause_of(error),
            **fields,
        )
        return False
    foreign = about.st_uid != 0 and any(each.st_uid != about.st_uid for each in files.values())
    if foreign:
        found.problem(
            "folder",
            N_("Files in {path} belong to another user, as happens after running Minga with sudo."),
            N_("Run: sudo chown -R --reference={path} {path}"),
            **fields,
        )
    elif not all(os.access(path, os.R_OK | os.W_OK) for path in (folder, *files)):
        found.problem(
            "folder",
            N_("The data folder {path} cannot be written."),
            N_(
                "Run this as the user who runs Minga, and check the permissions. "
                "If the whole disk has turned read-only it is failing: back up, and replace it."
            ),
            **fields,
        )
    if os.name == "posix" and about.st_mode & 0o001 and any(each.st_mode & 0o004 for each in files.values()):
        found.warning(
            "folder",
            N_("Other users of this computer can read the database."),
            N_("Run: chmod 700 {path}"),
            **fields,
        )
    found.ok("folder", N_("The data folder is {path}."), **fields)
    return True


def check_disk(found: Diagnoses, folder: Path) -> None:
    free = shutil.disk_usage(folder).free
    size = found.words.number(free / 1e6)
    remedy = N_("Move old backups to another disk, or delete old readings with: minga compact --keep-days N")
    if free < FULL_BYTES:
        found.problem("disk", N_("The disk is full: {size} MB are free."), remedy, size=size)
    elif free < LOW_BYTES:
        found.warning("disk", N_("The disk is nearly full: {size} MB are free."), remedy, size=size)
    found.ok("disk", N_("{size} MB are free."), size=size)


def check_clock(found: Diagnoses) -> None:
    if found.now_ms < RELEASED_MS:
        now = found.time(found.now_ms)
        found.problem("clock", N_("The clock is not set: it says {now}."), SET_CLOCK, now=now)


def check_lag(found: Diagnoses, connection: Connection) -> None:
    if lag := resumed(connection).lag_to_report():
        found.problem(
            "clock",
            N_("The clock is behind by {behind} or more, so readings have estimated dates."),
            N_(
                "Set the date and time, and Minga corrects them. "
                "If the clock is right now and was ahead before, run: minga clock --confirm"
            ),
            behind=rounded(lag.behind_ms),
        )


def check_backup(found: Diagnoses, folder: Path, holds_database: bool) -> None:
    last = LastBackup.read(folder)
    remedy = N_("Plug in a USB disk and run: minga backup FOLDER")
    if last is None:
        found.warning("backup", N_("No backup has been made."), remedy)
        return
    file, fields = Path(last.file), {"file": last.file, "time": found.time(last.made_ms)}
    found.go_back = found.words.gettext(
        "Stop Minga, and go back to the backup of {time} with: minga restore {file}",
        **fields | {"file": shlex.quote(last.file)},
    )
    if found.now_ms - last.made_ms > STALE_BACKUP_MS:
        found.warning("backup", N_("The last backup is old: it is from {time}."), remedy, **fields)
    elif _device(file.parent) and not _device(file):
        found.warning("backup", N_("The last backup, {file}, is no longer there."), remedy, **fields)
    elif holds_database and _device(file) == _device(folder):
        found.warning(
            "backup",
            N_("The last backup, {file}, is on the same disk as the data, and would be lost with it."),
            remedy,
            **fields,
        )
    found.ok("backup", N_("The last backup is from {time}: {file}"), **fields)


def _device(path: Path) -> tuple[int] | None:
    try:
        return (path.stat().st_dev,)
    except OSError:
        return None
