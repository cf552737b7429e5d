"""Numbers and lengths of time as pages show them. What is unknown is a dash."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from babel.dates import format_timedelta

from minga.i18n import Translator

UNKNOWN = "–"


@dataclass(frozen=True)
class NumberFormatter:
    reader: Translator

    def number(self, value: float | None, decimals: int | None = None, unit: str = "") -> str:
        """Format a number. Without `decimals`, it has about three significant figures."""
        if value is None:
            return UNKNOWN
        if decimals is None:
            size = abs(value)
            decimals = 0 if size >= 100 or value == round(value) else 1 if size >= 10 else 2
            decimals += 0 < size < 0.1
        # Only a broken sensor gives the second kind, and its page must still open.
        shown = (
            self.reader.number(round(value, decimals) + 0, decimals) if abs(value) < 1e15 else f"{value:.0e}"
        )
        return f"{shown}\N{NO-BREAK SPACE}{unit}" if unit else shown

    def percent(self, share: float | None, decimals: int = 0) -> str:
        if share is not None and 0 < share * 100 < 0.5 * 10**-decimals:
            return "<\N{NO-BREAK SPACE}" + self.number(10**-decimals, decimals, "%")
        return self.number(None if share is None else share * 100, decimals, "%")

    def typed(self, value: float | Decimal | None) -> str:
        """Format a number for a form's field: every digit, and nothing like a thousands separator."""
        if value is None:
            return ""
        whole, _, fraction = f"{Decimal(str(value)).normalize():f}".partition(".")
        if len(fraction) == 3 and whole.lstrip("-") != "0":
            fraction += "0"
        return whole + self.reader.number(0, 1)[1] + fraction if fraction else whole

    def duration(self, hours: float | None) -> str:
        if hours is None:
            return UNKNOWN
        if hours < 1 / 60:
            return self.number(hours * 3600, 0, "s")
        whole, minutes = divmod(round(hours * 60), 60)
        if whole >= 100 or not minutes:
            return self.number(hours, 0, "h")
        return (f"{self.number(whole, 0, 'h')} " if whole else "") + self.number(minutes, 0, "min")

    def day(self, value: date | None) -> str:
        return UNKNOWN if value is None else self.reader.day(value)

    def ago(self, elapsed: timedelta) -> str:
        if abs(elapsed) < timedelta(seconds=15):
            return self.reader.gettext("just now")
        return format_timedelta(-elapsed, threshold=1.5, add_direction=True, locale=self.reader.language)
