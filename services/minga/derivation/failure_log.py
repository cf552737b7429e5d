"""Keeping one machine's failure from the others in its turn, and recording when it begins and ends."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection, exc

from minga.fleet.machines import Machine
from minga.store import analysis_failures
from minga.store.analysis_failures import Stage
from minga.store.database import Database

log = logging.getLogger(__name__)


class FailureLog:
    """One turn's. An OperationalError is the database's trouble and not a machine's, so it is raised."""

    def __init__(self, database: Database, known: dict[int, dict[Stage, str]]) -> None:
        self._failed: set[tuple[int, Stage]] = set()
        self._database, self._known = database, known
        self._changes: dict[tuple[Machine, Stage], Exception | None] = {}

    @property
    def failed(self) -> set[int]:
        return {machine_id for machine_id, _ in self._failed}

    @contextmanager
    def watching(self, machine: Machine, stage: Stage) -> Iterator[None]:
        try:
            yield
        except exc.OperationalError:
            raise
        except Exception as error:  # noqa: BLE001 (it is logged and stored)
            self.fail(machine, stage, error)

    def write(
        self, stage: Stage, machines: Sequence[Machine], work: Callable[[Connection, Sequence[Machine]], None]
    ) -> list[Machine]:
        """Do the work for all in one transaction or, if that fails, for each alone. Returns those done."""
        if not machines:
            return []
        try:
            coops = {machine.coop.slug for machine in machines}
            with self._database.write(coops, synced=False) as connection:  # it can be done again
                work(connection, machines)
        except exc.OperationalError:
            raise
        except Exception as error:  # noqa: BLE001 (it is logged and stored)
            if len(machines) > 1:
                return [done for machine in machines for done in self.write(stage, [machine], work)]
            self.fail(machines[0], stage, error)
            return []
        for machine in machines:
            self.succeeded(machine, stage)
        return list(machines)

    def succeeded(self, machine: Machine, stage: Stage) -> None:
        if stage in self._known.get(machine.id, ()) and (machine.id, stage) not in self._failed:
            self._changes[machine, stage] = None

    def save(self) -> None:
        if not self._changes:
            return
        with self._database.write({machine.coop.slug for machine, _ in self._changes}) as connection:
            for (machine, stage), error in self._changes.items():
                if error:
                    log.error(
                        "The analysis of %s has failed. Its readings are kept.", machine.path, exc_info=error
                    )
                    analysis_failures.note(connection, machine.id, stage, error)
                else:
                    log.warning("The analysis of %s is working again.", machine.path)
                    analysis_failures.clear(connection, machine.id, stage)

    def fail(self, machine: Machine, stage: Stage, error: Exception) -> None:
        self._failed.add((machine.id, stage))
        if self._known.get(machine.id, {}).get(stage) != analysis_failures.describe(error):
            self._changes[machine, stage] = error
