"""The production log. Exact numbers are text, and all but `slices` is what people entered."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
)

from minga.store.schema.columns import key, metadata, of_coop, of_machine, required

trade = Table(
    "trade",
    metadata,
    Column("coop_id", Integer, ForeignKey("cooperatives.id"), primary_key=True),
    required("currency", Text),
    required("unit", Text),
    required("quintal_kg", Text),
    required("arroba_kg", Text),
    required("season_month", Integer),
    required("public_trace", Boolean),
)

fees = Table(
    "fees",
    metadata,
    of_machine(primary_key=True),
    required("rate", Text),
    required("per", Text),
    required("weighed", Text),
)

members = Table(
    "members",
    metadata,
    key("id", Integer),
    of_coop(),
    required("name", Text),
    required("code", Text),
    required("community", Text),
    required("phone", Text),
    required("active", Boolean),
    Index(None, "coop_id"),
)

lots = Table(
    "lots",
    metadata,
    key("id", Integer),
    of_coop(),
    Column("member_id", Integer, ForeignKey("members.id"), nullable=False),
    required("code", Text),  # random: it is the address of the lot's trace
    required("product", Text),
    required("place", Text),
    Column("harvested", Date),
    UniqueConstraint("code"),
    Index(None, "coop_id", "member_id"),
)

batches = Table(
    "batches",
    metadata,
    key("id", Integer),
    of_coop(),
    required("number", Integer),
    of_machine(),
    Column("member_id", Integer, ForeignKey("members.id")),
    Column("lot_id", Integer, ForeignKey("lots.id")),
    required("start_ms", BigInteger),
    required("request_key", Text),
    required("revision", Integer),
    required("terms", Text),  # JSON: the fee and unit weights in force when it was booked
    required("entry", Text),  # JSON: its latest revision
    UniqueConstraint("coop_id", "number"),
    UniqueConstraint("coop_id", "request_key"),
    Index(None, "machine_id", "start_ms"),
    Index(None, "coop_id", "start_ms"),
    Index(None, "lot_id"),
)

batch_revisions = Table(
    "batch_revisions",
    metadata,
    Column("batch_id", Integer, ForeignKey("batches.id"), primary_key=True),
    key("revision", Integer),
    required("at_ms", BigInteger),
    required("author", Text),
    required("reason", Text),
    required("entry", Text),
)

downtime = Table(
    "downtime",
    metadata,
    key("id", Integer),
    of_machine(),
    required("start_ms", BigInteger),
    required("end_ms", BigInteger),
    required("reason", Text),
    required("note", Text),
    required("author", Text),
    Column("withdrawn_by", Text),
    Index(None, "machine_id", "start_ms"),
)

# Derived: a minute of a detected batch, or one load on a scale.
slices = Table(
    "slices",
    metadata,
    of_machine(primary_key=True),
    key("start_ms", BigInteger),
    key("generation", Integer),
    required("end_ms", BigInteger),
    required("batch_ms", BigInteger),
    required("closed_ms", BigInteger),
    required("run_ms", BigInteger),
    required("energy_wh", Double),
    required("amounts", Text),
    required("doubtful_kg", Double),
    Index(None, "machine_id", "closed_ms"),
    sqlite_with_rowid=False,
)

# A file sent from the pages, kept from its preview until it has been imported.
uploads = Table(
    "uploads",
    metadata,
    key("id", Integer),
    of_coop(),
    required("kind", Text),
    required("name", Text),
    required("touched_ms", BigInteger),
    Column("progress", Double),
    Column("outcome", Text),
    required("content", LargeBinary),
)
