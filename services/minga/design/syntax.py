"""From a machine file's bytes to TOML tables of a bounded size."""

import re
import tomllib
from decimal import Decimal, InvalidOperation
from typing import Any

from minga.design.mistakes import MachineFileError, Mistake
from minga.errors import InputError
from minga.i18n import N_
from minga_core.tables.text import BYTE_ORDER_MARKS, mend

Document = dict[str, Any]

LARGEST_FILE_BYTES = 250_000
LONGEST_LINE = 2000
DEEPEST = 10  # tables and lists, one inside another
MOST_ENTRIES = 100  # of one table or list
_DEEP_KEY = re.compile(
    rf"""^[ \t\[]*+((?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{DEEPEST + 1}}})""",
    re.MULTILINE,
)


def text_of(file: str, data: bytes) -> str:
    """A machine file's text, from any of the encodings that editors save."""
    _check_size(file, len(data))
    if (text := _decode(data)) is None:
        raise InputError(N_("{file} is not a machine file. Save it as plain text (TOML)."), file=file)
    return text


def parse(file: str, text: str) -> Document:
    _check_size(file, len(text))
    text = text.removeprefix("\ufeff").replace("\N{NO-BREAK SPACE}", " ")
    lines = text.split("\n")
    # tomllib's time and memory grow with the square of a dotted key's length.
    if long := next((number for number, line in enumerate(lines, 1) if len(line) > LONGEST_LINE), None):
        message = N_("{file}, line {line}: a line can have at most {most} characters.")
        raise InputError(message, file=file, line=long, most=LONGEST_LINE)
    if deep := _DEEP_KEY.search(text):
        raise _misshapen(file, deep[1].rstrip(". \t"))
    try:
        document = tomllib.loads(text, parse_float=_as_typed)
    except (ValueError, RecursionError) as error:
        position = re.search(r"at line (\d+)", str(error))
        line = int(position[1]) if position else len(text.rstrip().split("\n"))
        raise InputError(
            N_(
                "{file}, line {line}: this is not valid TOML: {text}\n"
                'Put text and values with a unit in straight quotes (power = "0,5 hp"), '
                "and write each key and heading once. ({reason})"
            ),
            file=file,
            line=line,
            text=lines[line - 1].strip()[:120],
            reason=error,
        ) from None
    _check_shape(file, document, ())
    return document


def _check_size(file: str, size: int) -> None:
    if size > LARGEST_FILE_BYTES:
        message = N_("{file} is over {kb} kB, which is too large for a machine file.")
        raise InputError(message, file=file, kb=LARGEST_FILE_BYTES // 1000)


def _decode(data: bytes) -> str | None:
    """Text as Windows and other editors save it, with plain line ends. None if it is not text."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeDecodeError:
        return None
    # One line at a time, so that a line pasted from another file does not garble the rest.
    return None if "\0" in text else "\n".join(map(mend, re.split(r"\r\n?|\n", text)))


def _as_typed(digits: str) -> Decimal | float:
    """Decimal keeps the digits, so that 2.000 hours can be refused as ambiguous."""
    try:
        return Decimal(digits)
    except InvalidOperation:  # an exponent beyond all reason
        return float(digits)


def _check_shape(file: str, value: object, path: tuple[str, ...]) -> None:
    if not isinstance(value, dict | list):
        return
    if len(path) > DEEPEST or len(value) > MOST_ENTRIES:
        raise _misshapen(file, ".".join(path) or "-")
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        _check_shape(file, inner, (*path, str(key)))


def _misshapen(file: str, key: str) -> MachineFileError:
    message = N_("A table or list can have {most} entries, and lie {deepest} deep, at most.")
    return MachineFileError(
        file, [Mistake(key[:100], InputError(message, most=MOST_ENTRIES, deepest=DEEPEST))]
    )
