"""The log's tables, for export. Weights are in kg, and the batches and members import back as they are."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from decimal import Decimal
from typing import Literal, get_args

from sqlalchemy import Connection

from minga.fleet.machines import list_machines
from minga.i18n import N_, Translator
from minga.production.amounts import BASE_UNITS, SHARE
from minga.production.batches import BatchFilter, BatchWithSources, list_batches
from minga.production.downtime import REASONS, list_stops
from minga.production.figures import Figure
from minga.production.ledger import BatchState
from minga.production.lots import list_lots
from minga.production.members import Actor, list_members
from minga.production.periods import Period
from minga.production.reports import ProductionReport, ProductionTotals, report_from
from minga.sheets import Cell, Sheet

TableName = Literal["batches", "season", "machines", "members", "lots", "downtime"]
TABLES: tuple[TableName, ...] = get_args(TableName)
STATES: dict[BatchState, str] = {
    "open": N_("In progress"),
    "unfinished": N_("Unfinished"),
    "done": N_("Finished"),
    "void": N_("Void"),
}


def table_of(
    connection: Connection, actor: Actor, name: TableName, selection: BatchFilter, reader: Translator
) -> Sheet:
    """A member may have only their own batches and lots."""
    period, _ = selection.period, reader.gettext
    assert period is not None
    if name not in ("batches", "lots"):
        actor.caller.require("operator")
    machines = [selection.machine] if selection.machine else list_machines(connection, actor.coop)
    titles = {machine.path: machine.title(reader.language) for machine in machines}
    members = {member.id: member for member in list_members(connection, actor.coop)}
    if name == "members":
        headings = [_("Name"), _("Code"), _("Community"), _("Phone"), _("Active member")]
        people = [
            (m.name, m.code, m.community, m.phone, _("Yes") if m.active else _("No"))
            for m in members.values()
        ]
        return Sheet(_("Members"), headings, people)
    if name == "lots":
        headings = [_("Lot"), _("Member"), _("Product"), _("Apiary or plot"), _("Harvest date")]
        lots = list_lots(connection, actor, selection.member_id)
        return Sheet(
            _("Lots"),
            headings,
            [(x.code, members[x.member_id].name, x.product, x.place, x.harvested) for x in lots],
        )
    if name == "downtime":
        headings = [_("Machine"), _("Start time"), _("Minutes"), _("Reason"), _("Note"), _("Recorded by")]
        stops = [
            stop for stop in list_stops(connection, actor.caller, period)[::-1] if stop.machine in titles
        ]
        rows = [
            (titles[s.machine], s.start, s.minutes, _(REASONS[s.reason]), s.note, s.author) for s in stops
        ]
        return Sheet(_titled(_("Downtime"), period), headings, rows)
    if name == "batches":
        sourced = list_batches(connection, actor, selection, reader.language)[::-1]
        codes = {member.id: member.code for member in members.values()}
        return _batches(_titled(_("Batches"), period), sourced, codes, actor.coop.zone, reader)
    chosen = selection if name == "season" else replace(selection, member_id=None)
    report = report_from(
        connection, actor, period, list_batches(connection, actor, chosen, reader.language), reader.language
    )
    return _by_member(report, titles, reader) if name == "season" else _by_machine(report, titles, reader)


def _titled(title: str, period: Period) -> str:
    return f"{title} {period.first} {period.last}"


def _rounded(value: float | Decimal | None, times: int = 1, decimals: int = 2) -> Decimal | None:
    return None if value is None else round(Decimal(str(value)) * times, decimals)


def _figure(figures: Sequence[Figure], figure_id: str, times: int = 1, decimals: int = 2) -> Decimal | None:
    return _rounded(next((f.value for f in figures if f.id == figure_id), None), times, decimals)


def figure_headings(reader: Translator) -> list[str]:
    _ = reader.gettext
    return [_("Throughput") + " (kg/h)", _("Yield") + " (%)", _("Mass balance") + " (%)", "kWh/kg"]


def _figures(found: Sequence[Figure]) -> list[Cell]:
    shares = [_figure(found, name, 100) for name in ("yield", "balance")]
    return [_figure(found, "throughput"), *shares, _figure(found, "energy", decimals=4)]


def _batches(
    title: str, sourced: Sequence[BatchWithSources], codes: dict[int, str], zone: tzinfo, reader: Translator
) -> Sheet:
    _ = reader.gettext

    def named_amounts(each: BatchWithSources) -> dict[str, Decimal]:
        named = {}
        for name, amount in each.machine.design.recorded.amounts.items():
            label, unit = amount.name.of(reader.language), BASE_UNITS[amount.kind]
            if name in each.batch.amounts:
                named[f"{label} ({unit})" if unit else label] = each.batch.amounts[name]
            if name + SHARE in each.batch.typed:
                named[f"{label} (%)"] = each.batch.typed[name + SHARE]
        return named

    amounts = [named_amounts(each) for each in sourced]
    by_machine = sorted(zip(sourced, amounts, strict=True), key=lambda pair: pair[0].batch.machine)
    columns = list(dict.fromkeys(name for _each, named in by_machine for name in named))
    headings = [
        *(_("Batch no."), _("Date"), _("Start time"), _("End time"), _("Minutes"), _("Machine"), _("Member")),
        *(
            _("Code"),
            _("Product"),
            _("Apiary or plot"),
            _("Harvest date"),
            *columns,
            *figure_headings(reader),
        ),
        *(_("Fee"), _("Currency"), _("Batch state"), _("Note"), _("To check")),
    ]
    rows = []
    for each, named in zip(sourced, amounts, strict=True):
        batch, lot = each.batch, each.lot
        times = [f"{at.astimezone(zone):%H:%M:%S}" if at else None for at in (batch.start, batch.end)]
        row: list[Cell] = [
            batch.number,
            batch.day,
            *times,
            _rounded(batch.hours, 60),
            each.machine.slug,
            batch.member,
        ]
        row += [
            codes.get(batch.member_id or 0),
            *((lot.product, lot.place, lot.harvested) if lot else (None,) * 3),
        ]
        # A void batch keeps its number and no figure, so that a column's sum is right.
        figures = [*map(named.get, columns), *_figures(batch.figures)]
        row += [None] * len(figures) if batch.state == "void" else figures
        rows.append(
            [*row, batch.fee, batch.currency, _(STATES[batch.state]), batch.note, " ".join(batch.doubts)]
        )
    return Sheet(title, headings, rows)


def _total_headings(report: ProductionReport, reader: Translator) -> list[str]:
    _ = reader.gettext
    fees = [f"{_('Fee')} ({currency})" for currency in report.fees]
    return [
        _("Batches"),
        _("Hours"),
        _("Input") + " (kg)",
        _("Product") + " (kg)",
        *figure_headings(reader),
        *fees,
    ]


def _totals(report: ProductionReport, totals: ProductionTotals) -> list[Cell]:
    sums = map(_rounded, (totals.hours, totals.input_kg, totals.product_kg))
    return [totals.batches, *sums, *_figures(totals.figures), *map(totals.fees.get, report.fees)]


def _by_member(report: ProductionReport, titles: dict[str, str], reader: Translator) -> Sheet:
    _ = reader.gettext
    rows = [
        [each.member, titles[each.totals.machine], *_totals(report, each.totals)] for each in report.members
    ]
    return Sheet(
        _titled(_("Season"), report.period),
        [_("Member"), _("Machine"), *_total_headings(report, reader)],
        rows,
    )


def _by_machine(report: ProductionReport, titles: dict[str, str], reader: Translator) -> Sheet:
    _ = reader.gettext
    shares = [f"{name} (%)" for name in (_("Availability"), _("Performance"), _("Quality"), "OEE")]
    rows = []
    for each in report.machines:
        if each.totals.machine not in titles:
            continue
        e = each.effectiveness
        factors = (e.availability, e.performance, e.quality, e.oee) if e else (None,) * 4
        row = [titles[each.totals.machine], *_totals(report, each.totals), sum(each.stopped_minutes.values())]
        rows.append([*row, *(_rounded(factor, 100) for factor in factors)])
    headings = [_("Machine"), *_total_headings(report, reader), _("Downtime") + " (min)", *shares]
    return Sheet(_titled(_("Machines"), report.period), headings, rows)
