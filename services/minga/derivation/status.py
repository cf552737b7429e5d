"""Whether what readers see of a machine is its whole result."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from minga.derivation import settings
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, machines_by_id
from minga.i18n import N_
from minga.store import analysis_failures, chunks, cursors, replays
from minga.store.cursors import Cursor

RECALCULATING = N_(
    "Its history is being recalculated: {percent} % done. Until that ends, the earlier figures are shown."
)
NOT_ANALYSED = N_(
    "Its latest readings are stored but cannot be analysed, so its figures and alerts are out of date. "
    "Tell whoever runs Minga. It catches up by itself once this is mended: {cause}"
)


@dataclass(frozen=True)
class AnalysisStatus:
    machine: Machine  # with the settings that its result was derived with
    recalculating: float | None  # the share that is done, while history is being derived again
    error: str | None

    @property
    def is_whole(self) -> bool:
        return self.recalculating is None and self.error is None


def analysis_statuses(connection: Connection, machines: Sequence[Machine]) -> list[AnalysisStatus]:
    found, causes = (
        cursors.of_each(connection, [each.id for each in machines]),
        analysis_failures.causes(connection),
    )
    statuses = []
    for machine in machines:
        cursor, error = found[machine.id], causes.get(machine.id)
        if machine.design_error:
            error = analysis_failures.describe(machine.design_error)
        share = None if machine.design_error else _share_done(connection, machine, cursor)
        statuses.append(
            AnalysisStatus(settings.as_derived(connection, machine, cursor).listable, share, error)
        )
    return statuses


def in_doubt(connection: Connection, coop: Cooperative) -> list[AnalysisStatus]:
    """A cooperative's machines whose history is being derived again, or whose analysis is stuck."""
    ids = {cursor.machine_id for cursor in cursors.unfinished(connection) if cursor.recalculating}
    machines = machines_by_id(connection, ids | analysis_failures.causes(connection).keys())
    return analysis_statuses(connection, [each for each in machines if each.coop.id == coop.id])


def analysis_status(connection: Connection, machine: Machine) -> AnalysisStatus:
    return analysis_statuses(connection, [machine])[0]


def _share_done(connection: Connection, machine: Machine, cursor: Cursor) -> float | None:
    if not (cursor.recalculating or settings.have_changed(machine, cursor)):
        return None
    if cursor.replayed_ms is None or not (replay := replays.load(connection, machine.id)):
        return 0.0
    whole = chunks.extent_of(connection, machine.id).readings - replay.start_readings
    return min(round((replay.state.readings - replay.start_readings) / max(whole, 1), 3), 0.999)
