"""A machine's readings as Minga has them and as InfluxDB has them: by time, and then by signal."""

import math

from minga.store import chunks
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from tests.influxdb import PASSWORD, USER

#: With these, a real `minga` can write to the tests' InfluxDB.
SECRETS = {"MINGA_INFLUX_USER": USER, "MINGA_INFLUX_PASSWORD": PASSWORD}


def stored_points(connection, machine):
    points = {}
    for page in chunks.read(connection, machine.id, BEFORE_ALL, AFTER_ALL):
        columns = {signal: values.tolist() for signal, values in page.columns.items()}
        for row, at_ms in enumerate(page.times.tolist()):
            points[at_ms] = {name: it[row] for name, it in columns.items() if not math.isnan(it[row])}
    return points


def fed_points(bucket, machine):
    its = f"coop = '{machine.coop.slug}' AND machine = '{machine.slug}'"
    return {
        row["time"]: {
            name: value
            for name, value in row.items()
            if value is not None and name not in ("time", "coop", "machine")
        }
        for row in bucket.ask(f"SELECT * FROM minga_readings WHERE {its}")
    }


def count_differing(points, others):
    """The instants of `points` that `others` lacks, or at which it has any other signal or value."""
    return sum(values != others.get(at_ms) for at_ms, values in points.items())
