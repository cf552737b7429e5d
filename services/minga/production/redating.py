"""Batches and a clock that was behind: which are in doubt, and moving them once it has been set."""

from collections.abc import Sequence

from msgspec.structs import replace
from sqlalchemy import Connection, select, update

from minga.fleet.machines import Machine
from minga.i18n import Translator
from minga.production import ledger
from minga.production.ledger import MAX_BATCH_MS, BatchRevision, Signature
from minga.store.clock_lags import Lag
from minga.store.schema.production import batch_revisions, batches


def has_unknown_length(revision: BatchRevision, lags: Sequence[Lag]) -> bool:
    """Whether a batch was open when the server restarted without the time, and has no minutes typed in."""
    if revision.source != "started" or revision.minutes or not revision.window:
        return False
    start_ms, end_ms = revision.window
    return any(lag.restart_ms and start_ms <= lag.after_ms < end_ms for lag in lags)


def move_batches(
    connection: Connection, machine: Machine, wrong_ms: range, shift_ms: int, with_readings: bool
) -> None:
    """Correct the starts and ends that the service's clock gave. Typed times stay as they were typed."""
    theirs = select(batches.c.id).where(batches.c.machine_id == machine.id)
    at_ms = batch_revisions.c.at_ms
    signed_then = batch_revisions.c.batch_id.in_(theirs) & at_ms.between(wrong_ms[0], wrong_ms[-1])
    connection.execute(update(batch_revisions).where(signed_then).values(at_ms=at_ms + shift_ms))

    def corrected(time_ms: int) -> int:
        return time_ms + shift_ms if time_ms in wrong_ms else time_ms

    reason = Translator(machine.coop.language).gettext("The server's clock was corrected.")
    for stored in ledger.around(connection, machine, wrong_ms[0], wrong_ms[-1]):
        revision = stored.revision
        if not (revision.source == "started" or (revision.source == "claimed" and with_readings)):
            continue
        start_ms = corrected(revision.start_ms)
        end_ms = None if revision.end_ms is None else max(corrected(revision.end_ms), start_ms + 1)
        if end_ms is not None and end_ms - start_ms > MAX_BATCH_MS:  # it keeps what it was measured at
            moved = replace(revision, start_ms=start_ms, end_ms=start_ms + MAX_BATCH_MS, follows=False)
        else:
            moved = replace(revision, start_ms=start_ms, end_ms=end_ms)
        ledger.revise(connection, stored, moved, Signature("", wrong_ms[-1] + shift_ms, reason))
