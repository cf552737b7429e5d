"""Readings, what is derived from them, and how they arrived."""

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

# A machine's readings, in order and without overlap. A sealed chunk is compressed and has a checkpoint:
# the analysis state after its last reading. The unsealed chunks that follow the last sealed one are the tail.
chunks = Table(
    "chunks",
    metadata,
    of_machine(primary_key=True),
    key("end_ms", BigInteger),
    required("start_ms", BigInteger),
    Column("checkpoint", LargeBinary),
    required("data", LargeBinary),
)

# The quarter-hour summaries of each sealed chunk, for all its signals together.
rollups = Table(
    "rollups",
    metadata,
    of_machine(primary_key=True),
    key("end_ms", BigInteger),
    required("data", LargeBinary),
)

progress = Table(
    "progress",
    metadata,
    of_machine(primary_key=True),
    required("design", Text),  # the fingerprint of what the state was derived with
    required("state", LargeBinary),
    required("tail_chunks", Integer),
    required("tail_readings", Integer),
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

runs = Table(
    "runs",
    metadata,
    of_machine(primary_key=True),
    key("start_ms", BigInteger),
    required("end_ms", BigInteger),
    required("closed_ms", BigInteger),
    required("run_ms", BigInteger),
    Column("energy_wh", Double),
    Column("cycles", Double),
    sqlite_with_rowid=False,
)

doses = Table(
    "doses",
    metadata,
    of_machine(primary_key=True),
    key("at_ms", BigInteger),
    required("grams", Double),
    required("target_g", Double),
    sqlite_with_rowid=False,
)

links = Table(
    "links",
    metadata,
    of_machine(primary_key=True),
    Column("heard_ms", BigInteger),  # when readings last arrived
    Column("expected_ms", BigInteger),  # silence past this raises an alert
    Column("agent_ms", BigInteger),  # when the agent last gave its status
    Column("online", Boolean),
    Column("backlog", BigInteger),
    Column("version", Text),
    Column("dropped", BigInteger),
    Column("thinned", BigInteger),
    Column("clock_set", Boolean),
    Column("sensors_failing", Text),  # one a line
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
    required("reason", Text),
    required("payload", LargeBinary),
    required("refused", Boolean),  # false when the rest of the message was kept
    Index(None, "machine_id", "id"),
)
