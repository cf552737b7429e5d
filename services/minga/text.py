"""Cleaning the text that people type, so that it can be stored and shown."""

import re
import unicodedata
from typing import Literal

from minga.errors import InputError
from minga.i18n import N_

MAX_NAME_LENGTH = 120
MAX_NOTE_LENGTH = 2000

Unwanted = Literal["unstorable", "controls", "unprintable"]

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")


def clean(typed: str, *, drop: Unwanted = "unstorable", one_line: bool = False) -> str:
    """Return the text trimmed and without unwanted characters. `one_line` makes each gap a single space.

    "unstorable" changes only what a database would refuse. The other two also join accents to their
    letters, and "controls" keeps tabs and newlines. A field must keep its choice, because a request that
    is sent again is recognised by a digest of its cleaned text.
    """
    if drop == "unstorable":
        text = typed.encode(errors="replace").decode().replace("\0", "")
    else:
        text = unicodedata.normalize("NFC", typed)
        if drop == "controls":
            text = _CONTROLS.sub("", text)
        elif not text.isprintable():
            text = "".join(char for char in text if char.isprintable() or char.isspace())
    return " ".join(text.split()) if one_line else text.strip()


def clean_name(typed: str) -> str:
    """Clean the name of whoever acts or is told."""
    too_long = N_("A name can have at most {most} characters.")
    return check_length(clean(typed, one_line=True), MAX_NAME_LENGTH, too_long)


def clean_note(typed: str) -> str:
    """Clean a note on an alert or on work, which may have several lines."""
    return check_length(clean(typed), MAX_NOTE_LENGTH, N_("A note can have at most {most} characters."))


def clean_cell(typed: str, max_length: int = MAX_NAME_LENGTH) -> str:
    """Clean a text of the production log, which is often pasted from a spreadsheet and goes back to one."""
    return check_length(clean(typed, drop="unprintable", one_line=True), max_length)


def check_length(text: str, max_length: int, refusal: str = N_("Use at most {most} characters.")) -> str:
    if len(text) > max_length:
        raise InputError(refusal, most=max_length)
    return text
