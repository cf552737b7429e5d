"""A member's statement, the cooperative's report, and a lot's trace. Void batches count for nothing."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TypeVar

from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.errors import NotFoundError
from minga.fleet.cooperatives import list_cooperatives
from minga.fleet.machines import Machine, list_machines
from minga.i18n import N_, Language, Translator
from minga.production.amounts import SHARE
from minga.production.batches import Batch, BatchFilter, BatchWithSources, list_batches
from minga.production.downtime import REASONS, Effectiveness, Reason, Stop, effectiveness, list_stops
from minga.production.figures import Figure, figures_of
from minga.production.lots import find_lot
from minga.production.members import Actor, Member, get_member
from minga.production.periods import Period
from minga.production.trade import trade_of
from minga_core.signals import fold

T = TypeVar("T")
K = TypeVar("K")


@dataclass(frozen=True)
class ProductionTotals:
    """Of the batches on one machine. `fees` go by currency, and `doubtful` counts batches to check."""

    machine: str
    batches: int
    doubtful: int
    hours: float
    input_kg: Decimal | None
    product_kg: Decimal | None
    amounts: dict[str, Decimal]
    fees: dict[str, Decimal]
    figures: list[Figure]


@dataclass(frozen=True)
class MachineReport:
    totals: ProductionTotals
    effectiveness: Effectiveness | None
    stopped_minutes: dict[Reason, float]


@dataclass(frozen=True)
class MemberReport:
    member_id: int | None
    member: str | None
    totals: ProductionTotals


@dataclass(frozen=True)
class ProductionReport:
    period: Period
    batches: int
    fees: dict[str, Decimal]
    machines: list[MachineReport]
    members: list[MemberReport]


@dataclass(frozen=True)
class Statement:
    member: Member
    period: Period
    fees: dict[str, Decimal]
    machines: list[ProductionTotals]
    batches: list[Batch]


@dataclass(frozen=True)
class TraceStep:
    day: date
    machine: str
    figures: list[Figure]


@dataclass(frozen=True)
class Trace:
    """What anyone may know of a lot: not its member, their plot, weights, fees or notes."""

    code: str
    cooperative: str
    product: str
    harvested: date | None
    steps: list[TraceStep]


def counted(sourced: Sequence[BatchWithSources]) -> list[BatchWithSources]:
    return [each for each in sourced if each.batch.state in ("done", "unfinished")]


def fees_of(sourced: Sequence[BatchWithSources]) -> dict[str, Decimal]:
    fees: dict[str, Decimal] = {}
    for each in sourced:
        if each.batch.fee is not None:
            fees[each.batch.currency] = fees.get(each.batch.currency, 0) + each.batch.fee
    return fees


def totals_of(machine: Machine, sourced: Sequence[BatchWithSources], language: Language) -> ProductionTotals:
    def total(values: list[Decimal | None]) -> Decimal | None:
        known = [value for value in values if value is not None]
        return sum(known, Decimal(0)) if known else None

    batches = [each.batch for each in sourced]
    summed = (name for name, a in machine.design.recorded.amounts.items() if a.kind not in ("share", "time"))
    sums = {name: total([batch.amounts.get(name) for batch in batches]) for name in summed}
    all_amounts = [each.batch_amounts for each in sourced]
    return ProductionTotals(
        machine.path,
        len(batches),
        sum(bool(batch.doubts) for batch in batches),
        sum(batch.hours or 0 for batch in batches),
        total([batch.input_kg for batch in batches]),
        total([batch.product_kg for batch in batches]),
        {name: value for name, value in sums.items() if value is not None},
        fees_of(sourced),
        figures_of(machine.design, machine.setup.working_input_w, all_amounts, Translator(language)),
    )


def _grouped(items: Iterable[T], key: Callable[[T], K]) -> defaultdict[K, list[T]]:
    groups: defaultdict[K, list[T]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def by_machine(sourced: Sequence[BatchWithSources], language: Language) -> list[ProductionTotals]:
    groups = _grouped(sourced, lambda each: each.batch.machine)
    return [totals_of(group[0].machine, group, language) for _, group in sorted(groups.items())]


def statement_of(
    connection: Connection, actor: Actor, member_id: int, period: Period, language: Language
) -> Statement:
    member = get_member(connection, actor, member_id)
    sourced = counted(list_batches(connection, actor, BatchFilter(period, member_id=member_id), language))[
        ::-1
    ]
    return Statement(
        member, period, fees_of(sourced), by_machine(sourced, language), [each.batch for each in sourced]
    )


def _machine_report(
    machine: Machine, own: Sequence[BatchWithSources], stops: Sequence[Stop], language: Language
) -> MachineReport:
    minutes = {reason: sum(stop.minutes for stop in stops if stop.reason == reason) for reason in REASONS}
    return MachineReport(
        totals_of(machine, own, language),
        effectiveness(machine, [each.batch_amounts for each in own], stops),
        {reason: total for reason, total in sorted(minutes.items(), key=lambda item: -item[1]) if total},
    )


def report_of(connection: Connection, actor: Actor, period: Period, language: Language) -> ProductionReport:
    return report_from(
        connection, actor, period, list_batches(connection, actor, BatchFilter(period), language), language
    )


def report_from(
    connection: Connection,
    actor: Actor,
    period: Period,
    sourced: Sequence[BatchWithSources],
    language: Language,
) -> ProductionReport:
    actor.caller.require("operator")
    sourced = counted(sourced)
    stops = _grouped(list_stops(connection, actor.caller, period), lambda stop: stop.machine)
    worked = _grouped(sourced, lambda each: each.batch.machine)
    machines = [
        _machine_report(each, worked[each.path], stops[each.path], language)
        for each in list_machines(connection, actor.coop)
        if worked[each.path] or stops[each.path]
    ]
    by_name = sorted(sourced, key=lambda each: (each.batch.member is None, fold(each.batch.member or "")))
    groups = _grouped(by_name, lambda each: each.batch.member_id)
    members = [
        MemberReport(member_id, group[0].batch.member, totals)
        for member_id, group in groups.items()
        for totals in by_machine(group, language)
    ]
    return ProductionReport(period, len(sourced), fees_of(sourced), machines, members)


def trace_of(connection: Connection, code: str, language: Language, actor: Actor | None = None) -> Trace:
    """Trace a lot. One that is neither public nor the actor's to see is reported as if it did not exist."""
    for coop in list_cooperatives(connection):
        lot = find_lot(connection, coop, code)
        if lot is None:
            continue
        if trade_of(connection, coop).public_trace or (
            actor and actor.coop.id == coop.id and actor.sees(lot.member_id)
        ):
            reader = Actor(Caller(coop, "operator", ""))
            sourced = counted(list_batches(connection, reader, BatchFilter(lot=lot), language))[::-1]
            days = _grouped(sourced, lambda each: (each.batch.day, each.machine.id))
            steps = [_step(group, language) for group in days.values()]
            return Trace(lot.code, coop.name, lot.product, lot.harvested, steps)
    raise NotFoundError(N_("There is no public trace of lot {code}."), code=code)


def _step(sourced: list[BatchWithSources], language: Language) -> TraceStep:
    machine = sourced[0].machine
    tested = {name + SHARE for name, a in machine.design.recorded.amounts.items() if a.kind == "share"}
    figures = [figure for figure in totals_of(machine, sourced, language).figures if figure.id in tested]
    return TraceStep(sourced[0].batch.day, machine.design.name.of(language), figures)
