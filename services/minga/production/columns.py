"""A person's own table of members or batches: what its headings mean, and its rows by those meanings."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from minga.design.mistakes import unknown
from minga.errors import InputError
from minga.i18n import N_, Language
from minga.production.amounts import unit_named
from minga.production.packed import PackedRows
from minga.sheets.messages import FileError, in_words, translatable
from minga.sheets.reading import ReadOptions, open_table
from minga_core.signals import MISSING, fold
from minga_core.tables.grid import column_index
from minga_core.tables.header import filled, is_value
from minga_core.tables.rows import Message, NumericCell, Row, at_line, fitted, quoted

IGNORE = "ignore"
MAX_ROWS = 50_000
HEADER_ROWS = 50  # the header is among this many
PROBLEMS_SHOWN = 50
_TOTALS = re.compile("total(es|s|general)?|subtotal|suma?|all|promedio|average")
_UNIT_LAST = re.compile(
    r"(.*?)[\s,]*[(\[]([^()\[\]]*)[)\]]|(.*?)(?:\s+[ei]n\s+|[\s,_/]+|(?=[%@]))([^\s,_/]+)"
)


@dataclass(frozen=True)
class GridColumn:
    index: int
    heading: str
    meaning: str
    unit: str


@dataclass
class RowImportResult:
    """What an import did or, in a preview, would do. With `problems` it does nothing."""

    preview: bool
    rows: int = 0
    added: int = 0
    updated: int = 0
    repeated: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    new_members: list[str] = field(default_factory=list)
    sample: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


class RowsError(InputError):
    """Rows that must be put right before any of the file is imported."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(
            N_("Nothing was imported. Correct the file and try again.\n{problems}"),
            problems="\n".join(problems),
        )


def squash(text: str) -> str:
    return "".join(filter(str.isalnum, fold(text.replace("º", "").replace("°", ""))))


def meaning_of(heading: str, names: Mapping[str, str]) -> tuple[str | None, str]:
    """What a heading names, if `names` has it, and its unit, as in "Grano (kg)" or "% dañado"."""
    heading = " ".join(unicodedata.normalize("NFKC", heading.replace("º", "")).split()).rstrip(":")
    if heading.startswith("%"):
        heading = re.sub(r"(?i)^%\s*(de |of )?", "", heading) + " %"
    if not re.search("[%@]", heading) and squash(heading) in names:
        return names[squash(heading)], unit_named(heading) or ""
    if match := _UNIT_LAST.fullmatch(heading):
        if match[2] is not None:
            return names.get(squash(match[1])), match[2].strip()
        if unit_named(match[4]):
            return names.get(squash(match[3])), match[4]
    first, _, rest = heading.partition(" ")
    if unit_named(first):
        return names.get(squash(re.sub(r"(?i)^(de|of) ", "", rest))), first
    return None, ""


def _is_unit(cell: str) -> bool:
    return unit_named(cell.strip(" ()[]")) is not None


def _is_unit_row(cells: list[str]) -> bool:
    words = [cell for cell in filled(cells) if cell.strip(" -")]
    return not any(map(is_value, words)) and len(words) < 2 * sum(map(_is_unit, words))


class Grid:
    """`names` gives the meaning of each squashed heading. Raises the table reader's TableError."""

    def __init__(self, path: Path, choices: ReadOptions, names: Mapping[str, str]) -> None:
        table = open_table(path, choices.sheet)
        self.delimiter = table.delimiter
        rest = table.rows()
        rows = list(islice(rest, HEADER_ROWS + 1))
        if not rows:
            raise InputError(N_("{file} is empty."), file=path.name)
        mapped = {fold(key) for key in choices.mapping if not key.isdecimal()}
        scores = [
            sum(fold(cell) in mapped or meaning_of(cell, names)[0] is not None for cell in filled(cells))
            for _, cells in rows[:HEADER_ROWS]
        ]
        at = scores.index(max(scores))
        self._header = rows[at][1]
        self.headings = [" ".join(cell.split()) for cell in self._header]
        below = rows[at + 1 :]
        if below and _is_unit_row(below[0][1]):
            for index, unit in enumerate(below.pop(0)[1][: len(self.headings)]):
                self.headings[index] += (
                    f" ({unit.strip(' ()[]')})"
                    if _is_unit(unit) and not meaning_of(self.headings[index], names)[1]
                    else ""
                )
        self._rows = PackedRows[Row]()
        for row in islice(chain(below, rest), MAX_ROWS + 1):
            self._rows.append(row)
        if len(self._rows) > MAX_ROWS:
            raise InputError(N_("{file} has over {most} rows. Split it."), file=path.name, most=MAX_ROWS)
        self.columns = self._columns(choices.mapping, names)
        taken = {column.index for column in self.columns}
        self.ignored = [name for index, name in enumerate(self.headings) if name and index not in taken]

    def data(self) -> Iterator[Row]:
        """Yield the rows, without repeated headers, comments and totals."""
        for line, cells in self._rows:
            first, *others = filled(cells) or [""]
            if (
                cells != self._header
                and first
                and not _TOTALS.fullmatch(squash(first))
                and (others or first[0] != "#")
            ):
                yield line, cells

    def cells(self, row: list[str]) -> dict[GridColumn, str]:
        """Return the cells that hold something."""
        row = fitted(row, len(self.headings))
        return {
            column: cell
            if isinstance(cell, NumericCell)
            else re.sub(r"^'(?=[-+=@\d])|^=\"(.*)\"$", r"\1", cell.strip())
            for column in self.columns
            if (cell := row[column.index]).strip().lower() not in MISSING
        }

    def _columns(self, mapping: Mapping[str, str], names: Mapping[str, str]) -> list[GridColumn]:
        chosen = {column_index(self.headings, key): target for key, target in mapping.items()}
        columns = []
        for index, heading in enumerate(self.headings):
            meaning, unit = meaning_of(heading, names)
            if chosen.get(index) == IGNORE:
                continue
            if index in chosen:
                meaning, given_unit = meaning_of(chosen[index], names)
                unit = given_unit or unit
                if meaning is None:
                    raise unknown(chosen[index], {*names.values(), IGNORE} - {""})
            if meaning:
                columns.append(GridColumn(index, heading or str(index + 1), meaning, unit))
            elif meaning == "":
                self.headings[index] = ""
        return columns


def refuse_twins(columns: list[GridColumn]) -> None:
    seen: dict[tuple[str, bool], GridColumn] = {}
    for column in columns:
        other = seen.setdefault((column.meaning, unit_named(column.unit) == "%"), column)
        if other is not column:
            raise InputError(
                N_("The columns {one} and {other} mean the same. Rename one, or leave it out."),
                one=quoted(other.heading),
                other=quoted(column.heading),
            )


@contextmanager
def noting_problem(result: RowImportResult, line: int, language: Language, hints: bool) -> Iterator[None]:
    """A mistake in a row is noted, and the next row is read."""
    try:
        with translatable():
            yield
    except InputError as error:
        if len(result.problems) < PROBLEMS_SHOWN:
            cause = Message("{cause}", cause=error.cause if isinstance(error, FileError) else error)
            result.problems.append(in_words(at_line(line, cause), language, hints))
