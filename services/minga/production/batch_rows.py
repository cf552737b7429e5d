"""The rows of a spreadsheet of batches, read and checked."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

from minga.clock import moment
from minga.design.mistakes import unknown
from minga.errors import InputError
from minga.fleet.machines import Machine
from minga.i18n import LANGUAGES, N_, Translator
from minga.production import amounts
from minga.production.booking import MAX_NOTE_LENGTH, BatchPeriod
from minga.production.columns import Grid, GridColumn, refuse_twins, squash
from minga.production.lots import Harvest, checked_harvest
from minga.production.member_import import CODE, MEMBER
from minga.production.tables import STATES, figure_headings
from minga.production.trade import WeightUnits
from minga.sheets.messages import FileError
from minga.sheets.reading import ReadOptions
from minga.text import clean_cell
from minga_core.signals import fold
from minga_core.tables.dates import TimeParser, detect_date_order, has_clock, is_clock, is_serial
from minga_core.tables.numbers import detect_decimals
from minga_core.tables.rows import Message, TableError, message_of, quoted
from minga_core.tables.vocabulary import without_unit

_HEADINGS = {
    "date": "date, day, fecha, día, fecha y hora, fecha de proceso, timestamp",
    "start": "start, start time, started, inicio, hora, hora de inicio, hora inicio",
    "end": "end, end time, ended, fin, hora de fin, hora fin, hora final",
    "minutes": "minutes, min, minutos, duration, duración, time, tiempo, hours, horas, time worked",
    "machine": "machine, máquina, equipo",
    "member": MEMBER,
    "code": CODE,
    "product": "product, producto",
    "place": "place, plot, apiary, apiary or plot, lugar, parcela, apiario, chacra, apiario o parcela",
    "harvested": "harvested, harvest, harvest date, cosecha, fecha de cosecha",
    "label": "label, lot, lote, test, trial, prueba, ensayo",
    "number": "batch no, n de tanda",
    "state": "batch state, estado de la tanda",
    "note": "note, notes, nota, notas, observación, observaciones, comentario, comentarios",
    "input": "input, in, entrada, ingreso, peso de entrada, peso inicial",
    "output": "output, out, salida, peso de salida, peso final",
}
_WORKED_OUT = (N_("Fee"), N_("Currency"), N_("To check"))
_TIMES = ("date", "start", "end", "harvested")
_FIELDS = set(_HEADINGS) - {"input", "output"}


@dataclass(frozen=True)
class ImportDefaults:
    """For what a file does not say. `unit` is that of weights with none, by default the cooperative's."""

    machine: Machine | None = None
    day: date | None = None
    unit: str = ""


@dataclass(frozen=True)
class BatchRow:
    machine: Machine
    when: BatchPeriod
    member: str
    code: str
    harvest: Harvest | None
    minutes: Decimal | None
    amounts: dict[str, Decimal]
    note: str
    number: str  # its number in the log, in a file that Minga exported
    counts: bool  # it was neither void nor in progress there


def _spellings(machine: Machine) -> dict[str, str]:
    """A machine's amounts by each squashed heading that names them."""
    records = machine.design.recorded
    found = dict(zip(["input"], records.with_role("input"), strict=False))
    if len(products := records.with_role("product")) == 1:
        found["output"] = products[0]
    for name, amount in records.amounts.items():
        found |= {
            squash(text): name for text in (name, amount.name.es, amount.name.en, *amount.headings) if text
        }
    return found


class BatchSheet:
    """Raises the table reader's TableError."""

    def __init__(
        self,
        path: Path,
        choices: ReadOptions,
        machines: Sequence[Machine],
        defaults: ImportDefaults,
        weights: WeightUnits,
    ) -> None:
        self._machines, self._defaults, self._weights = machines, defaults, weights
        self._spellings = {machine.id: _spellings(machine) for machine in machines}
        self._by_name: dict[str, set[Machine]] = defaultdict(set)
        for machine in machines:
            for language in LANGUAGES:
                self._by_name[fold(machine.title(language))].add(machine)
        self._by_name |= {name: {machine} for machine in machines for name in (machine.slug, machine.path)}
        self._idle_states = {
            squash(Translator(each).gettext(STATES[state]))
            for each in LANGUAGES
            for state in ("void", "open")
        }
        names = {text: text for spellings in self._spellings.values() for text in spellings}
        for language in LANGUAGES:
            reader = Translator(language)
            computed = (*map(reader.gettext, _WORKED_OUT), *map(without_unit, figure_headings(reader)))
            names |= dict.fromkeys(map(squash, computed), "")
        names |= {squash(name): meaning for meaning, spelt in _HEADINGS.items() for name in spelt.split(",")}
        self.grid = grid = Grid(path, choices, names)
        grid.columns = [self._by_content(column) for column in grid.columns]
        refuse_twins(grid.columns)
        meanings = {column.meaning for column in grid.columns}
        if not meanings - _FIELDS:
            expected = (defaults.machine or machines[0]).design.recorded.amounts.values()
            examples = ", ".join(amount.name.of(machines[0].coop.language) for amount in expected)
            raise InputError(
                N_("{file} has no column of amounts, such as: {names}."), file=path.name, names=examples
            )
        if not meanings & {"date", "start"} and defaults.day is None:
            raise InputError(
                N_("{file} has no column of dates. Add one, or give one date for all its rows."),
                file=path.name,
            )
        if "machine" not in meanings and defaults.machine is None and len(machines) > 1:
            raise InputError(
                N_("{file} has no column of machines. Say which machine it is of."), file=path.name
            )
        self.units = {column: self._unit_of(column) for column in grid.columns}
        dates = [c.index for c in grid.columns if c.meaning in _TIMES]
        cells = ((line, row[index]) for line, row in grid.data() for index in dates if index < len(row))
        self._times = TimeParser(choices.date_order or detect_date_order(cells), serials=True)
        numeric = [c.index for c in grid.columns if c.meaning == "minutes" or c.meaning not in _FIELDS]
        self._decimals = (
            dict.fromkeys(numeric, choices.decimal)
            if choices.decimal
            else detect_decimals(grid.data(), numeric, grid.delimiter)
        )

    def _unit_of(self, column: GridColumn) -> str:
        """The unit in which a column's bare numbers are read."""
        kinds = (
            m.design.recorded.amounts[name].kind
            for m in self._machines
            if (name := self._spellings[m.id].get(column.meaning))
        )
        if not column.unit and next(kinds, None) == "mass":
            return self._defaults.unit or self._weights.unit
        return column.unit

    def read(self, row: list[str]) -> BatchRow:
        cells = self.grid.cells(row)
        text = {column.meaning: cell for column, cell in cells.items()}
        machine = self._machine(text.get("machine"))
        records, minutes = machine.design.recorded, None
        found: dict[str, Decimal] = {}
        times: dict[str, date | datetime] = {}
        for column, cell in sorted(
            cells.items(), key=lambda item: (item[0].meaning != "date", item[0].meaning == "end")
        ):
            try:
                if column.meaning in _TIMES:
                    times[column.meaning] = self._time(cell, times.get("date") or times.get("start"), machine)
                elif column.meaning == "minutes":
                    minutes = self._number(column, cell, "time", column.unit) or None
                elif column.meaning not in _FIELDS:
                    name, value = self._amount(machine, column, cell)
                    if found.setdefault(name, value) != value:
                        raise InputError(N_("Another column gives this amount too."))
            except (TableError, InputError) as error:
                cause = message_of(error) if isinstance(error, TableError) else getattr(error, "cause", error)
                raise FileError(
                    Message("column {column}: {cause}", column=quoted(column.heading), cause=cause)
                ) from None
        amounts.check(records, found, machine.coop.language)
        harvest = None
        if text.keys() & {"product", "place", "harvested"}:
            harvested = times.get("harvested")
            product = text.get("product") or product_of(machine)
            harvest = checked_harvest(
                Harvest(product, text.get("place", ""), _day(harvested) if harvested else None)
            )
        label = next((f"{c.heading} {cell}" for c, cell in cells.items() if c.meaning == "label"), "")
        note = clean_cell(". ".join(filter(None, (label, text.get("note")))), MAX_NOTE_LENGTH)
        return BatchRow(
            machine,
            self._when(times, is_clock(text.get("end", ""))),
            clean_cell(text.get("member", "")),
            clean_cell(text.get("code", ""), 40),
            harvest,
            minutes,
            found,
            note,
            text.get("number", ""),
            squash(text.get("state", "")) not in self._idle_states,
        )

    def _by_content(self, column: GridColumn) -> GridColumn:
        """Some headings mean two things: "Product (kg)" is a weight, and "Time" may be a time of day."""
        meaning = column.meaning
        if meaning == "product" and column.unit:
            meaning = "output"
        elif squash(column.heading) == "time":
            cells = [row[column.index] for _, row in self.grid.data() if column.index < len(row)]
            meaning = "start" if any(is_clock(cell) or has_clock(cell) for cell in cells) else meaning
        return GridColumn(column.index, column.heading, meaning, column.unit)

    def _machine(self, named: str | None) -> Machine:
        if named is None:
            if self._defaults.machine is None and len(self._machines) > 1:
                raise InputError(N_("The machine is missing."))
            return self._defaults.machine or self._machines[0]
        if len(found := self._by_name.get(fold(named), set())) != 1:
            raise unknown(named, (each.slug for each in self._machines))
        return next(iter(found))

    def _amount(self, machine: Machine, column: GridColumn, cell: str) -> tuple[str, Decimal]:
        name = self._spellings[machine.id].get(column.meaning)
        if name is None:
            raise InputError(N_("{machine} does not record this."), machine=machine.path)
        records, unit = machine.design.recorded, self.units[column]
        if records.amounts[name].kind == "mass":
            if amounts.unit_named(unit) == "%" or cell.endswith("%"):
                name, unit = name + amounts.SHARE, "%"
            elif amounts.unit_named(unit) in ("l", "ml") and records.amounts[name].role == "product":
                name = records.of_kind("volume") or name
        return name, self._number(column, cell, amounts.kind_of(records, name), unit)

    def _number(self, column: GridColumn, cell: str, kind: str, unit: str) -> Decimal:
        return amounts.parse(cell, kind, self._weights, unit, self._decimals[column.index])

    def _time(self, cell: str, day: date | None, machine: Machine) -> date | datetime:
        if is_clock(cell):
            if (day := day or self._defaults.day) is None:
                raise InputError(N_("The date is missing."))
            cell = f"{_day(day)} {cell}"
        at_ms, zoned = self._times.parse(cell)
        if not 0 < at_ms < 7_258_118_400_000:
            raise TableError("{cell} is not between 1970 and 2199", cell=quoted(cell))
        value = moment(at_ms).astimezone(machine.coop.zone) if zoned else moment(at_ms)
        # A spreadsheet writes a bare day as its midnight.
        bare_day = (
            at_ms % 86_400_000 == 0 and not zoned and (day is None or is_serial(cell) or not has_clock(cell))
        )
        return value.date() if bare_day else value.replace(tzinfo=None)

    def _when(self, times: dict[str, date | datetime], ends_by_clock: bool) -> BatchPeriod:
        start, end = times.get("start") or times.get("date"), times.get("end")
        if start is None and (
            self._defaults.day is None or any(c.meaning == "date" for c in self.grid.columns)
        ):
            raise InputError(N_("The date is missing."))
        start = start or self._defaults.day
        assert start is not None
        if not isinstance(end, datetime):
            return BatchPeriod(start)
        overnight = ends_by_clock and isinstance(start, datetime) and start - end > timedelta(hours=12)
        return BatchPeriod(start, end + timedelta(overnight))


def product_of(machine: Machine) -> str:
    """Name the product of a lot on this machine, for when nobody says otherwise."""
    records = machine.design.recorded
    return (records.product or records.amounts[records.with_role("product")[0]].name).of(
        machine.coop.language
    )


def _day(value: date) -> date:
    return value.date() if isinstance(value, datetime) else value
