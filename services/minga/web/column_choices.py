"""The fields of the import page with which a person says what each column of a file of readings is."""

from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote

from minga.i18n import N_, Translator
from minga.ingest.files.reading import FileColumn, Outline
from minga.web.forms import Form
from minga_core.tables.headings import phase_signal
from minga_core.tables.vocabulary import IGNORE, INTERVAL_ENERGY, NAME, TIME, UNIT, VALUE

Options = list[tuple[str, str]]

MAX_FIELDS = 60  # further columns are named in the page's text field
_PREFIX = "column-"
_ROLES = {
    TIME: N_("The date or time"),
    NAME: N_("Names the quantity or the device"),
    VALUE: N_("The value of what is named"),
    UNIT: N_("The unit of the value"),
}
_SIGNALS = (
    ("current_a", N_("Current"), ("A", "mA")),
    ("voltage_v", N_("Voltage"), ("V",)),
    ("power_w", N_("Power"), ("W", "kW")),
    ("energy_wh", N_("Energy, running total"), ("Wh", "kWh")),
    (INTERVAL_ENERGY, N_("Energy of each interval"), ("Wh", "kWh")),
    ("rpm", N_("Speed"), ("rpm",)),
    ("weight_kg", N_("Weight on a scale"), ("kg", "g", "lb")),
    ("dose_g", N_("Weight of each bag"), ("g", "kg")),
    ("cycles", N_("Cycles"), ("",)),
    ("temperature_c", N_("Temperature"), ("°C", "°F")),
    ("vibration_g", N_("Vibration"), ("g",)),
)
_BY_PHASE = ("current_a", "voltage_v", "power_w", INTERVAL_ENERGY)


@dataclass(frozen=True)
class ColumnField:
    field: str
    name: str
    hint: str | None
    options: Options


@dataclass(frozen=True)
class ColumnFields:
    groups: list[tuple[str, list[ColumnField]]]  # each under its heading
    sources: Options


def chosen_fields(form: Form) -> list[str]:
    return [name for name in form.values if name.startswith(_PREFIX) and form.has(name)]


def chosen_mapping(form: Form) -> dict[str, str]:
    return {unquote(name.removeprefix(_PREFIX)): form.text(name) for name in chosen_fields(form)}


def _signal_options(words: Translator) -> Options:
    """Each signal in each of its units, and after them the phases."""
    named = [(signal, words.gettext(title), units) for signal, title, units in _SIGNALS]
    named += [
        (phase_signal(signal, phase), words.gettext("{what}, phase {phase}", what=title, phase=phase), units)
        for signal, title, units in named
        if signal in _BY_PHASE
        for phase in (1, 2, 3)
        if phase_signal(signal, phase) != signal
    ]
    return [
        (f"{signal} ({unit})", f"{title} ({unit})") if unit else (signal, title)
        for signal, title, units in named
        for unit in units
    ]


def fields_for(outline: Outline, read_as: Mapping[str, str], words: Translator) -> ColumnFields:
    """`read_as` has the signal that each column was taken for, if the file could be read."""
    automatic = [("", words.gettext("Work it out"))]
    signals = [*_signal_options(words), (IGNORE, words.gettext("Leave it out"))]
    roles = [(role, words.gettext(title)) for role, title in _ROLES.items()]

    def field(column: FileColumn) -> ColumnField:
        hint = words.gettext("For example: {example}", example=column.example[:40]) if column.example else ""
        hint += f" → {read_as[column.name]}" if column.name in read_as else ""
        options = automatic + ([] if column.is_series else roles) + signals
        return ColumnField(_PREFIX + quote(column.key, safe=""), column.name, hint or None, options)

    shown = outline.columns[:MAX_FIELDS]
    groups = [
        (words.gettext("What each name in the file is"), [field(each) for each in shown if each.is_series]),
        (words.gettext("What each column is"), [field(each) for each in shown if not each.is_series]),
    ]
    sources = automatic + [(name, name) for name in outline.sources] if outline.sources else []
    return ColumnFields([group for group in groups if group[1]], sources)
