"""Records for every production page, for the tests that go over all routes."""

from datetime import date
from decimal import Decimal

from minga.accounts.tokens import Caller
from minga.clock import moment
from minga.production import booking
from minga.production.booking import BatchDetails, BatchPeriod
from minga.production.downtime import add_stop
from minga.production.lots import Harvest, lot_for
from minga.production.members import Actor, Member, save_member
from minga.production.trade import Fee, set_fee
from minga.production.uploads import add_upload


def production_examples(site, rig, mark):
    actor, machine, now_ms = Actor(Caller(site.coop, "admin", mark)), rig.installed, site.now_ms
    with site.database.write() as connection:
        set_fee(connection, machine, Fee(Decimal("2.5"), "arroba"))
        member = save_member(connection, site.coop, Member(0, mark, mark[:40], mark, mark[:40]))
        lot = lot_for(connection, actor, member.id, Harvest(mark, mark, date(2026, 5, 20)))
        details = BatchDetails(
            member.id, lot.code, Decimal(15), {"pods": Decimal(13), "grain": Decimal(20)}, mark
        )
        number = booking.book(connection, actor, machine, BatchPeriod(date(2026, 5, 27)), details, now_ms)
        stop = add_stop(connection, actor.caller, machine, moment(now_ms), 20, "jam", mark, now_ms)
        content = f"Nombre;{mark}\n{mark} 2;x\n".encode()
        upload_id = add_upload(connection, site.coop, "members", mark, content, now_ms)
    return {
        "number": number,
        "member_id": member.id,
        "lot_code": lot.code,
        "stop_id": stop.id,
        "upload_id": upload_id,
    }
