"""Which of the readings that arrive during a lag may need another date."""

from collections.abc import Iterator

from minga.clock import DAY_MS
from minga.ingest.devices.clock import CLOSE_MS
from minga.ingest.formats.decoded import Row
from minga.store.provisional import AHEAD

#: The server may have been off for a whole season, so a sender's date may be this far past the estimate.
MAX_OUTAGE_MS = 400 * DAY_MS


def provisional_copies(rows: list[Row], arrived_ms: int) -> Iterator[Row]:
    """Yield those of a message's rows that the service dated, and those that may be from the future."""
    ahead_ms = max((row.at_ms or 0 for row in rows if not row.estimated), default=0) - arrived_ms
    for row in rows:
        if row.estimated:
            yield row
        elif ahead_ms >= -CLOSE_MS:
            yield Row(row.at_ms, row.values | {AHEAD: ahead_ms})
