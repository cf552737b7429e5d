"""Readings, the marks among them, and how they arrived."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
)

from minga.store.schema.columns import key, metadata, of_machine, required

# Readings that have been acknowledged to their sender, in order of arrival, until they are filed in chunks.
arrivals = Table(
    "arrivals",
    metadata,
    key("id", Integer),
    of_machine(),
    required("readings", Integer),
    required("data", LargeBinary),
    Index(None, "machine_id", "id"),
    sqlite_autoincrement=True,
)

# A machine's readings, in order and without overlap. Sealed chunks are compressed. The plain ones that
# follow them are the tail.
chunks = Table(
    "chunks",
    metadata,
    of_machine(primary_key=True),
    key("end_ms", BigInteger),
    required("start_ms", BigInteger),
    required("data", LargeBinary),
)

# How much a machine's chunks hold. See `chunks.Extent`.
extents = Table(
    "extents",
    metadata,
    of_machine(primary_key=True),
    required("readings", BigInteger),
    required("end_ms", BigInteger),
    required("sealed_ms", BigInteger),
    required("tail_chunks", Integer),
    required("tail_readings", Integer),
)

# The quarter-hour summaries of each sealed chunk, for all its signals together.
rollups = Table(
    "rollups",
    metadata,
    of_machine(primary_key=True),
    key("end_ms", BigInteger),
    required("data", LargeBinary),
)

marks = Table(
    "marks",
    metadata,
    key("id", Integer),
    of_machine(),
    required("at_ms", BigInteger),
    required("kind", Text),
    required("subject", Text),
    required("used_hours", Double),
    Column("retired", Text),  # derived: JSON of what the part that a `fit` replaced had done
    Index(None, "machine_id", "at_ms"),
)

links = Table(
    "links",
    metadata,
    of_machine(primary_key=True),
    Column("heard_ms", BigInteger),  # when readings last arrived
    Column("expected_ms", BigInteger),  # silence past this is looked into
    Column("agent_ms", BigInteger),  # when the agent last gave its status
    Column("online", Boolean),
    Column("backlog", BigInteger),
    Column("version", Text),
    Column("dropped", BigInteger),
    Column("thinned", BigInteger),
    Column("clock_set", Boolean),
    Column("sensors_failing", Text),  # one a line
    Column("newest_ms", BigInteger),  # the latest time among the readings that last arrived
)

# Messages that had to be dated on arrival, by the identity that their sender gave them.
receipts = Table(
    "receipts",
    metadata,
    of_machine(primary_key=True),
    key("identity", Text),
    required("arrived_ms", BigInteger),
    sqlite_with_rowid=False,
)

rejects = Table(
    "rejects",
    metadata,
    key("id", Integer),
    Column("machine_id", Integer, ForeignKey("machines.id")),  # null when the topic names no machine
    required("arrived_ms", BigInteger),
    required("topic", Text),
    required("reason", Text),  # in English
    required("payload", LargeBinary),
    required("refused", Boolean),  # false when the rest of the message was kept
    Column("wording", Text),  # JSON: the reason's template and fields, from which it is translated
    Column("right_topic", Text),  # where the topic is what was wrong
    Column("heard_ms", BigInteger),  # when the machine's readings had last arrived
    Index(None, "machine_id", "id"),
)
