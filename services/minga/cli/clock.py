"""`minga clock`."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated

import typer

from minga.cli.terminal import Data, InLanguage, Json, open_database, report, say, user_language
from minga.clock import RELEASED_MS, moment
from minga.errors import InputError
from minga.i18n import N_, Translator
from minga.ingest.timekeeping.problems import operators_text, rounded
from minga.ingest.timekeeping.timekeeper import resumed
from minga.store import clock_lags
from minga.store.database import EVERYTHING


@dataclass(frozen=True)
class ClockStatus:
    clock: datetime
    behind_s: float | None  # at least; None unless it is behind
    confirmed: bool
    text: str


def clock(
    confirm: Annotated[
        bool, typer.Option("--confirm", help="The clock is right, and was ahead: move readings back to it.")
    ] = False,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Show whether this computer's clock is behind the readings that it has dated."""
    database, words = open_database(data), Translator(language or user_language())
    with database.read() as connection:
        keeper = resumed(connection)
    lag, clock_ms = keeper.lag_to_report(), keeper.host.clock_ms()
    now = f"{moment(clock_ms):%Y-%m-%d %H:%M} UTC"
    if confirm and clock_ms < RELEASED_MS:
        raise InputError(N_("The clock is not set: it says {now}."), now=now)
    if confirm and lag:
        with database.write(EVERYTHING) as connection:
            lag = replace(lag, confirmed=True)
            clock_lags.begin(connection, lag)
    if lag is None:
        text = words.gettext("The clock says {now}.", now=now)
    elif lag.confirmed:
        message = N_(
            "The clock, {now}, is taken as right. The service moves later readings back by {behind}."
        )
        text = words.gettext(message, now=now, behind=rounded(lag.lead_ms))
    else:
        text = f"{words.gettext('The clock says {now}.', now=now)} {operators_text(lag, words.language)}"
    behind_s = lag.behind_ms / 1000 if lag else None
    report(
        as_json, ClockStatus(moment(clock_ms), behind_s, bool(lag and lag.confirmed), text), lambda: say(text)
    )
