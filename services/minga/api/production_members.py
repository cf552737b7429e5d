"""Members, their lots and statements, and the cooperative's terms of trade."""

from dataclasses import replace

from pydantic import Field

from minga.api.access import IN_TURN, Reading, TheLanguage, TheMachine
from minga.api.production import TheActor, ThePeriod
from minga.api.routing import api_router
from minga.api.values import Body, Day, Exact
from minga.api.writing import Write
from minga.http_limits import check_batches
from minga.production.batches import BatchFilter
from minga.production.lots import Harvest, Lot, change_lot, get_lot, list_lots, lot_for
from minga.production.members import Member, get_member, list_members, save_member
from minga.production.reports import Statement, Trace, statement_of, trace_of
from minga.production.trade import Fee, Per, Trade, Unit, Weighed, WeightUnits, save_trade, set_fee, trade_of

router = api_router("production")


class MemberBody(Body):
    name: str
    code: str = ""
    community: str = ""
    phone: str = ""
    active: bool = True


class HarvestBody(Body):
    product: str
    place: str = ""
    harvested: Day | None = None

    @property
    def harvest(self) -> Harvest:
        return Harvest(self.product, self.place, self.harvested)


class NewLot(HarvestBody):
    member_id: int


class WeightsBody(Body):
    unit: Unit
    quintal_kg: Exact
    arroba_kg: Exact


class TradeBody(Body):
    currency: str = Field(examples=["PEN"])
    weights: WeightsBody
    season_month: int = Field(default=1, ge=1, le=12)
    public_trace: bool = False


class FeeBody(Body):
    rate: Exact
    per: Per
    weighed: Weighed = "input"


@router.get("/members")
def members(connection: Reading, actor: TheActor) -> list[Member]:
    return list_members(connection, actor.coop)


@router.get("/members/{member_id}")
def member(connection: Reading, actor: TheActor, member_id: int) -> Member:
    return get_member(connection, actor, member_id)


@router.post("/members", status_code=201)
def add_member(write: Write, actor: TheActor, body: MemberBody) -> Member:
    with write() as connection:
        return save_member(connection, actor.coop, Member(0, **body.model_dump()))


@router.put("/members/{member_id}")
def change_member(write: Write, actor: TheActor, member_id: int, body: MemberBody) -> Member:
    with write() as connection:
        return save_member(
            connection, actor.coop, replace(get_member(connection, actor, member_id), **body.model_dump())
        )


@router.get("/members/{member_id}/statement", dependencies=[IN_TURN])
def statement(
    connection: Reading, actor: TheActor, language: TheLanguage, period: ThePeriod, member_id: int
) -> Statement:
    check_batches(connection, actor, BatchFilter(period, member_id=member_id))
    return statement_of(connection, actor, member_id, period, language)


@router.get("/lots")
def lots(connection: Reading, actor: TheActor, member_id: int | None = None) -> list[Lot]:
    return list_lots(connection, actor, member_id)


@router.post("/lots", status_code=201)
def add_lot(write: Write, actor: TheActor, body: NewLot) -> Lot:
    """If the member already has a lot of this harvest, that is the answer."""
    with write() as connection:
        return lot_for(connection, actor, body.member_id, body.harvest)


@router.get("/lots/{code}")
def lot(connection: Reading, actor: TheActor, code: str) -> Lot:
    return get_lot(connection, actor, code)


@router.put("/lots/{code}")
def correct_lot(write: Write, actor: TheActor, code: str, body: HarvestBody) -> Lot:
    with write() as connection:
        return change_lot(connection, actor, code, body.harvest)


@router.get("/lots/{code}/trace")
def trace(connection: Reading, actor: TheActor, language: TheLanguage, code: str) -> Trace:
    """What the lot's label opens."""
    return trace_of(connection, get_lot(connection, actor, code).code, language, actor)


@router.get("/trade")
def trade(connection: Reading, actor: TheActor) -> Trade:
    return trade_of(connection, actor.coop)


@router.put("/trade")
def change_trade(write: Write, actor: TheActor, body: TradeBody) -> Trade:
    """Needs the role admin."""
    actor.caller.require("admin")
    weights = WeightUnits(**body.weights.model_dump())
    with write() as connection:
        save_trade(
            connection, actor.coop, Trade(body.currency, weights, body.season_month, body.public_trace)
        )
        return trade_of(connection, actor.coop)


@router.put("/machines/{coop}/{machine}/fee")
def change_fee(write: Write, actor: TheActor, the_machine: TheMachine, body: FeeBody) -> Trade:
    """Needs the role admin. For batches booked from now on."""
    actor.caller.require("admin")
    with write() as connection:
        set_fee(connection, the_machine, Fee(**body.model_dump()))
        return trade_of(connection, actor.coop)


@router.delete("/machines/{coop}/{machine}/fee", status_code=204)
def remove_fee(write: Write, actor: TheActor, the_machine: TheMachine) -> None:
    """Needs the role admin."""
    actor.caller.require("admin")
    with write() as connection:
        set_fee(connection, the_machine, None)
