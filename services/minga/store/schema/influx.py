"""What has been sent to InfluxDB, and what is left here of the readings that were pruned afterwards."""

from sqlalchemy import BigInteger, Index, Integer, LargeBinary, Table, Text

from minga.store.schema.columns import key, metadata, of_machine, required

influx_cursors = Table(
    "influx_cursors",
    metadata,
    of_machine(primary_key=True),
    required("target", Text),  # the server and bucket
    required("edition", Integer),  # rises when all is to be sent again
    required("fed_ms", BigInteger),  # InfluxDB has everything up to and including this time
    required("turn", BigInteger),  # rises with each write, for compare-and-set
    required("rewinds", BigInteger),
    required("rewound_ms", BigInteger),  # the earliest of the rewinds since the last write arrived
)

# The derived points of one kind and one hour that InfluxDB may hold as valid.
influx_points = Table(
    "influx_points",
    metadata,
    of_machine(primary_key=True),
    key("kind", Text),
    key("hour_ms", BigInteger),
    required("data", LargeBinary),
)

# The lines of one hour that InfluxDB refused for good.
influx_refusals = Table(
    "influx_refusals",
    metadata,
    of_machine(primary_key=True),
    key("hour_ms", BigInteger),
    required("refused_ms", BigInteger),
    required("reason", Text),  # the latest
    required("points", Integer),
    required("data", LargeBinary),
)

# Spans from which readings have been taken out, until InfluxDB has been told.
influx_removals = Table(
    "influx_removals",
    metadata,
    key("id", Integer),
    of_machine(),
    required("first_ms", BigInteger),
    required("last_ms", BigInteger),
)

# The end of the last chunk that was pruned, and its checkpoint.
horizons = Table(
    "horizons",
    metadata,
    of_machine(primary_key=True),
    required("end_ms", BigInteger),
    required("checkpoint", LargeBinary),
)

# Readings that arrived after their time had been pruned, until InfluxDB has them.
stragglers = Table(
    "stragglers",
    metadata,
    key("id", Integer),
    of_machine(),
    required("data", LargeBinary),
    Index(None, "machine_id"),
)
