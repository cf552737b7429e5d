"""Days and seasons, in the cooperative's time zone."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from minga.clock import moment, to_ms
from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative
from minga.i18n import N_
from minga.production.trade import Trade

YEARS = range(1971, 2200)


@dataclass(frozen=True)
class Period:
    """From the first day to the last, both included."""

    first: date
    last: date

    def __post_init__(self) -> None:
        check_year(self.first.year)
        check_year(self.last.year)
        if self.last < self.first:
            raise InputError(N_("The last day cannot be before the first."))

    def span_ms(self, coop: Cooperative) -> tuple[int, int]:
        return midnight_ms(self.first, coop), midnight_ms(self.last + timedelta(1), coop)


def check_year(year: int) -> int:
    if year not in YEARS:
        raise InputError(N_("The year must be from 1971 to 2199, not {year}."), year=year)
    return year


def midnight_ms(day: date, coop: Cooperative) -> int:
    return to_ms(datetime.combine(day, time(), coop.zone))


def day_of(at_ms: int, coop: Cooperative) -> date:
    return moment(at_ms).astimezone(coop.zone).date()


def period_of(
    trade: Trade, today: date, season: int | None = None, first: date | None = None, last: date | None = None
) -> Period:
    """A season, by default that of the days given or of today. Either day replaces that end of it."""
    if season is None:
        season = trade.season_of(first or last or today)
    begins, ends = trade.season_days(check_year(season))
    return Period(first or begins, last or (max(ends, today) if first else ends))
