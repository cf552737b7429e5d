"""What analysis has derived from readings, and how far it has come."""

from sqlalchemy import BigInteger, Column, Double, Index, Integer, LargeBinary, Table, Text

from minga.store.schema.columns import key, metadata, of_machine, required

# See `cursors.Cursor`.
cursors = Table(
    "cursors",
    metadata,
    of_machine(primary_key=True),
    required("revision", BigInteger),
    required("fingerprint", Text),
    required("analysed_ms", BigInteger),
    required("until_ms", BigInteger),
    Column("stale_ms", BigInteger),
    required("stale_count", BigInteger),
    Column("replayed_ms", BigInteger),
    required("generation", Integer),
    required("swept_ms", BigInteger),
)

# The analysis state at the cursor.
states = Table("states", metadata, of_machine(primary_key=True), required("state", LargeBinary))

# The analysis state at the end of a sealed chunk, compressed.
checkpoints = Table(
    "checkpoints",
    metadata,
    of_machine(primary_key=True),
    key("at_ms", BigInteger),
    required("state", LargeBinary),
)

# The settings that the state was derived with. They stay in use until history is derived with new ones.
derived_settings = Table(
    "derived_settings",
    metadata,
    of_machine(primary_key=True),
    required("model", Text),
    Column("model_text", Text),
    required("altitude_m", Double),
    Column("devices_gap_s", Double),
)

# A pass that derives history again, while it is under way. See `replays.Replay`.
replays = Table("replays", metadata, of_machine(primary_key=True), required("data", LargeBinary))

# Why a stage of a machine's analysis is stuck.
failures = Table(
    "failures", metadata, of_machine(primary_key=True), key("stage", Text), required("cause", Text)
)

# Runs, doses and slices belong to a generation. See `generations`.
runs = Table(
    "runs",
    metadata,
    of_machine(primary_key=True),
    key("start_ms", BigInteger),
    key("generation", Integer),
    required("end_ms", BigInteger),
    required("closed_ms", BigInteger),
    required("run_ms", BigInteger),
    Column("energy_wh", Double),
    Column("cycles", Double),
    Index(None, "machine_id", "closed_ms"),
    sqlite_with_rowid=False,
)

doses = Table(
    "doses",
    metadata,
    of_machine(primary_key=True),
    key("at_ms", BigInteger),
    key("generation", Integer),
    required("grams", Double),
    required("target_g", Double),
    sqlite_with_rowid=False,
)
