"""What follows from a batch's amounts, by the machine file: its figures, its fee, and what looks wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from minga.clock import HOUR_MS
from minga.design.machine import Design, Process
from minga.design.records import Records, Side
from minga.i18n import N_, Translator
from minga.production.amounts import SHARE, plain
from minga.production.ledger import BatchRevision, MeasuredAmounts, Terms
from minga.production.trade import rounded_money

APART = 0.05  # two figures for one thing disagree beyond this share
STATED_APART = 0.15  # the same for a share that was rounded by hand


@dataclass(frozen=True)
class Figure:
    """`unit` is kg/h, kWh/kg, "ratio" for one amount over another, or empty for a share of 1."""

    id: str
    name: str
    unit: str
    value: float
    design: float | None = None
    limit: float | None = None


class BatchAmounts:
    """One batch's amounts: typed, or else measured, or else following from the others."""

    def __init__(
        self, records: Records, revision: BatchRevision, measured: MeasuredAmounts | None, terms: Terms
    ) -> None:
        self.records, self.revision, self.terms = records, revision, terms
        self.measured = measured or MeasuredAmounts()
        given = self.measured.amounts | revision.amounts
        self.amounts = {name: given[name] for name in records.amounts if name in given}
        self._convert_litres()
        for name, amount in records.amounts.items():
            if name not in given and name + SHARE in given and (base := self.kg(amount.of)):
                self.amounts[name] = plain(given[name + SHARE] * base / 100)
        self.ms = self._working_ms()
        self.hours = float(self.ms) / HOUR_MS if self.ms else None
        self.energy_kwh = self.measured.energy_wh / 1000 or None

    def kg(self, side: Side) -> Decimal | None:
        known = [kg for name, kg in self.amounts.items() if self.records.amounts[name].role == side]
        return sum(known, Decimal(0)) if known else None

    @property
    def processed_kg(self) -> Decimal | None:
        """What went in, or the product on a machine whose input is not weighed."""
        return self.kg("input" if self.records.with_role("input") else "product")

    @property
    def litres(self) -> Decimal | None:
        stated = self.amounts.get(self.records.of_kind("volume") or "")
        product_kg, litre_kg = self.kg("product"), self.terms.litre_kg
        return round(product_kg / litre_kg, 2) if stated is None and product_kg and litre_kg else stated

    @property
    def process_s(self) -> float | None:
        """The time against which curves are drawn."""
        if minutes := self.amounts.get(self.records.of_kind("time") or ""):
            return float(minutes * 60)
        return float(self.ms) / 1000 - self.records.handling_s if self.ms else None

    @property
    def accounted_kg(self) -> Decimal | None:
        """All that came out. None while a product or by-product is missing."""
        outputs = {name: a for name, a in self.records.amounts.items() if a.leaves_the_machine}
        if any(name not in self.amounts and a.role != "defect" for name, a in outputs.items()):
            return None
        return sum((self.amounts.get(name, Decimal(0)) for name in outputs), Decimal(0))

    def share(self, name: str) -> float | None:
        """Return an amount's share. One that was stated is believed before one worked out from a mass."""
        amount = self.records.amounts[name]
        stated = self.amounts.get(name) if amount.kind == "share" else self.revision.amounts.get(name + SHARE)
        if stated is not None:
            return float(stated) / 100
        base = self.kg(amount.of)
        return float(self.amounts[name] / base) if base and name in self.amounts else None

    def fee(self) -> Decimal | None:
        """Return the fee. None if there is none, or while what it is charged on is unknown."""
        fee = self.terms.fee
        if fee is None or self.revision.state in ("open", "void"):
            return None
        quantity: Decimal | None = Decimal(1)
        unit = Decimal(1)
        if fee.per == "hour":
            quantity, unit = self.ms, Decimal(HOUR_MS)
        elif fee.per == "litre":
            quantity = self.litres
        elif fee.per != "batch":
            quantity = self.processed_kg if fee.weighed == "input" else self.kg("product")
            unit = self.terms.weights.kg_in(fee.per)
        return None if quantity is None else rounded_money(quantity * fee.rate / unit, self.terms.currency)

    def _convert_litres(self) -> None:
        volume, product = self.records.of_kind("volume"), self.records.with_role("product")[0]
        if volume is None or not self.terms.litre_kg:
            return
        if volume in self.amounts:
            self.amounts.setdefault(product, plain(self.amounts[volume] * self.terms.litre_kg))
        elif self.litres is not None:
            self.amounts[volume] = self.litres

    def _working_ms(self) -> Decimal | None:
        revision = self.revision
        if revision.minutes:
            return revision.minutes * 60_000
        if self.measured.run_ms:
            return Decimal(self.measured.run_ms)
        if minutes := self.amounts.get(self.records.of_kind("time") or ""):
            return minutes * 60_000 + round(self.records.handling_s * 1000)
        by_the_clock = revision.state != "unfinished" and revision.source != "claimed"
        return Decimal(revision.end_ms - revision.start_ms) if revision.end_ms and by_the_clock else None


def design_rate_kg_h(machine: Design) -> float | None:
    """While it runs: a batch machine's loading is no part of its working time."""
    process = machine.process or Process()
    if process.batch_kg and process.batch_time_s:
        return process.batch_kg * 3600 / process.batch_time_s
    return process.throughput_kg_h


def ratio(pairs: Sequence[tuple[float | Decimal | None, float | Decimal | None]]) -> float | None:
    """Divide one sum by the other, over the batches that have both values."""
    known = [(float(top), float(bottom)) for top, bottom in pairs if top is not None and bottom]
    return sum(top for top, _ in known) / sum(bottom for _, bottom in known) if known else None


def figures_of(
    machine: Design, working_w: float, all_amounts: Sequence[BatchAmounts], reader: Translator
) -> list[Figure]:
    """Work out the figures of one batch, or of many together. One that cannot be is left out."""
    process, rate = machine.process or Process(), design_rate_kg_h(machine)
    whole = 1.0 if machine.recorded.with_role("byproduct") else process.yield_fraction
    design_kwh_kg = working_w / 1000 / rate if rate else None
    general = (
        ("throughput", N_("Throughput"), "kg/h", [(w.processed_kg, w.hours) for w in all_amounts], rate),
        (
            "yield",
            N_("Yield"),
            "",
            [(w.kg("product"), w.kg("input")) for w in all_amounts],
            process.yield_fraction,
        ),
        ("balance", N_("Mass balance"), "", [(w.accounted_kg, w.kg("input")) for w in all_amounts], whole),
        (
            "energy",
            N_("Energy per kilo"),
            "kWh/kg",
            [(w.energy_kwh, w.processed_kg) for w in all_amounts],
            design_kwh_kg,
        ),
    )
    found = [
        Figure(figure_id, reader.gettext(name), unit, value, design)
        for figure_id, name, unit, pairs, design in general
        if (value := ratio(pairs)) is not None
    ]
    return found + list(_of_amounts(machine.recorded, all_amounts, reader))


def _of_amounts(
    records: Records, all_amounts: Sequence[BatchAmounts], reader: Translator
) -> Iterator[Figure]:
    for name, amount in records.amounts.items():
        label = amount.name.of(reader.language)
        if amount.per:
            if (
                value := ratio([(w.amounts.get(name), w.amounts.get(amount.per)) for w in all_amounts])
            ) is not None:
                per = records.amounts[amount.per].name.of(reader.language)
                yield Figure(f"{name}/{amount.per}", f"{label} / {per}", "ratio", value, amount.design_per)
        elif (
            amount.kind in ("mass", "share")
            and amount.role != "input"
            and records.with_role("product") != [name]
        ):
            weighted = [
                (w, share, float(w.kg(amount.of) or w.processed_kg or 1))
                for w in all_amounts
                if (share := w.share(name)) is not None
            ]
            if (value := ratio([(share * kg, kg) for _, share, kg in weighted])) is not None:
                expected = [(amount.expected_share(w.process_s), kg) for w, _, kg in weighted]
                design = ratio([(None if share is None else share * kg, kg) for share, kg in expected])
                yield Figure(name + SHARE, label, "", value, design, amount.limit)


def doubts_of(batch_amounts: BatchAmounts, reader: Translator) -> Iterator[str]:
    """Yield what a person should check about a batch."""
    revision, records = batch_amounts.revision, batch_amounts.records

    def percent(share: float) -> str:
        return f"{reader.number(100 * share, 1 if share >= 0.01 else 2)} %"

    for name, amount in records.amounts.items():
        label, typed = amount.name.of(reader.language), revision.amounts.get(name)
        stated, base, sensed = (
            revision.amounts.get(name + SHARE),
            batch_amounts.kg(amount.of),
            batch_amounts.measured.amounts.get(name),
        )
        if typed is not None and stated is not None and base:
            by_mass, as_stated = float(typed / base), float(stated) / 100
            # A share may have been rounded to its last written digit.
            rounding = 0.005 * 10.0 ** min(int(stated.as_tuple().exponent), 0)
            if abs(by_mass - as_stated) > max(STATED_APART * max(by_mass, as_stated), rounding):
                message = N_(
                    "{name} contradicts itself: its weight is {weighed}, but it says {stated}. "
                    "The percentage is used."
                )
                yield reader.gettext(message, name=label, weighed=percent(by_mass), stated=percent(as_stated))
        if typed is not None and sensed and abs(float(typed / sensed) - 1) > APART:
            message = N_("{name} was typed in, and differs by {difference} from what the sensors gave.")
            yield reader.gettext(message, name=label, difference=percent(abs(float(typed / sensed) - 1)))
        if amount.limit is not None and (batch_amounts.share(name) or 0) > amount.limit:
            yield reader.gettext(
                "{name} is above its limit of {limit}.", name=label, limit=percent(amount.limit)
            )
    if revision.state != "open" and (
        balance := ratio(
            [(batch_amounts.accounted_kg or batch_amounts.kg("product"), batch_amounts.kg("input"))]
        )
    ):
        closed = batch_amounts.accounted_kg is not None and records.with_role("byproduct")
        if balance > 1 + APART or (closed and balance < 1 - APART):
            yield reader.gettext(
                "What came out is {share} of what went in. Check the weights.", share=percent(balance)
            )
    if batch_amounts.measured.doubtful_kg and not revision.amounts.keys() & records.with_role(
        records.scale.weighs
    ):
        message = N_(
            "The scale went silent under {kg} kg and may have restarted, so that load was not counted."
        )
        yield reader.gettext(message, kg=reader.number(batch_amounts.measured.doubtful_kg, 1))
    if revision.state == "unfinished":
        yield reader.gettext("Nobody finished this batch before the next one began.")
    if revision.state == "done" and batch_amounts.terms.fee and batch_amounts.fee() is None:
        yield reader.gettext("The fee cannot be worked out until its weight or time is filled in.")
