"""What analysis derived from a machine's readings: its latest state, its finished runs and its doses."""

import zlib
from collections.abc import Collection
from contextlib import suppress

import msgspec
from msgspec.structs import asdict
from sqlalchemy import Connection, bindparam, func, select

from minga.analysis.doses import Dose
from minga.analysis.state import Run, State
from minga.store import bulk, checkpoints, codec
from minga.store.chunks import AFTER_ALL
from minga.store.generations import is_current
from minga.store.schema.derived import doses, runs, states

_LOAD = select(states.c.state).where(states.c.machine_id == bindparam("id"))
_CURRENT_RUN, _CURRENT_DOSE = is_current(runs), is_current(doses)


class StandInState(State):
    """The latest checkpoint, in place of a state that is damaged. Analysis derives the rest again."""


def load_state(connection: Connection, machine_id: int) -> State:
    return _decoded(connection, machine_id, connection.scalar(_LOAD, {"id": machine_id}))


def states_of(connection: Connection, machine_ids: Collection[int]) -> dict[int, State]:
    query = select(states).where(states.c.machine_id.in_(machine_ids))
    stored = {row.machine_id: row.state for row in connection.execute(query)}
    return {each: _decoded(connection, each, stored.get(each)) for each in machine_ids}


def _decoded(connection: Connection, machine_id: int, stored: bytes | None) -> State:
    with suppress(msgspec.DecodeError, UnicodeDecodeError):
        return State() if stored is None else codec.decode_state(stored)
    with suppress(msgspec.DecodeError, zlib.error):
        return StandInState(**asdict(checkpoints.latest(connection, machine_id, AFTER_ALL)[1]))
    return StandInState()


def save_state(connection: Connection, machine_id: int, state: State) -> None:
    bulk.upsert(connection, states, [{"machine_id": machine_id, "state": codec.encode_state(state)}])


def finished_runs(
    connection: Connection, machine_id: int, start_ms: int, end_ms: int, limit: int
) -> list[Run]:
    """The runs that began from `start_ms` up to `end_ms`, newest first."""
    rows = connection.execute(
        select(*(runs.c[name] for name in Run.__struct_fields__))
        .where(
            runs.c.machine_id == machine_id,
            runs.c.start_ms >= start_ms,
            runs.c.start_ms < end_ms,
            _CURRENT_RUN,
        )
        .order_by(runs.c.start_ms.desc())
        .limit(limit)
    )
    return [Run(*row) for row in rows]


def finished_run_ms(connection: Connection, machine_ids: Collection[int], since_ms: int) -> dict[int, int]:
    query = select(runs.c.machine_id, func.sum(runs.c.run_ms)).group_by(runs.c.machine_id)
    rows = connection.execute(
        query.where(runs.c.machine_id.in_(machine_ids), runs.c.start_ms >= since_ms, _CURRENT_RUN)
    )
    return dict.fromkeys(machine_ids, 0) | {machine_id: int(run_ms) for machine_id, run_ms in rows}


def latest_doses(
    connection: Connection, machine_id: int, start_ms: int, end_ms: int, limit: int
) -> list[Dose]:
    """The doses from `start_ms` up to `end_ms`, newest first."""
    rows = connection.execute(
        select(doses.c.at_ms, doses.c.grams, doses.c.target_g)
        .where(
            doses.c.machine_id == machine_id, doses.c.at_ms >= start_ms, doses.c.at_ms < end_ms, _CURRENT_DOSE
        )
        .order_by(doses.c.at_ms.desc())
        .limit(limit)
    )
    return [Dose(*row) for row in rows]
