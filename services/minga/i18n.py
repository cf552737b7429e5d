"""Spanish and English: message catalogues, and numbers and dates as each reader writes them.

Messages are written in English with `{name}` fields. A package's Spanish is in `locale/es/PACKAGE.po`.
"""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Literal

from babel.dates import format_date, format_datetime
from babel.messages.pofile import read_po
from babel.numbers import get_decimal_symbol, get_group_symbol

from minga_core.reasons import Reason

Language = Literal["es", "en"]
LANGUAGES: tuple[Language, ...] = ("es", "en")


def N_(message: str) -> str:
    """Mark a message for translation without translating it yet."""
    return message


@cache
def catalogue(language: Language) -> dict[str, str]:
    """Translations by their English text."""
    if language == "en":
        return {}
    translations: dict[str, str] = {}
    for path in (files("minga") / "locale" / language).iterdir():
        with path.open("rb") as file:
            translations |= {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id}
    return translations


@cache
def _separators(language: Language) -> dict[int, str]:
    """Babel's own formatting gives the same text, and takes a tenth of a millisecond for each number."""
    return {ord(","): get_group_symbol(language), ord("."): get_decimal_symbol(language)}


@dataclass(frozen=True)
class Translator:
    """Words, numbers and dates for one reader."""

    language: Language

    def gettext(self, message: str, /, **fields: object) -> str:
        text = catalogue(self.language).get(message) or message
        return text.format(**fields) if fields else text

    def reason(self, reason: Reason) -> str:
        fields = {
            name: self.reason(it) if isinstance(it, Reason) else it for name, it in reason.fields.items()
        }
        return self.gettext(reason.template, **fields)

    def number(self, value: float, decimals: int = 0) -> str:
        if not abs(value) < 1e18:
            return f"{value:g}"
        return f"{Decimal(str(value)):,.{decimals}f}".translate(_separators(self.language))

    def day(self, value: date) -> str:
        return format_date(value, "d MMM y", locale=self.language)

    def moment(self, value: datetime, zone: tzinfo) -> str:
        return format_datetime(value, "d MMM y, HH:mm", tzinfo=zone, locale=self.language)
