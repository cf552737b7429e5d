"""The InfluxQL of the panels, in the subset that InfluxDB 1.x, 2.x and 3 share."""

from dataclasses import dataclass
from typing import Literal

from minga.integrations.influx import syntax
from minga.integrations.influx.syntax import identifier, string

IN_RANGE = "$timeFilter"
# The present stands at the start of the UTC day on which the feed last ran.
PRESENT = "time > now() - 2d"
BY_INTERVAL = "time($__interval)"
_OF_COOP = '"coop" =~ /^${coop:regex}$/'
_OF_MACHINES = f'{_OF_COOP} AND "machine" =~ /^${{machine:regex}}$/'


@dataclass(frozen=True)
class Query:
    text: str
    alias: str = ""
    shape: Literal["time_series", "table"] = "time_series"


def select(columns: str, measurement: str, *conditions: str, when: str = IN_RANGE, **tags: str) -> str:
    """Of the chosen cooperative and machines, without the points that were withdrawn."""
    valid = [] if measurement == syntax.READINGS else ['"valid" = 1']
    tagged = [f"{identifier(name)} = {string(value)}" for name, value in tags.items()]
    where = " AND ".join([_OF_MACHINES, *tagged, *valid, *conditions, when])
    return f"SELECT {columns} FROM {identifier(measurement)} WHERE {where}"


def over_time(selection: str, alias: str, fill: str = "null") -> Query:
    return Query(f"{selection} GROUP BY {BY_INTERVAL} fill({fill})", alias)


def by_machine(selection: str) -> Query:
    return Query(f'{selection} GROUP BY "machine"', "$tag_machine")


def daily(selection: str, tag: str = "machine") -> Query:
    """Days are the cooperative's own."""
    grouping = f"GROUP BY time(1d), {identifier(tag)} fill(null) tz('${{zone:raw}}')"
    return Query(f"{selection} {grouping}", f"$tag_{tag}")


def rows(selection: str) -> Query:
    return Query(f"{selection} ORDER BY time DESC LIMIT 500", shape="table")


def tag_values(tag: str, measurement: str = syntax.MACHINES, model: str = "") -> str:
    """The choices of a variable, within those of the variables before it."""
    query = f"SHOW TAG VALUES FROM {identifier(measurement)} WITH KEY = {identifier(tag)}"
    conditions = [] if tag == "coop" else [_OF_COOP if measurement == syntax.MACHINES else _OF_MACHINES]
    conditions += [f'"model" = {string(model)}'] if model else []
    return f"{query} WHERE {' AND '.join(conditions)}" if conditions else query
