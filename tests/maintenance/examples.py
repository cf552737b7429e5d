"""Records for the checks that every page must pass."""

from decimal import Decimal

from minga.accounts.tokens import Caller
from minga.maintenance.feeds import add_feed
from minga.maintenance.work import WorkDetails, record_work, replace_part


def maintenance_examples(site, sheller, text):
    """An example of each path parameter. `text` goes wherever a person can type."""
    caller, machine, now_ms = Caller(site.coop, "admin", text), sheller.installed, site.now_ms
    details = WorkDetails(note=text, cost=Decimal("12.50"))
    with site.database.write() as connection:
        record_work(connection, caller, machine, ["clean"], WorkDetails(), now_ms)
        work_id = replace_part(connection, caller, machine, "sieve", details, now_ms, failed=True)
        feed = add_feed(connection, caller, text, "es", "", now_ms)
    return {"part": "sieve", "work_id": work_id, "feed_id": feed.id}
