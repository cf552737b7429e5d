"""Deleting from InfluxDB the readings that have left a span, such as those that were dated again."""

import logging
from collections.abc import Iterable

from minga.fleet.machines import Machine
from minga.integrations.influx.client import Client, InfluxUnavailableError
from minga.integrations.influx.syntax import READINGS, identifier, string
from minga.store import influx_cursors
from minga.store.database import Database

log = logging.getLogger(__name__)


def apply(database: Database, client: Client, machines: Iterable[Machine]) -> bool:
    """Empty each such span, and have what remains of it fed again. True if there was any."""
    with database.read() as connection:
        pending = influx_cursors.removals(connection)
    due = [(machine, removal) for machine in machines for removal in pending.get(machine.id, ())]
    for machine, removal in due:
        statement = (
            f'DELETE FROM {identifier(READINGS)} WHERE "coop" = {string(machine.coop.slug)} '
            f'AND "machine" = {string(machine.slug)} '
            f"AND time >= {removal.first_ms}ms AND time <= {removal.last_ms}ms"
        )
        try:
            client.query(statement, "POST")
        except InfluxUnavailableError as error:
            if not error.answered:
                raise
            log.warning("InfluxDB keeps readings of %s at dates that they have left: %s", machine.path, error)
        with database.write([machine.coop.slug]) as connection:
            influx_cursors.end_removal(connection, removal)
    return bool(due)
