"""The demo's production log: simulated members claim what the sensors saw, and add their own weights."""

import random
from datetime import timedelta
from decimal import Decimal
from itertools import groupby

from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.clock import DAY_MS, moment, to_ms
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, list_machines
from minga.production import booking, ledger
from minga.production.batch_rows import product_of
from minga.production.booking import BatchDetails
from minga.production.downtime import Reason, add_stop
from minga.production.figures import BatchAmounts
from minga.production.ledger import BatchRevision, MeasuredAmounts, NewBatch, Signature
from minga.production.lots import Harvest
from minga.production.members import Actor, Member, save_member
from minga.production.periods import day_of
from minga.production.sensing import DetectedWork, measure
from minga.production.trade import Fee, Trade, save_trade, set_fee, trade_of

MEMBERS = 9
MAX_DAYS = 28
LEFT_TO_CLAIM_MS = 3 * DAY_MS
FEES = (Fee(Decimal(20), "hour"), Fee(Decimal("4.5"), "arroba"), Fee(Decimal("1.5"), "litre"))
REASONS: tuple[Reason, ...] = ("power", "jam", "setup", "waiting", "breakdown")


def book_production(connection: Connection, coop: Cooperative, days: int, now_ms: int) -> None:
    actor, chance = Actor(Caller(coop, "admin", "Operador simulado")), random.Random(1)
    days = min(days, MAX_DAYS)
    usual, began = trade_of(connection, coop), day_of(now_ms - days * DAY_MS, coop)
    save_trade(connection, coop, Trade(usual.currency, usual.weights, began.month, public_trace=True))
    members = [
        save_member(connection, coop, Member(0, f"Socio simulado {n}", f"S-{n:02}", f"Sector {1 + n % 3}"))
        for n in range(1, MEMBERS + 1)
    ]
    for machine in list_machines(connection, coop):
        set_fee(
            connection,
            machine,
            FEES[2 if machine.design.records.litre_kg else bool(machine.setup.process.max_batch_time_s)],
        )
        _book_machine(
            connection, actor, machine, members, (now_ms - days * DAY_MS, now_ms - LEFT_TO_CLAIM_MS), chance
        )


def _book_machine(
    connection: Connection,
    actor: Actor,
    machine: Machine,
    members: list[Member],
    span_ms: tuple[int, int],
    chance: random.Random,
) -> None:
    """A day's work is one member's batch, except where each load is judged against a curve."""
    sensed, terms = (
        DetectedWork(connection, machine, *span_ms),
        ledger.terms_of(trade_of(connection, actor.coop), machine),
    )
    found, records = sensed.unclaimed(*span_ms), machine.design.recorded
    singly = any(amount.curve for amount in records.amounts.values())
    for day, group in groupby(found, lambda each: day_of(to_ms(each.start), actor.coop)):
        member, worked = chance.choice(members), list(group)
        harvest = Harvest(
            product_of(machine), f"Parcela simulada {member.code[-1]}", day - timedelta(day.weekday() + 1)
        )
        for first, last in zip(worked, worked, strict=True) if singly else [(worked[0], worked[-1])]:
            start_ms, end_ms = to_ms(first.start), to_ms(last.end)
            measured = measure([piece for piece, _ in sensed.within(start_ms, end_ms)])
            entry = BatchRevision("claimed", start_ms, end_ms, measured=measured, follows=False)
            by_hand = _by_hand(machine, BatchAmounts(records, entry, measured, terms), measured, chance)
            entry = booking.with_details(
                connection, actor, machine, entry, BatchDetails(member.id, harvest, None, by_hand)
            )
            draft = NewBatch(machine.id, terms, entry, f"demo:{machine.id}:{start_ms}")
            ledger.add(connection, actor.coop, [draft], Signature(actor.caller.name, end_ms))
        if chance.random() < 0.15:
            minutes, reason = chance.randrange(15, 120, 5), chance.choice(REASONS)
            add_stop(
                connection,
                actor.caller,
                machine,
                moment(end_ms),
                minutes,
                reason,
                "Parada simulada",
                span_ms[1],
            )


def _by_hand(
    machine: Machine, work: BatchAmounts, measured: MeasuredAmounts, chance: random.Random
) -> dict[str, Decimal]:
    """What no sensor gave, near its design figure."""
    product_kg, amounts = float(work.kg("product") or 0), work.records.amounts
    input_kg = float(
        work.kg("input")
        or product_kg / (machine.setup.process.yield_fraction or 1) * chance.uniform(0.97, 1.03)
    )
    typed: dict[str, float] = {}
    for name, amount in amounts.items():
        share = amount.expected_share(work.process_s)
        if amount.per and amount.design_per and name in work.amounts:
            typed[amount.per] = round(
                float(work.amounts[name]) / amount.design_per * chance.uniform(0.95, 1.1)
            )
        elif name in measured.amounts or not product_kg:
            continue
        elif amount.role == "input":
            typed[name] = input_kg
        elif amount.role == "byproduct":
            typed[name] = (input_kg - product_kg) * chance.uniform(0.95, 0.97)
        elif amount.kind == "share":
            typed[name] = round(100 * (amount.limit or 0.7) * chance.uniform(0.85, 0.96), 1)
        elif amount.kind == "mass" and share:
            typed[name] = (
                (input_kg if amount.of == "input" else product_kg) * share * chance.uniform(0.75, 1.25)
            )
    return {name: Decimal(f"{max(value, 0):.2f}") for name, value in typed.items()}
