"""What analysis derived from a machine's readings: its latest state, its finished runs and its doses."""

from collections.abc import Collection
from dataclasses import dataclass

from msgspec.structs import asdict
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from minga.analysis.doses import Dose
from minga.analysis.state import Run, State
from minga.store import codec
from minga.store.schema.readings import doses, progress, runs


@dataclass
class Progress:
    """How far a machine's analysis has come, and the size of the tail that is not yet sealed."""

    design: str
    state: State
    tail_chunks: int = 0
    tail_readings: int = 0


_LOAD = select(progress).where(progress.c.machine_id == bindparam("id"))
_SAVE = update(progress).where(progress.c.machine_id == bindparam("id"))


def load_progress(connection: Connection, machine_id: int) -> Progress:
    row = connection.execute(_LOAD, {"id": machine_id}).first()
    if row is None:
        return Progress("", State())
    return Progress(row.design, codec.decode_state(row.state), row.tail_chunks, row.tail_readings)


def states_of(connection: Connection, machine_ids: Collection[int]) -> dict[int, State]:
    query = select(progress.c.machine_id, progress.c.state).where(progress.c.machine_id.in_(machine_ids))
    found = {machine_id: codec.decode_state(state) for machine_id, state in connection.execute(query)}
    return {machine_id: found.get(machine_id) or State() for machine_id in machine_ids}


def save_progress(connection: Connection, machine_id: int, reached: Progress) -> None:
    values = vars(reached) | {"state": codec.encode_state(reached.state)}
    if not connection.execute(_SAVE, values | {"id": machine_id}).rowcount:
        connection.execute(insert(progress), values | {"machine_id": machine_id})


def add(connection: Connection, machine_id: int, new_runs: list[Run], new_doses: list[Dose]) -> None:
    if new_runs:
        connection.execute(insert(runs), [asdict(run) | {"machine_id": machine_id} for run in new_runs])
    if new_doses:
        connection.execute(insert(doses), [asdict(dose) | {"machine_id": machine_id} for dose in new_doses])


def forget_after(connection: Connection, machine_id: int, checkpoint_ms: int) -> None:
    connection.execute(delete(runs).where(runs.c.machine_id == machine_id, runs.c.closed_ms > checkpoint_ms))
    connection.execute(delete(doses).where(doses.c.machine_id == machine_id, doses.c.at_ms > checkpoint_ms))


def finished_runs(
    connection: Connection, machine_id: int, start_ms: int, end_ms: int, limit: int
) -> list[Run]:
    """The runs that began from `start_ms` up to `end_ms`, newest first."""
    rows = connection.execute(
        select(*(runs.c[name] for name in Run.__struct_fields__))
        .where(runs.c.machine_id == machine_id, runs.c.start_ms >= start_ms, runs.c.start_ms < end_ms)
        .order_by(runs.c.start_ms.desc())
        .limit(limit)
    )
    return [Run(*row) for row in rows]


def finished_run_ms(connection: Connection, machine_ids: Collection[int], since_ms: int) -> dict[int, int]:
    query = select(runs.c.machine_id, func.sum(runs.c.run_ms)).group_by(runs.c.machine_id)
    rows = connection.execute(query.where(runs.c.machine_id.in_(machine_ids), runs.c.start_ms >= since_ms))
    return dict.fromkeys(machine_ids, 0) | {machine_id: int(run_ms) for machine_id, run_ms in rows}


def latest_doses(
    connection: Connection, machine_id: int, start_ms: int, end_ms: int, limit: int
) -> list[Dose]:
    """The doses from `start_ms` up to `end_ms`, newest first."""
    rows = connection.execute(
        select(doses.c.at_ms, doses.c.grams, doses.c.target_g)
        .where(doses.c.machine_id == machine_id, doses.c.at_ms >= start_ms, doses.c.at_ms < end_ms)
        .order_by(doses.c.at_ms.desc())
        .limit(limit)
    )
    return [Dose(*row) for row in rows]
