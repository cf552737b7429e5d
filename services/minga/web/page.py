"""One request for a page: who asks, in which cooperative and language, what they sent, and the answer."""

import secrets
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from urllib.parse import quote, unquote, urlencode
from zoneinfo import ZoneInfo

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from sqlalchemy import Connection

from minga.accounts import sessions
from minga.accounts.tokens import Caller, Role
from minga.accounts.users import Membership, User
from minga.clock import DAY_MS, moment
from minga.derivation.status import AnalysisStatus, in_doubt
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, get_machine
from minga.http_limits import Turns
from minga.i18n import LANGUAGES, Language, Translator
from minga.ingest.timekeeping.problems import behind_text
from minga.service import Service
from minga.sheets import FORMATS, Sheet, export
from minga.store.database import EVERYTHING
from minga.web import csrf
from minga.web.figures import UNKNOWN, NumberFormatter
from minga.web.forms import Form
from minga.web.navigation import MenuEntry
from minga.web.site import Site

SESSION, VISIT, COOP, LANGUAGE, NOTICE = (
    f"minga_{name}" for name in ("session", "visit", "coop", "language", "notice")
)
LIVE_HEADER = "Minga-Live"
MEMBERS_HOME = "/production"
YEAR_S = 365 * DAY_MS // 1000


class SignInNeededError(Exception):
    """The page is for people who have signed in."""


@dataclass
class Page:
    site: Site
    request: Request
    visitor: User | None
    now_ms: int
    form: Form = field(default_factory=Form)

    @property
    def service(self) -> Service:
        return self.site.service

    @property
    def user(self) -> User:
        if self.visitor is None:
            raise SignInNeededError
        return self.visitor

    @property
    def membership(self) -> Membership | None:
        """In the cooperative that the address or the form names, or else in the one last looked at."""
        if self.visitor is None:
            return None
        held = self.visitor.membership(self.named_coop or self.request.cookies.get(COOP, ""))
        return held or next(iter(self.visitor.memberships), None)

    @property
    def named_coop(self) -> str:
        return self.request.path_params.get("coop") or self.form.raw("_coop")

    @property
    def caller(self) -> Caller:
        if self.membership is None:
            raise SignInNeededError
        return Caller(self.membership.coop, self.membership.role, self.user.name)

    @property
    def coop(self) -> Cooperative:
        return self.caller.coop

    @property
    def member_id(self) -> int | None:
        """The production member that this user is, if they have been linked to one."""
        return self.membership.member_id if self.membership else None

    @property
    def zone(self) -> ZoneInfo:
        return self.coop.zone

    @cached_property
    def today(self) -> date:
        return moment(self.now_ms).astimezone(self.zone).date()

    @property
    def language(self) -> Language:
        chosen = self.request.query_params.get("_language"), self.request.cookies.get(LANGUAGE)
        usual = self.membership.coop.language if self.membership else "es"
        return next((known for wish in chosen for known in LANGUAGES if known == wish), usual)

    @property
    def translator(self) -> Translator:
        return Translator(self.language)

    @property
    def figures(self) -> NumberFormatter:
        return NumberFormatter(self.translator)

    @property
    def home(self) -> str:
        return MEMBERS_HOME if self.membership and not self.may("operator") else "/"

    @property
    def address(self) -> str:
        return self.request.client.host if self.request.client else ""

    def may(self, role: Role) -> bool:
        return self.membership is not None and self.caller.may(role)

    def allowed(self, entries: Iterable[MenuEntry]) -> list[MenuEntry]:
        return [entry for entry in entries if self.may(entry.role)]

    def read(self) -> AbstractContextManager[Connection]:
        return self.service.database.read()

    def write(self) -> AbstractContextManager[Connection]:
        """Begin a transaction that changes only this page's cooperative."""
        return self.service.database.write([self.coop.slug])

    def write_shared(self) -> AbstractContextManager[Connection]:
        """Begin a transaction that changes rows that cooperatives share. It holds up every other writer."""
        return self.service.database.write(EVERYTHING)

    def turn(self) -> AbstractContextManager[None]:
        """Around an import, an export or a report."""
        turns: Turns = self.request.app.state.turns
        return turns.take()

    def download(self, sheet: Sheet) -> Response:
        """In the format that the query names."""
        kind = self.form.choice("format", FORMATS) if self.form.has("format") else "xlsx"
        file = export(sheet, kind, self.zone, self.language)
        return Response(file.content, media_type=file.media_type, headers=file.headers)

    def machine(self, connection: Connection) -> Machine:
        """The one that `{coop}` and `{machine}` in the route's path name."""
        named = self.request.path_params
        return get_machine(connection, f"{named['coop']}/{named['machine']}", within=self.coop)

    def machines_in_doubt(self) -> list[AnalysisStatus]:
        with self.read() as connection:
            return in_doubt(connection, self.coop)

    def clock_trouble(self) -> str | None:
        lag = self.service.clock_lag()
        return behind_text(lag, self.language) if lag else None

    def when(self, value: datetime | int | None) -> str:
        """A moment, or epoch ms, in the cooperative's time."""
        if value is None:
            return UNKNOWN
        return self.translator.moment(moment(value) if isinstance(value, int) else value, self.zone)

    def when_typed(self, value: datetime | int) -> str:
        """The same, as a form's field or a query takes it."""
        return f"{(moment(value) if isinstance(value, int) else value).astimezone(self.zone):%Y-%m-%dT%H:%M}"

    def ago(self, value: datetime | None) -> str:
        return UNKNOWN if value is None else self.figures.ago(moment(self.now_ms) - value)

    def here(self, **changes: object) -> str:
        """This page's address with some of its query changed."""
        return f"?{urlencode({**self.request.query_params, **changes})}"

    @cached_property
    def csrf_secret(self) -> str:
        cookies = self.request.cookies
        return cookies[SESSION] if self.visitor else cookies.get(VISIT) or secrets.token_urlsafe(24)

    def csrf(self) -> str:
        return csrf.issue(self.csrf_secret)

    def render(self, template: str, status_code: int = 200, /, **values: object) -> Response:
        notice = "" if self._refreshing else unquote(self.request.cookies.get(NOTICE, ""))
        shared = {"page": self, "form": self.form, "notice": notice, "area": template.partition("/")[0]}
        html = self.site.templates[self.language].get_template(template).render(shared | values)
        response = HTMLResponse(html.encode(errors="replace"), 422 if self.form.errors else status_code)
        if notice:
            response.delete_cookie(NOTICE)
        if self.visitor is None and VISIT not in self.request.cookies:
            self.set_cookie(response, VISIT, self.csrf_secret, YEAR_S)
        return self._with_preferences(response)

    def redirect(self, path: str, notice: str = "", /, **fields: object) -> Response:
        """`notice` is a message marked for translation. The next page shows it once."""
        response = RedirectResponse(path, 303)
        if notice:
            self.set_cookie(response, NOTICE, quote(self.translator.gettext(notice, **fields)[:300], ""), 60)
        return self._with_preferences(response)

    def sign_in(self, connection: Connection, user: User, response: Response) -> Response:
        sessions.end_session(connection, self.request.cookies.get(SESSION, ""))
        secret = sessions.start_session(connection, user, self.now_ms)
        self.set_cookie(response, SESSION, secret, sessions.LIFE_MS // 1000)
        return response

    def set_cookie(self, response: Response, name: str, value: str, life_s: int, path: str = "/") -> None:
        secure = self.request.url.scheme == "https"
        response.set_cookie(name, value, life_s, path=path, secure=secure, httponly=True, samesite="lax")

    @property
    def _refreshing(self) -> bool:
        return LIVE_HEADER in self.request.headers

    def _with_preferences(self, response: Response) -> Response:
        if "_language" in self.request.query_params:
            self.set_cookie(response, LANGUAGE, self.language, YEAR_S)
        if self.membership and not self._refreshing and self.request.cookies.get(COOP) != self.coop.slug:
            self.set_cookie(response, COOP, self.coop.slug, YEAR_S)
        return response
