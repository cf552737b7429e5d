"""Plays a file of readings once, as if they were being taken now."""

import logging
from collections.abc import Generator, Iterator, Mapping

from minga_core.tables import Block, DateOrder, DecimalMark, TableError, read_readings
from minga_edge.host import uptime_ms
from minga_edge.options import Options
from minga_edge.sensors.base import Sample, SensorError, Surroundings

_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
_MARKS: tuple[DecimalMark, ...] = (",", ".")

log = logging.getLogger(__name__)


class CsvSensor:
    interval_s = 0.2

    def __init__(self, blocks: Iterator[Block], speed: float) -> None:
        self._rows = _timeline(blocks, speed)
        self._next = next(self._rows, None)  # so that a bad file is reported at the start
        self._started_ms: int | None = None

    def read(self) -> Iterator[Sample]:
        self._started_ms = started_ms = self._started_ms or uptime_ms()
        elapsed_ms = uptime_ms() - started_ms
        while self._next and self._next[0] <= elapsed_ms:
            due_ms, values = self._next
            self._next = None
            yield Sample(values, uptime_ms=started_ms + due_ms)
            try:
                self._next = next(self._rows, None)
            except TableError as error:
                raise SensorError(str(error)) from None

    def close(self) -> None:
        self._rows.close()


def open_sensor(options: Mapping[str, object], surroundings: Surroundings) -> CsvSensor:
    given = Options(options, ("path", "speed", "map", "date_order", "decimal"))
    speed = given.number("speed", 1, 0.01, 1000)
    blocks = read_readings(
        given.path("path", "readings.csv"),
        given.texts("map"),
        zone=None,
        date_order=given.choice("date_order", _ORDERS),
        decimal=given.choice("decimal", _MARKS),
        block_rows=1000,
    )
    try:
        return CsvSensor(blocks, speed)
    except TableError as error:
        hint = " (here the keys are map, date_order and decimal)" if " --" in str(error) else ""
        raise ValueError(f"path: {error}{hint}") from None


def _timeline(blocks: Iterator[Block], speed: float) -> Generator[tuple[int, dict[str, float]], None, None]:
    """Each row with its delay from the start, in ms. A time that goes back adds no delay."""
    played_ms, previous = 0, None
    for block in blocks:
        for line, reason in block.problems:
            log.warning("skipped at line %d: %s", line, reason)
        for note in block.notes:
            log.warning("%s", note)
        for row, time_ms in enumerate(block.times_ms):
            played_ms += 0 if previous is None else max(time_ms - previous, 0)
            previous = time_ms
            yield round(played_ms / speed), {signal: values[row] for signal, values in block.columns.items()}
    log.info("the file has been played to its end")
