"""The tables as they are today, a file for each subject. Times are epoch ms in UTC.

A change here needs a file in migrations/versions.
"""

from minga.store.schema import (
    accounts,
    alerts,
    clock,
    derived,
    devices,
    influx,
    leases,
    maintenance,
    notifications,
    production,
    readings,
    users,
)
from minga.store.schema.columns import metadata

__all__ = [
    "accounts",
    "alerts",
    "clock",
    "derived",
    "devices",
    "influx",
    "leases",
    "maintenance",
    "metadata",
    "notifications",
    "production",
    "readings",
    "users",
]
