"""Off-the-shelf devices, which publish on topics of their own."""

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, LargeBinary, Table, Text

from minga.store.schema.columns import key, metadata, of_machine, required

# A removed device keeps its row: its readings still need its max_gap, and a broker may still hold its filter.
devices = Table(
    "devices",
    metadata,
    key("id", Integer),
    of_machine(),
    required("format", Text),
    required("topic", Text),  # an MQTT filter
    required("field_map", Text),  # one rule a line
    required("max_gap_s", Double),
    required("vetted", Boolean),  # added by whoever runs the server
    Column("removed_ms", BigInteger),
    Column("heard_ms", BigInteger),  # when it last gave a reading
    Column("memory", LargeBinary),  # what ingest carries from one of its messages to the next
    Column("channel", Text),  # the part of its messages that is this machine's
    Column("shared", Boolean),  # its topics feed another machine too, or once did
    Index(None, "machine_id"),
    Index(None, "removed_ms"),
)
