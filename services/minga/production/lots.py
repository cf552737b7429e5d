"""Lots: one member's harvest of one product, from one apiary or plot, on one day."""

import secrets
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date

from sqlalchemy import ColumnElement, Connection, bindparam, insert, select, update

from minga.errors import InputError, NotFoundError
from minga.fleet.cooperatives import Cooperative
from minga.i18n import N_
from minga.production.members import Actor, get_member
from minga.store.schema.production import lots
from minga.text import clean_cell
from minga_core.signals import fold

_LETTERS = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"  # none that looks like another

LotKey = tuple[int, str, str, date | None]


@dataclass(frozen=True)
class Harvest:
    product: str
    place: str = ""
    harvested: date | None = None

    def key(self, member_id: int) -> LotKey:
        """What makes two of a member's harvests the same."""
        return member_id, fold(self.product), fold(self.place), self.harvested


@dataclass(frozen=True)
class Lot:
    id: int
    code: str
    member_id: int
    product: str
    place: str
    harvested: date | None

    @property
    def harvest(self) -> Harvest:
        return Harvest(self.product, self.place, self.harvested)


def _lots(connection: Connection, *conditions: ColumnElement[bool]) -> list[Lot]:
    query = select(*(lots.c[name] for name in Lot.__dataclass_fields__)).where(*conditions)
    return [
        Lot(*row)
        for row in connection.execute(query.order_by(lots.c.harvested.desc().nulls_first(), lots.c.id.desc()))
    ]


def list_lots(connection: Connection, actor: Actor, member_id: int | None = None) -> list[Lot]:
    """List lots, newest first."""
    whose = [] if member_id is None else [lots.c.member_id == get_member(connection, actor, member_id).id]
    if not actor.caller.may("operator"):
        whose.append(lots.c.member_id == (actor.member_id or 0))
    return _lots(connection, lots.c.coop_id == actor.coop.id, *whose)


def lots_by_id(connection: Connection, ids: Collection[int]) -> dict[int, Lot]:
    among_ids = lots.c.id.in_(bindparam("ids", list(ids), literal_execute=True))  # there may be any number
    return {lot.id: lot for lot in _lots(connection, among_ids)}


def lots_after(connection: Connection, coop: Cooperative, lot_id: int) -> list[Lot]:
    # Not a plain comparison of coop_id, for which SQLite would go through all the cooperative's lots.
    return _lots(connection, lots.c.coop_id + 0 == coop.id, lots.c.id > lot_id)


def find_lot(connection: Connection, coop: Cooperative, code: str) -> Lot | None:
    return next(
        iter(_lots(connection, lots.c.coop_id == coop.id, lots.c.code == clean_cell(code).upper())), None
    )


def get_lot(connection: Connection, actor: Actor, code: str) -> Lot:
    lot = find_lot(connection, actor.coop, code)
    if lot is None or not actor.sees(lot.member_id):
        raise NotFoundError(N_("There is no lot {code}."), code=code)
    return lot


def lot_for(connection: Connection, actor: Actor, member_id: int, harvest: Harvest) -> Lot:
    """The member's lot of this harvest, added if they have none."""
    harvest = checked_harvest(harvest)
    for lot in list_lots(connection, actor, member_id):
        if lot.harvest.key(member_id) == harvest.key(member_id):
            return lot
    [code] = add_lots(connection, actor.coop, [(member_id, harvest)])
    return get_lot(connection, actor, code)


def add_lots(connection: Connection, coop: Cooperative, new: Iterable[tuple[int, Harvest]]) -> list[str]:
    """Add lots for members' checked harvests that have none, and return their codes."""
    coded = {"-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(3)): n for n in new}
    rows = [
        {"coop_id": coop.id, "member_id": member_id, "code": code, **vars(harvest)}
        for code, (member_id, harvest) in coded.items()
    ]
    if rows:
        connection.execute(insert(lots), rows)
    return list(coded)


def change_lot(connection: Connection, actor: Actor, code: str, harvest: Harvest) -> Lot:
    """Correct a lot's harvest. Its code stays, so labels already printed still work."""
    actor.caller.require("operator")
    lot = get_lot(connection, actor, code)
    connection.execute(update(lots).where(lots.c.id == lot.id).values(**vars(checked_harvest(harvest))))
    return get_lot(connection, actor, code)


def checked_harvest(harvest: Harvest) -> Harvest:
    if not clean_cell(harvest.product):
        raise InputError(N_("A lot needs the name of its product."))
    return Harvest(clean_cell(harvest.product), clean_cell(harvest.place), harvest.harvested)
