"""The series of values in a table.

In a wide table each column is one. In a long table some columns are keys, which say what a row's value is and
whose, and there is a series for each key that occurs.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from minga_core.signals import MISSING
from minga_core.tables.dates import is_clock, is_date, is_epoch
from minga_core.tables.grid import MAP, MAX_HEADING_LENGTH, Grid
from minga_core.tables.headings import Words, is_neutral, meaning_of, source_words, words_of
from minga_core.tables.numbers import is_number
from minga_core.tables.rows import MAX_COLUMNS, TableError
from minga_core.tables.timing import Timing, cell_at
from minga_core.tables.vocabulary import IGNORE, NAME, UNIT, VALUE, is_unit, squash

Key = tuple[str, ...]

# Headings, as `squash` leaves them.
_VALUES = re.compile(
    r"(numeric|num|sensor|measure|measured)?(value|valor|val|reading|lectura)|state|estado|dato"
)
_INFLUX_VALUES = ("mean", "median", "last", "first")  # after the function that a query used
_UNITS = re.compile(r"units?|unidad(es)?|uom|unitofmeasure(ment)?|unidaddemedida")
_PHASES = ("phase", "fase")
_SOURCES = re.compile(
    r"(id|nombre)?(de|del)?(entity|device|dev|machine|meter|sensor|host|node|logger|equipment|asset|channel|"
    r"circuit|topic|maquina|equipo|dispositivo|medidor|nodo|canal)(id|name|eui|no|number)?|tags"
)
# A heading of these words numbers machines, as "Nro molino" does.
_MACHINES = re.compile(r"molino|mill|motor|bomba|pump|prensa|press|planta?|linea|line|estacion|station|plug")
_NUMBERING = frozenset(
    ("id", "n", "no", "nro", "num", "numero", "number", "cod", "codigo", "code", "de", "del")
)
_ALSO_READINGS = ("meter", "medidor", "sensor", "channel", "canal", "motor")  # a column of them may be values
# These are keys only beside a column of values that has no name of its own.
_NAMES = re.compile(
    r"(field|measurement|measure|metric|signal|senal|variable|parameter|parametro|quantity|magnitud|key|clave|"
    r"tag|item|point|datapoint|series|statistic|property|attribute|feed|medida|medicion|type|tipo)(name|id|key)?"
    r"|name|nombre"
)
# These say how things are, and not whose they are.
_REMARKS = re.compile(
    r".*(state|status|estado|mode|modo|notes?|notas?|comments?|comentarios?|observacion(es)?|remarks?|quality|"
    r"calidad|flags?|errors?|alarm|message|events?|evento|relay|switch|running|direction|grade|result|step)"
)
_PHASE_LABEL = re.compile(r"l?[123]|[abcrst]", re.IGNORECASE)
_MAX_ALTERNATING = 10
_MAX_UNNAMED = 4  # machines that numbers are taken for, under a heading that does not say so
_MEASUREMENT = ("measurement", "name")
_INFLUX_OWN = ("", "result", "table", "_start", "_stop")
_TAG_PAIRS = re.compile(r"(?:^|(?<!\\),)((?:[^=,\\]|\\.)+)=")


@dataclass(frozen=True)
class Series:
    index: int  # of the column that has its values
    key: Key | None  # the cells that its rows have in the key columns; None if all rows are its own
    label: str  # what a user calls it
    name: str  # the part that says what is measured
    unit: str = ""
    tags: Words = ()  # the words that tell it from others of the same name
    example: str = ""


@dataclass(frozen=True)
class Split:
    series: list[Series]
    keys: list[int] = field(default_factory=list)  # the key columns


def key_of(cells: list[str], keys: list[int]) -> Key:
    return tuple([cell_at(cells, index).strip() for index in keys])


def find_series(grid: Grid, timing: Timing) -> Split:
    """Reads the whole table if it has key columns."""
    free = [
        index
        for index, heading in enumerate(grid.headings)
        if index not in timing.columns
        and grid.mapped.get(index) != IGNORE
        and not ("_time" in grid.header and heading in _INFLUX_OWN and index not in grid.mapped)
    ]
    nameless = [index for index in free if _holds_nameless_values(grid, index)]
    keys = [index for index in free if timing.columns and _is_key(grid, timing, index, bool(nameless))]
    values = [index for index in free if index not in keys and not _holds_times(grid, index)]
    numeric = [index for index in values if grid.mostly(is_number, index)]
    named_by_key = any(grid.mapped.get(index) == NAME or _holds_names(grid, index) for index in keys)
    if named_by_key and not nameless and len(numeric) == 1 and not meaning_of(grid.headings[numeric[0]]):
        nameless = numeric
    if nameless and keys:
        values = [index for index in values if index in nameless or _has_own_meaning(grid, index)]
    found = _keys_with_numbers(grid, keys, values) if keys else {}
    if not found or (len({key for key, _ in found}) == 1 and not nameless):
        plain = (index for index in free if grid.mapped.get(index) not in (NAME, UNIT))
        return Split([_whole_column(grid, index) for index in plain])
    parts = {key: _parts(grid, keys, key) for key, _ in found}
    common = set.intersection(*(set(each) for each, _ in parts.values()))
    series = [
        _keyed(index, key, "" if index in nameless else grid.headings[index], parts[key], common, example)
        for (key, index), example in found.items()
    ]
    return Split(_without_categories(grid, keys, series), keys)


def _without_categories(grid: Grid, keys: list[int], series: list[Series]) -> list[Series]:
    """Drop InfluxDB's measurements from the tags where they are kinds of reading, and not machines.

    They are if other tags tell the machines apart, or if they are such words as "electric".
    """
    at = next((at for at, index in enumerate(keys) if squash(grid.headings[index]) in _MEASUREMENT), None)
    if at is None or not grid.from_influxdb:
        return series
    words = {word for each in series if each.key for word in words_of(each.key[at])}
    without = [replace(each, tags=tuple(word for word in each.tags if word not in words)) for each in series]
    still_distinct = len({(each.name, each.unit, each.tags) for each in without}) == len(series)
    are_kinds = all(each.tags for each in without) or all(map(is_neutral, words))
    return without if still_distinct and are_kinds else series


def _whole_column(grid: Grid, index: int) -> Series:
    heading = grid.headings[index]
    return Series(index, None, heading, heading, example=next(iter(grid.cells(index)), ""))


def _holds_nameless_values(grid: Grid, index: int) -> bool:
    heading = squash(grid.headings[index])
    by_heading = _VALUES.fullmatch(heading) or (grid.from_influxdb and heading in _INFLUX_VALUES)
    if heading in ("state", "estado"):  # elsewhere it is as often a machine's on or off
        by_heading = "entityid" in map(squash, grid.headings) or (
            grid.mostly(is_number, index) and not any(map(_names_a_quantity, grid.headings))
        )
    return grid.mapped.get(index) == VALUE or bool(by_heading)


def _holds_times(grid: Grid, index: int) -> bool:
    return index not in grid.mapped and (grid.mostly(is_date, index) or grid.mostly(is_clock, index))


def _holds_names(grid: Grid, index: int) -> bool:
    return grid.mostly(lambda cell: not is_number(cell) and _names_a_quantity(cell), index)


def _names_a_quantity(text: str) -> bool:
    return len(text) <= MAX_HEADING_LENGTH and not is_unit(text) and meaning_of(text) is not None


def _has_own_meaning(grid: Grid, index: int) -> bool:
    return index in grid.mapped or grid.from_influxdb or meaning_of(grid.headings[index]) is not None


def _is_key(grid: Grid, timing: Timing, index: int, beside_nameless: bool) -> bool:
    if index in grid.mapped:
        return grid.mapped[index] in (NAME, UNIT)
    heading, is_text = squash(grid.headings[index]), not grid.mostly(is_number, index)
    if _holds_nameless_values(grid, index) or _holds_times(grid, index):
        return False
    if "_field" in grid.header or (grid.from_influxdb and heading in ("tags", *_MEASUREMENT)):
        return True
    if heading in _PHASES:  # it may also be a stage of the work
        are_labels = grid.mostly(lambda cell: bool(_PHASE_LABEL.fullmatch(cell.strip())), index)
        return are_labels and (is_text or _separates_rows(grid, timing, index) or _alternates(grid, index))
    if not is_text and _numbers_machines(grid, timing, index):
        return True
    if _SOURCES.fullmatch(heading):
        is_identifier = heading.endswith("id") and not grid.mostly(is_epoch, index)
        return is_text or is_identifier or _separates_rows(grid, timing, index)
    if beside_nameless and (_UNITS.fullmatch(heading) or _NAMES.fullmatch(heading)):
        return is_text or _separates_rows(grid, timing, index)
    if not is_text or not grid.cells(index):
        return False
    if _holds_names(grid, index) and (beside_nameless or not any(map(_names_a_quantity, grid.headings))):
        return True
    if _REMARKS.fullmatch(heading):
        return False
    return grid.from_influxdb or _separates_rows(grid, timing, index) or _alternates(grid, index)


def _numbers_machines(grid: Grid, timing: Timing, index: int) -> bool:
    """Whether a column of a few whole numbers says whose each row is, by its heading or by taking turns."""
    heading, cells = grid.headings[index], [cell.strip() for cell in grid.cells(index)]
    labels = set(cells)
    if not all(map(str.isdecimal, labels)) or len(labels) > max(len(cells) / 2, 2):
        return False
    if meaning_of(heading) or _REMARKS.fullmatch(squash(heading)):
        return False
    words = words_of(heading)
    nouns = [word for word in words if word not in _NUMBERING]
    are_small = all(len(label) <= 2 for label in labels)
    turns = sum(one != other for one, other in pairwise(cells))
    in_rotation = len(labels) > 1 and turns >= 0.9 * (len(cells) - 1)
    if len(nouns) == 1 and (_SOURCES.fullmatch(nouns[0]) or _MACHINES.fullmatch(nouns[0])):
        on_or_off = "0" in labels and labels <= {"0", "1"}
        readings = nouns[0] in _ALSO_READINGS and (not are_small or "0" in labels)
        could_be_values = len(words) == 1 and (on_or_off or readings)
        has_values = any(map(_names_a_quantity, grid.headings))
        return in_rotation or (has_values and not could_be_values) or _separates_rows(grid, timing, index)
    if len(nouns) < len(words):
        return _alternates(grid, index) or _separates_rows(grid, timing, index)
    are_few = len(labels) <= _MAX_UNNAMED and all(len(label) == 1 for label in labels)
    return are_few and in_rotation and len(cells) >= 5 * len(labels)


def _alternates(grid: Grid, index: int) -> bool:
    """Whether a column's few values take turns, as the names of devices do that each keep their own time."""
    cells = grid.cells(index)
    turns, values = sum(one != other for one, other in pairwise(cells)), len(set(cells))
    return values <= min(_MAX_ALTERNATING, len(cells) / 5) and turns * 2 > len(cells)


def _separates_rows(grid: Grid, timing: Timing, index: int) -> bool:
    """Whether the same times come again under each of a column's few values, as for several devices."""
    time_text = timing.new_pass()
    pairs = [(time_text(cells), cell_at(cells, index)) for _, cells in grid.sample]
    distinct, times, values = set(pairs), {time for time, _ in pairs}, {value for _, value in pairs}
    few_values = len(values) * 2 <= len(pairs)
    fills_the_grid = len(distinct) >= 0.6 * len(times) * len(values)
    return few_values and fills_the_grid and len(distinct) >= 1.5 * len(times) and len(times) > 1


def _keys_with_numbers(grid: Grid, keys: list[int], values: list[int]) -> dict[tuple[Key, int], str]:
    """Each key and column that has a number, with the first of them."""
    found: dict[tuple[Key, int], str] = {}
    for _, cells in grid.data():
        key = key_of(cells, keys)
        for index in values:
            if (key, index) not in found and is_number(cell := cell_at(cells, index)):
                found[key, index] = cell
        if len(found) > MAX_COLUMNS:
            raise TableError(
                "has over {most} series by the columns {columns}; export fewer, "
                "or leave a column out with {flag}COLUMN=ignore",
                most=MAX_COLUMNS,
                columns=", ".join(map(grid.label, keys)),
                flag=MAP,
            )
    return found


def _parts(grid: Grid, keys: list[int], key: Key) -> tuple[list[str], str]:
    """The texts of a key, with those that are most often the name first, and its unit."""
    texts, unit = list[str](), ""
    for heading, text, is_units in _labelled(grid, keys, key):
        if text.lower() in MISSING or _VALUES.fullmatch(squash(text)):
            continue
        # Home Assistant names an InfluxDB measurement after its unit.
        measurement_is_unit = grid.from_influxdb and heading in _MEASUREMENT and _is_symbol(text)
        if is_units or measurement_is_unit:
            unit = text
        else:
            is_name = heading in ("field", "entityid")
            texts.insert(0 if is_name else len(texts), f"phase {text}" if heading in _PHASES else text)
    return texts, unit


def _is_symbol(text: str) -> bool:
    return text == "kg" or (is_unit(text) and not text.islower())


def _labelled(grid: Grid, keys: list[int], key: Key) -> Iterable[tuple[str, str, bool]]:
    """Yield each text of a key, with its heading and whether it is a unit. InfluxDB 1 packs its tags."""
    for index, cell in zip(keys, key, strict=True):
        heading, text = squash(grid.headings[index]), cell[:MAX_HEADING_LENGTH]
        if heading == "tags" and len(pieces := _TAG_PAIRS.split(text)) > 1:
            for name, value in zip(pieces[1::2], pieces[2::2], strict=True):
                yield squash(name), value.replace("\\", ""), bool(_UNITS.fullmatch(squash(name)))
        else:
            yield heading, text, grid.mapped.get(index) == UNIT or bool(_UNITS.fullmatch(heading))


def _keyed(
    index: int, key: Key, heading: str, parts: tuple[list[str], str], common: set[str], example: str
) -> Series:
    texts, unit = parts
    phases = [text for text in texts if text.startswith("phase ") and text not in common]
    texts = [text for text in texts if not text.startswith("phase ")]
    telling = [text for text in texts if text not in common]
    name = heading or next(filter(_names_a_quantity, texts), None) or next(iter(telling + texts), "")
    tags = [text for text in telling if text != name]
    words = [word for tag in tags for word in source_words(tag) if word not in words_of(name)]
    name = " ".join([name, *phases]).strip()
    label = " ".join([*tags, name]) + (f" ({unit})" if unit else "")
    return Series(index, key, label.strip(), name, unit, tuple(dict.fromkeys(words)), example)
