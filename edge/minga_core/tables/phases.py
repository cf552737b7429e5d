"""Columns that are a meter's phases only because all three are there, as "P1 (W)" or "Potencia R"."""

import re
from collections import defaultdict
from collections.abc import Iterable

from minga_core.signals import base_signal
from minga_core.tables.headings import ELECTRICAL, Meaning, Words, meaning_of
from minga_core.tables.series import Series

_SYMBOLS = {"p": "power", "i": "current", "u": "voltage", "v": "voltage", "e": "energy"}
_SYMBOL = re.compile(r"([piuve])[ _]?l?([123abcrst])n?(?![a-z\d])(.*)", re.IGNORECASE)
_LETTER = re.compile(r"(.*?[ _(-])([rst])((?:[ _)\[(].*)?)", re.IGNORECASE)
_TRIOS = ("123", "abc", "rst")


def phase_meanings(series: Iterable[Series], own: Words) -> dict[Series, Meaning]:
    """The meaning of each series that is one of three phases. Alone, "Potencia T" could be a total."""
    groups = defaultdict[tuple[str, str, Words], dict[str, Series]](dict)
    for each in series:
        if match := _SYMBOL.fullmatch(each.name):
            if match[3].strip() or each.unit:  # with no unit, P1 is as often a pressure or a pump
                groups[_SYMBOLS[match[1].lower()] + " ", match[3], each.tags][match[2].lower()] = each
        elif match := _LETTER.fullmatch(each.name):
            groups[match[1], match[3], each.tags][match[2].lower()] = each
    found = {}
    for (before, after, _), members in groups.items():
        for trio in (trio for trio in _TRIOS if members.keys() >= set(trio)):
            for number, label in enumerate(trio, 1):
                meaning = meaning_of(f"{before}L{number}{after}", members[label].unit, own)
                if meaning and base_signal(meaning.signal) in ELECTRICAL:
                    found[members[label]] = meaning
    return found
