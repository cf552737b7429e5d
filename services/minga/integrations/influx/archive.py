"""Reading pruned readings back from InfluxDB."""

import logging
from collections.abc import Sequence

from minga.fleet.machines import Machine
from minga.integrations.influx.client import Client, InfluxUnavailableError
from minga.integrations.influx.syntax import READINGS, field_of, identifier, string
from minga.integrations.influx.target import Target
from minga.store.series import Summary

log = logging.getLogger(__name__)

TIMEOUT_S = 5  # someone is waiting for a page
_FUNCTIONS = ("min", "max", "sum", "count")


class InfluxArchive:
    def __init__(self, target: Target) -> None:
        self._client = Client(target, TIMEOUT_S)

    def __call__(
        self, machine: Machine, signals: Sequence[str], start_ms: int, end_ms: int, step_ms: int
    ) -> list[Summary]:
        """The intervals that have samples. None of them, if InfluxDB does not answer."""
        wanted = ", ".join(
            f"{how}({identifier(field_of(signal))})" for signal in signals for how in _FUNCTIONS
        )
        statement = (
            f'SELECT {wanted} FROM {identifier(READINGS)} WHERE "coop" = {string(machine.coop.slug)} '
            f'AND "machine" = {string(machine.slug)} AND time >= {max(start_ms, 0)}ms AND time < {end_ms}ms '
            f"GROUP BY time({step_ms}ms) fill(none)"
        )
        try:
            answer = self._client.query(statement)
        except InfluxUnavailableError as error:
            log.warning("Old readings of %s are shown as summaries. InfluxDB: %s", machine.path, error)
            return []
        found = []
        for row in (row for rows in answer for row in rows.values):
            at_ms, *numbers = (float(cell or 0) for cell in row)
            for place, signal in enumerate(signals):
                low, high, total, count = numbers[4 * place : 4 * place + 4]
                if count:
                    found.append(Summary(signal, int(at_ms), low, high, total, int(count)))
        return found
