"""The times at which this computer's clock was behind, and the readings that were dated meanwhile."""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, LargeBinary, Table, Text

from minga.store.schema.columns import key, metadata, of_machine, required

# See `clock_lags.Lag`.
clock_lags = Table(
    "clock_lags",
    metadata,
    Column("start_ms", BigInteger, primary_key=True, autoincrement=False),
    required("after_ms", BigInteger),
    required("boot", Text),
    required("offset_ms", BigInteger),
    required("lead_ms", BigInteger),
    required("confirmed", Boolean),
    Column("end_ms", BigInteger),
    Column("shift_ms", BigInteger),
)

# Copies of stored readings whose dates may still change.
provisional = Table(
    "provisional",
    metadata,
    key("id", Integer),
    of_machine(),
    required("first_ms", BigInteger),
    required("readings", Integer),
    required("estimated", Boolean),  # some were dated by the service, and not by their sender
    Column("shift_ms", BigInteger),  # of their lag; null until the clock is set
    required("data", LargeBinary),
    Index(None, "machine_id", "first_ms"),
)
