"""How `minga maintenance` prints for a person."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo

from minga.cli.terminal import figure, local, say, table
from minga.maintenance.feeds import CalendarFeed
from minga.maintenance.log import Replacement, WorkEntry
from minga.maintenance.parts import PartHistory
from minga.maintenance.plan import Plan, PlanItem
from minga.maintenance.spares import Money, SparesList

_USE = {True: "a day of use", False: "not a day of use", None: "use unknown"}


def plans(listed: Sequence[Plan], zone: tzinfo) -> None:
    if not listed:
        say("No machines.")
    headings = ("State", "Used", "Limit", "Hours left", "Due")
    for plan in listed:
        say(f"{plan.machine}: {plan.name}, lately {plan.hours_a_day:.1f} h a day")
        table(("Task", "Name", *headings), map(_item, plan.tasks), "No tasks.")
        table(("Part", "Name", *headings), map(_item, plan.parts), "No parts.")
        if (checklist := plan.checklist).items:
            say(f"Checklist for {checklist.day} ({_USE[checklist.in_use]})")
            rows = ((each.id, each.name, local(each.done, zone), each.by) for each in checklist.items)
            table(("Task", "Name", "Done", "By"), rows)


def _item(item: PlanItem) -> Sequence[object]:
    used, left = figure(item.used, ".0%"), figure(item.remaining_h)
    return item.id, item.name, item.state, used, item.governed_by, left, item.due


def recorded(entry: WorkEntry) -> None:
    say(f"Record {entry.id}{' is voided' if entry.voided else ''}: {entry.machine}, {entry.title}")


def replaced(entry: Replacement) -> None:
    recorded(entry)
    if entry.relearn_offer:
        say(entry.relearn_offer, f"  minga maintenance relearn {entry.machine}")


def log(entries: Sequence[WorkEntry], zone: tzinfo) -> None:
    rows = (
        (
            entry.id,
            local(entry.time, zone),
            entry.machine,
            f"VOIDED: {entry.title}" if entry.voided else entry.title,
            entry.by,
            entry.currency and f"{entry.cost} {entry.currency}",
            entry.note,
        )
        for entry in entries
    )
    table(("Id", "When", "Machine", "Work", "By", "Cost", "Note"), rows, "No work recorded.")


def history(part: PartHistory, zone: tzinfo) -> None:
    now = part.current
    hours = f"{part.expected_h:,.0f} running hours, " if part.expected_h else ""
    say(f"{part.machine}: {now.name}. Design life: {hours}limited by {part.expected_by}.")
    rows: list[Sequence[object]] = [
        (local(now.last_done, zone), None, "in use", figure(part.run_hours), figure(now.used, ".0%"))
    ]
    for life in part.past:
        times = local(life.fitted, zone), local(life.removed, zone)
        outcome = "failed" if life.failed else "changed in time"
        rows.append((*times, outcome, figure(life.run_hours), figure(life.life_used, ".0%")))
    table(("Fitted", "Removed", "Outcome", "Hours run", "Life used"), rows)


def spares(listed: SparesList) -> None:
    say(f"Until {listed.until}:")
    for use in listed.machines:
        hours = "no planned hours; give --hours" if use.hours is None else f"{use.hours:,.0f} h"
        say(f"  {use.machine}: {hours}" + "".join(f"\n    not estimated: {name}" for name in use.unestimated))
    rows = (
        (
            spare.quantity,
            spare.spare,
            spare.name,
            ", ".join(dict.fromkeys(need.machine for need in spare.needs)),
            _cost(spare.costs, spare.unpriced),
        )
        for spare in listed.spares
    )
    table(("Pieces", "Spare", "Part", "Machines", "Cost"), rows, "Nothing is expected to wear out.")
    if listed.spares:
        say(f"Total: {_cost(listed.totals, listed.unpriced)}")


def _cost(amounts: Iterable[Money], unpriced: int) -> str:
    priced = [f"{each.amount:,} {each.currency}" for each in amounts]
    return " + ".join([*priced, f"{unpriced} with no price"] if unpriced else priced)


def feeds(listed: Sequence[CalendarFeed], zone: tzinfo) -> None:
    rows = ((feed.id, feed.name, feed.language, local(feed.created, zone)) for feed in listed)
    table(("Id", "Name", "Language", "Created"), rows)
