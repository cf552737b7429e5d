"""JSON and numbers as firmware really writes them."""

import json
import re

import msgspec

from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.limits import MAX_VALUES, check_json, check_values
from minga_core.reasons import Reason
from minga_core.signals import MISSING

_STRING_OR_NON_NUMBER = re.compile(
    r'("(?:[^"\\]|\\.)*+"?)|(?<![\w.])[-+]?(?:nan|inf(?:inity)?|ovf|none|null|undefined)\b', re.IGNORECASE
)
_MAX_NUMBER_LENGTH = 400
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+|\d+,(?:\d{1,2}|\d{4,})|0,\d+)(?:[eE][-+]?\d+)?")


def load_json(payload: bytes, most_values: int = MAX_VALUES) -> object:
    """A bare `nan` or `inf` from one broken sensor becomes null, and costs the other values nothing."""
    check_json(payload, most_values)
    try:
        return msgspec.json.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError):
        text = payload.decode("utf-8-sig", "replace").strip("\0 \t\r\n")
    if not text:
        raise PayloadError(Reason("the message is empty"))
    check_values(text.count('"') // 4, most_values)  # texts with no commas between them are not yet counted
    try:
        return json.loads(_STRING_OR_NON_NUMBER.sub(lambda found: found[1] or "null", text))
    except json.JSONDecodeError as error:
        reason = Reason("the message is not JSON: it goes wrong at character {place}", place=error.pos + 1)
        raise PayloadError(reason) from None
    except ValueError:  # a whole number of thousands of digits
        raise PayloadError(Reason("the number is not finite")) from None


def is_missing(value: object) -> bool:
    """Whether it is one of the ways of saying "no value"."""
    if not isinstance(value, str):
        return value is None
    text = value.strip().lower()
    return text in MISSING or text.lstrip("+-") in ("inf", "infinity", "ovf")


def number_or_none(value: object) -> float | None:
    try:
        return to_number(value)
    except ValueError:
        return None


def to_number(value: object) -> float | None:
    """A finite number, or None for any way of saying "no value". Raises ValueError for anything else."""
    if isinstance(value, str):
        text = value.strip()
        if is_missing(text):
            return None
        if len(text) > _MAX_NUMBER_LENGTH or not _NUMBER.fullmatch(text):
            raise ValueError(Reason("{text} is not a number", text=repr(text[:40])))
        value = float(text.replace(",", "."))
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(Reason("{text} is not a number", text=str(value)[:40]))
    if not abs(value) < 1e308:
        raise ValueError(Reason("the number is not finite"))
    return float(value)
