"""What the pipeline does by the clock: looking for silence and lasting refusals, and forgetting receipts."""

from minga.alerts import refusals, silence
from minga.clock import HOUR_MS
from minga.ingest.cluster.leases import CHORES, Leases, allow_for_deaf_workers, has_deaf_workers
from minga.ingest.intake import forget_old_receipts
from minga.store.database import EVERYTHING, Database

EVERY_MS = 1000
REFUSALS_EVERY_MS = 300_000
RECONNECT_MS = 300_000  # allowed to agents after the service has been away, before they count as silent


class Sweeper:
    """Of several workers, the one with the chores sweeps. With nothing to do it takes no lock."""

    def __init__(self, database: Database, leases: Leases | None) -> None:
        self._database, self._leases = database, leases
        self._swept_ms = 0

    def sweep_if_due(self, now_ms: int, listening: bool) -> None:
        if abs(now_ms - self._swept_ms) < EVERY_MS or (self._leases and not self._leases.owns(CHORES)):
            return
        until_ms = now_ms + RECONNECT_MS
        was_away = now_ms - self._swept_ms > RECONNECT_MS / 10 or not (self._leases or listening)
        new_hour = now_ms // HOUR_MS != self._swept_ms // HOUR_MS
        with self._database.read() as connection:
            deaf = self._leases is not None and has_deaf_workers(connection, until_ms)
            coops = silence.cooperatives_to_check(connection, now_ms)
            looks = now_ms // REFUSALS_EVERY_MS != self._swept_ms // REFUSALS_EVERY_MS
            changes = refusals.changes_due(connection, now_ms) if looks else []
        for change in changes:
            with self._database.write([change.machine.coop.slug]) as connection:
                refusals.apply(connection, change, now_ms)
        if was_away or deaf or new_hour:
            with self._database.write(EVERYTHING) as connection:
                if was_away:
                    silence.allow_for_downtime(connection, until_ms)
                elif deaf:
                    allow_for_deaf_workers(connection, until_ms)
                if new_hour:
                    forget_old_receipts(connection, now_ms)
        if coops:
            with self._database.write(coops) as connection:
                silence.check_silence(connection, coops, now_ms)
        self._swept_ms = now_ms
