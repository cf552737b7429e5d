"""Sending a file of readings, with its own times, through the spool."""

import hashlib
import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path

from minga_core.tables import Block, DateOrder, DecimalMark, TableError, read_readings
from minga_edge.config import Config
from minga_edge.connection import LinkRefused
from minga_edge.host import Host
from minga_edge.spool import Spool
from minga_edge.timekeeper import Timekeeper
from minga_edge.uplink import Uplink

log = logging.getLogger(__name__)

_PROBLEMS_SHOWN = 10
_REMINDER_S = 10.0
_BLOCK_ROWS = 20_000


class ReplayError(Exception):
    """Not everything was confirmed."""


@dataclass(frozen=True)
class Recording:
    """A file and how to read it."""

    path: Path
    mapping: Mapping[str, str] = field(default_factory=dict)
    zone: tzinfo | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    start: datetime | None = None
    source: str | None = None


def replay(recording: Recording, config: Config, timeout_s: float | None = None) -> int:
    """Return the number of readings once the service has confirmed them all.

    With `timeout_s`, give up after that long without a confirmation. What is left stays in the spool.
    """
    digest = _digest(recording)
    with Spool(config.spool, config.machine, config.frame_size) as spool:
        spooled = spool.add_file(digest, _blocks(recording))
        log.info("%d readings to send", spool.backlog)
        uplink = Uplink(config, spool, Timekeeper(spool, Host()))
        try:
            _drain(uplink, spool, timeout_s)
        finally:
            uplink.close()
        spool.forget_files()
        refusals = [refusal for refusal in spool.refusals() if refusal.seq >= spooled.first_seq]
        if refusals:
            raise ReplayError(
                f"the service refused {sum(refusal.readings for refusal in refusals)} readings: "
                f"{refusals[0].reason!r}. They are kept in {spool.path}"
            )
        return spooled.readings


def _digest(recording: Recording) -> str:
    """Identifies the file's content and how it is read, so that an interrupted replay can resume."""
    path = recording.path
    try:
        if path.exists() and not path.is_file():
            raise TableError(f"{path}: is a folder or a pipe, not a file")
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    except OSError as error:
        raise TableError(f"{path}: cannot be read: {error.strerror}") from None
    how = (sorted(recording.mapping.items()), str(recording.zone), recording.date_order, recording.decimal)
    further = filter(None, (recording.start, recording.source))  # so that 0.1.0's digests stay the same
    digest.update(ascii((*how, *further)).encode())
    return digest.hexdigest()


def _blocks(recording: Recording) -> Iterator[Block]:
    problems = 0
    signals: dict[str, object] = {}
    for block in read_readings(
        recording.path,
        recording.mapping,
        zone=recording.zone,
        date_order=recording.date_order,
        decimal=recording.decimal,
        start=recording.start,
        source=recording.source,
        block_rows=_BLOCK_ROWS,
    ):
        for line, reason in block.problems[: max(_PROBLEMS_SHOWN - problems, 0)]:
            log.warning("%s: skipped at line %d: %s", recording.path.name, line, reason)
        for note in block.notes:
            log.warning("%s: %s", recording.path.name, note)
        problems += len(block.problems)
        signals |= dict.fromkeys(block.columns)
        yield block
    if problems > _PROBLEMS_SHOWN:
        log.warning("%s: %d rows or cells were skipped in all", recording.path.name, problems)
    log.info("signals: %s", ", ".join(signals))


def _drain(uplink: Uplink, spool: Spool, timeout_s: float | None) -> None:
    backlog, said = spool.backlog, ""
    progress_at = said_at = time.monotonic()
    while spool.backlog:
        uplink.step()
        now, trouble = time.monotonic(), str(uplink.trouble or "")
        if isinstance(uplink.trouble, LinkRefused):
            raise ReplayError(trouble)
        if spool.backlog != backlog:
            backlog, progress_at = spool.backlog, now
        elif timeout_s is not None and now - progress_at >= timeout_s:
            trouble = trouble or "the service has not answered"
            raise ReplayError(
                f"gave up after {timeout_s:g} s: {trouble}. {backlog} readings stay in the spool; "
                "run the same command again to send them"
            )
        if (trouble and trouble != said) or now - said_at >= _REMINDER_S:
            log.info(
                "waiting, with %d readings to go: %s", backlog, trouble or "the service is to confirm them"
            )
            said, said_at = trouble, now
