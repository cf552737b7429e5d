"""Why a machine's analysis is stuck. It is stored, so that every process can say so."""

from typing import Literal

from sqlalchemy import Connection, delete, select

from minga.errors import InputError
from minga.store import bulk
from minga.store.failures import cause_of
from minga.store.schema.derived import failures

Stage = Literal["filing", "live", "replay"]
MAX_CAUSE_LENGTH = 300
_ALL = select(failures).order_by(*failures.primary_key)


def describe(error: Exception) -> str:
    cause = cause_of(error) if isinstance(error, InputError) else f"{type(error).__name__}: {cause_of(error)}"
    return "".join(char if char.isprintable() else "?" for char in cause[:MAX_CAUSE_LENGTH])


def note(connection: Connection, machine_id: int, stage: Stage, error: Exception) -> None:
    bulk.upsert(connection, failures, [{"machine_id": machine_id, "stage": stage, "cause": describe(error)}])


def clear(connection: Connection, machine_id: int, stage: Stage) -> None:
    c = failures.c
    connection.execute(delete(failures).where(c.machine_id == machine_id, c.stage == stage))


def every(connection: Connection) -> dict[int, dict[Stage, str]]:
    """The causes, by machine and stage."""
    found: dict[int, dict[Stage, str]] = {}
    for machine_id, stage, cause in connection.execute(_ALL):
        found.setdefault(machine_id, {})[stage] = cause
    return found


def causes(connection: Connection) -> dict[int, str]:
    """One for each machine that is stuck."""
    return {machine_id: next(iter(found.values())) for machine_id, found in every(connection).items()}
